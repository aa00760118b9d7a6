package ussd

import (
	"fmt"
	"slices"
	"time"

	"qmitty/cms"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/voice"
)

const (
	// patience is how long either side may stay silent.
	patience = 100 * time.Second
	// burst covers the indications that firmware makes of one message of the network, in no known order.
	burst = 200 * time.Millisecond
	// textPatience is how long a text may trail behind an outcome that had none.
	textPatience = 2 * time.Second
)

var errBusy = fmt.Errorf("%w: a USSD dialogue is under way", cms.NotAllowed)

type dialogue struct {
	// parties are told what the network says: the owner or, until one of them answers, all that listen.
	parties []*Line
	// foreign says that no port began it or has answered in it.
	foreign bool
	// packed says that its owner writes packed hex, and parked that the owner has closed the port.
	packed, parked bool
	// question is the network's latest, if it has asked any, and open says that it is not yet answered.
	question *voice.Content
	open     bool
	// ending is shown when the timer expires, unless a text comes first.
	ending *Notice
	timer  *time.Timer
}

func (d *dialogue) includes(line *Line) bool { return d != nil && slices.Contains(d.parties, line) }

func (d *dialogue) tell(notice Notice) {
	if d.parked {
		return
	}
	for _, line := range d.parties {
		line.tell(notice)
	}
}

// giveTo makes a line the only party, and tells any others.
func (d *dialogue) giveTo(owner *Line) {
	for _, line := range d.parties {
		if line != owner {
			line.tell(Notice{Status: AnsweredElsewhere})
		}
	}
	d.parties = []*Line{owner}
	d.foreign = false
	d.parked = false
}

// resumedBy reports whether a request answers a parked menu, as against starting afresh.
func (d *dialogue) resumedBy(line *Line, request Request) bool {
	return d.includes(line) && request.Unpacked != "" && !isCode(request.Unpacked)
}

func (e *Exchange) send(line *Line, request Request) error {
	if d := e.dialogue; d != nil && d.parked && !d.resumedBy(line, request) {
		e.hangUp()
	}
	if e.dialogue == nil {
		e.awaitQuiet()
	}
	switch d := e.dialogue; {
	case d == nil:
		return e.start(line, request)
	case d.open && d.includes(line):
		return e.answer(line, request)
	}
	return errBusy
}

func (e *Exchange) start(line *Line, request Request) error {
	code := request.Text
	packed := request.isPackedCode()
	if packed {
		code = request.Unpacked
	}
	if err := e.Modem.StartUSSD(code); err != nil {
		return err
	}
	e.dialogue = &dialogue{parties: []*Line{line}, packed: packed, timer: time.NewTimer(patience)}
	return nil
}

func (e *Exchange) answer(line *Line, request Request) error {
	d := e.dialogue
	text := request.Text
	if d.packed && request.Unpacked != "" {
		text = request.Unpacked
	}
	err := e.Modem.AnswerUSSD(text)
	if qmi.Refused(err) { // or the client's next code would be sent as an answer too
		d.giveTo(line)
		e.hangUp()
	}
	if err != nil {
		return err
	}
	d.giveTo(line)
	d.open = false
	d.timer.Reset(patience)
	return nil
}

func (e *Exchange) cancelFor(line *Line) {
	if d := e.dialogue; d.includes(line) {
		d.giveTo(line)
		e.hangUp()
	}
}

func (e *Exchange) leave(line *Line) {
	d := e.dialogue
	switch {
	case !d.includes(line):
	case d.packed && d.open: // sms_tool opens the port anew for each step of a menu
		d.parked = true
	case len(d.parties) > 1:
		d.parties = slices.DeleteFunc(d.parties, func(party *Line) bool { return party == line })
	default:
		e.hangUp()
	}
}

// hangUp ends the dialogue from our side. It is over whatever the modem says.
func (e *Exchange) hangUp() {
	d := e.dialogue
	if d == nil {
		return
	}
	if !d.foreign || !e.Shared {
		if err := e.Modem.CancelUSSD(); err != nil {
			e.Log.Debug().Err(err).Msg("the modem did not cancel the USSD dialogue")
		}
	}
	e.end()
}

func (e *Exchange) end() {
	e.dialogue.timer.Stop()
	e.dialogue = nil
	e.quietFrom = time.Now().Add(burst)
}

func (e *Exchange) endWith(notice Notice) {
	e.dialogue.tell(notice)
	e.end()
}

func (e *Exchange) expire() {
	d := e.dialogue
	if d.ending != nil {
		e.endWith(*d.ending)
		return
	}
	e.Log.Info().Bool("awaiting_client", d.open).Msg("a USSD dialogue has timed out")
	d.tell(Notice{Status: TimedOut})
	e.hangUp()
}

func (e *Exchange) handle(event qmibackend.USSDEvent) {
	switch event.Kind {
	case qmibackend.USSDNotice, qmibackend.USSDQuestion:
		e.hear(event)
	case qmibackend.USSDOutcome:
		e.conclude(event)
	case qmibackend.USSDReleased:
		e.release()
	case qmibackend.USSDLapsed:
		e.subscribed = false
	}
}

// hear passes on a text of the network, which may be the start of a dialogue of its own.
func (e *Exchange) hear(event qmibackend.USSDEvent) {
	if event.Err != nil {
		e.Log.Warn().Err(event.Err).Msg("cannot read the network's USSD text")
	}
	if e.dialogue == nil {
		e.dialogue = &dialogue{parties: e.listeners(), foreign: true, timer: time.NewTimer(patience)}
	}
	d := e.dialogue
	if held := d.ending; held != nil && held.Content.Text != "" {
		if event.Content.Text == "" {
			event.Content = held.Content
		} else if event.Content != held.Content {
			d.tell(*held)
		}
	}
	switch {
	case event.Kind == qmibackend.USSDNotice:
		e.endWith(Notice{Status: Finished, Content: event.Content})
	case len(d.parties) == 0:
		e.hangUp()
	default:
		d.question = &event.Content
		d.open = true
		d.ending = nil
		d.timer.Reset(patience)
		d.tell(Notice{Status: WantsAnswer, Content: event.Content})
	}
}

// conclude takes the outcome of our own request. A success is held back for a
// moment, as it may prove to be the start of a menu.
func (e *Exchange) conclude(outcome qmibackend.USSDEvent) {
	d := e.dialogue
	switch {
	case d == nil || d.foreign:
	case outcome.Err != nil:
		e.Log.Warn().Err(outcome.Err).Msg("the USSD request failed")
		e.endWith(Notice{Status: statusOf(outcome.Err)})
	case d.question != nil && (outcome.Content.Text == "" || outcome.Content == *d.question):
		// The menu's first page has been shown.
	case outcome.Content.Text == "":
		d.ending = &Notice{Status: Terminated}
		d.timer.Reset(textPatience)
	default:
		d.ending = &Notice{Status: Finished, Content: outcome.Content}
		d.timer.Reset(burst)
	}
}

func statusOf(failure error) Status {
	if voice.TimedOut(failure) {
		return TimedOut
	}
	return NotSupported
}

// release ends the dialogue from the network's side. The text of its last message may be just behind.
func (e *Exchange) release() {
	d := e.dialogue
	if d == nil {
		return
	}
	if d.ending == nil {
		d.ending = &Notice{Status: Terminated}
	}
	d.open = false
	d.timer.Reset(burst)
}
