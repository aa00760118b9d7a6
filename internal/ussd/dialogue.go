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
	// silenceTimeout is how long the network or the client may say nothing before the dialogue is cancelled.
	silenceTimeout = 100 * time.Second
	// indicationWindow is how long to wait for further indications about one message of the network.
	// Firmware makes several of each message, and sends them in no known order.
	indicationWindow = 200 * time.Millisecond
	// textTimeout is how long to wait for the network's text after the modem has reported success without one.
	textTimeout = 2 * time.Second
)

var errBusy = fmt.Errorf("%w: a USSD dialogue is under way", cms.NotAllowed)

// dialogue is the one USSD session that a modem can have with the network.
type dialogue struct {
	// lines are the ports that are told what the network says. That is the one that owns the dialogue or,
	// if the network began it and nobody has answered yet, all that listen.
	lines []*Line
	// closed are those of the lines whose client has closed the port since the last request.
	closed []*Line
	// unowned says that the network began the dialogue, and no port has answered yet.
	unowned bool
	// spelling is how the owner wrote the first request, and so how it will write its answers.
	spelling spelling
	// question is the last question that the network asked, or nil. awaitsAnswer says that it is still unanswered.
	question     *voice.Content
	awaitsAnswer bool
	// finalNotice, if set, ends the dialogue when the timer expires, unless a text of the network comes first.
	finalNotice *Notice
	timer       *time.Timer
}

// includes reports whether a line takes part in the dialogue, which may be nil.
func (d *dialogue) includes(line *Line) bool { return d != nil && slices.Contains(d.lines, line) }

func (d *dialogue) notify(notice Notice) {
	notice.ForHexClient = d.spelling == hexSpelling
	for _, line := range d.lines {
		line.notify(notice)
	}
}

// setOwner gives the dialogue to one line, and tells any others that they have lost it.
func (d *dialogue) setOwner(owner *Line) {
	for _, line := range d.lines {
		if line != owner {
			line.notify(Notice{Status: AnsweredElsewhere})
		}
	}
	d.lines = []*Line{owner}
	d.closed = nil
	d.unowned = false
}

// replacedBy reports whether a request is to end the dialogue and start a new one. A dialogue stays open when its port is
// closed, since router tools open the port once for each step of a menu. But a program that has given up in the middle
// must not block the next one, nor have that one's code sent as an answer.
func (d *dialogue) replacedBy(line *Line, request Request) bool {
	if d.includes(line) {
		return slices.Contains(d.closed, line) && request.isCode()
	}
	return len(d.closed) == len(d.lines)
}

// send starts a dialogue or answers in the open one.
func (e *Exchange) send(line *Line, request Request) error {
	if d := e.dialogue; d != nil && d.replacedBy(line, request) {
		e.cancelAs(line)
	}
	if e.dialogue == nil {
		e.drainIndications()
	}
	switch d := e.dialogue; {
	case d == nil:
		return e.start(line, request)
	case d.awaitsAnswer && d.includes(line):
		return e.answer(line, request)
	}
	return errBusy
}

func (e *Exchange) start(line *Line, request Request) error {
	spelling := request.spelling()
	if err := e.Modem.StartUSSD(request.in(spelling)); err != nil {
		return err
	}
	e.dialogue = &dialogue{lines: []*Line{line}, spelling: spelling, timer: time.NewTimer(silenceTimeout)}
	return nil
}

func (e *Exchange) answer(line *Line, request Request) error {
	d := e.dialogue
	err := e.Modem.AnswerUSSD(request.in(d.spelling))
	if qmi.Refused(err) { // if the dialogue stayed open, the client's next code would be sent as an answer too
		e.cancelAs(line)
	}
	if err != nil {
		return err
	}
	d.setOwner(line)
	d.awaitsAnswer = false
	d.timer.Reset(silenceTimeout)
	return nil
}

// noteClosed records that a line's client has closed its port.
func (e *Exchange) noteClosed(line *Line) {
	if d := e.dialogue; d.includes(line) && !slices.Contains(d.closed, line) {
		d.closed = append(d.closed, line)
	}
}

// cancelAs cancels the open dialogue on behalf of one line, and tells the other lines in it.
func (e *Exchange) cancelAs(line *Line) {
	e.dialogue.setOwner(line)
	e.cancel()
}

// cancel ends any dialogue from our side. It is over for the ports whatever the modem says.
func (e *Exchange) cancel() {
	d := e.dialogue
	if d == nil {
		return
	}
	if !d.unowned || !e.Shared {
		if err := e.Modem.CancelUSSD(); err != nil {
			e.Log.Debug().Err(err).Msg("the modem did not cancel the USSD dialogue")
		}
	}
	e.end()
}

func (e *Exchange) end() {
	e.dialogue.timer.Stop()
	e.dialogue = nil
	e.quietFrom = time.Now().Add(indicationWindow)
}

func (e *Exchange) endWith(notice Notice) {
	e.dialogue.notify(notice)
	e.end()
}

// handleTimeout ends the dialogue when its timer has expired.
func (e *Exchange) handleTimeout() {
	d := e.dialogue
	if d.finalNotice != nil {
		e.endWith(*d.finalNotice)
		return
	}
	e.Log.Info().Bool("awaiting_client", d.awaitsAnswer).Msg("a USSD dialogue has timed out")
	d.notify(Notice{Status: TimedOut})
	e.cancel()
}

func (e *Exchange) handleEvent(event qmibackend.USSDEvent) {
	switch event.Kind {
	case qmibackend.USSDNotice, qmibackend.USSDQuestion:
		e.handleText(event)
	case qmibackend.USSDOutcome:
		e.handleOutcome(event)
	case qmibackend.USSDReleased:
		e.handleRelease()
	case qmibackend.USSDLapsed:
		e.subscribed = false
	}
}

// handleText passes on a text of the network, which may be the start of a dialogue of the network's own.
func (e *Exchange) handleText(event qmibackend.USSDEvent) {
	if event.Err != nil {
		e.Log.Warn().Err(event.Err).Msg("cannot read the network's USSD text")
	}
	if e.dialogue == nil {
		e.dialogue = &dialogue{lines: e.listeners(), unowned: true, timer: time.NewTimer(silenceTimeout)}
	}
	d := e.dialogue
	// Firmware may have put the same text in the outcome of our request, or only there.
	if held := d.finalNotice; held != nil && held.Content.Text != "" {
		if event.Content.Text == "" {
			event.Content = held.Content
		} else if event.Content != held.Content {
			d.notify(*held)
		}
	}
	switch {
	case event.Kind == qmibackend.USSDNotice:
		e.endWith(Notice{Status: Finished, Content: event.Content})
	case len(d.lines) == 0:
		e.cancel()
	default:
		d.question = &event.Content
		d.awaitsAnswer = true
		d.finalNotice = nil
		d.timer.Reset(silenceTimeout)
		d.notify(Notice{Status: WantsAnswer, Content: event.Content})
	}
}

// handleOutcome takes the modem's result for our own request. A success is held back for a moment,
// because an indication may follow which shows it to be the first page of a menu.
func (e *Exchange) handleOutcome(outcome qmibackend.USSDEvent) {
	d := e.dialogue
	switch {
	case d == nil || d.unowned:
	case outcome.Err != nil:
		e.Log.Warn().Err(outcome.Err).Msg("the USSD request failed")
		e.endWith(Notice{Status: statusOf(outcome.Err)})
	case d.question != nil && (outcome.Content.Text == "" || outcome.Content == *d.question):
		// The menu's first page has been shown already.
	case outcome.Content.Text == "":
		d.finalNotice = &Notice{Status: Terminated}
		d.timer.Reset(textTimeout)
	default:
		d.finalNotice = &Notice{Status: Finished, Content: outcome.Content}
		d.timer.Reset(indicationWindow)
	}
}

func statusOf(failure error) Status {
	if voice.TimedOut(failure) {
		return TimedOut
	}
	return NotSupported
}

// handleRelease ends the dialogue from the network's side. It waits a moment, as the last text may come after the release.
func (e *Exchange) handleRelease() {
	d := e.dialogue
	if d == nil {
		return
	}
	if d.finalNotice == nil {
		d.finalNotice = &Notice{Status: Terminated}
	}
	d.awaitsAnswer = false
	d.timer.Reset(indicationWindow)
}
