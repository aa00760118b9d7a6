package simulator

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"

	"qmitty/charset"
	"qmitty/internal/options"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/voice"
)

// The codes that the simulated network knows.
const (
	balanceCode = "*100#"
	menuCode    = "*101#"
	silentCode  = "*102#"
)

const (
	defaultBalance = "Your balance is 12.50 EUR."
	// longestDialogue is when the network ends a dialogue that its host has forgotten.
	longestDialogue = 10 * time.Minute
)

// ussdPage is a text of the network. If it has choices it awaits an answer, and the key "" matches any other answer.
type ussdPage struct {
	text    string
	choices map[string]*ussdPage
}

var ussdMenu = &ussdPage{text: "Bundles\n1 Messages\n2 Data", choices: map[string]*ussdPage{
	"1": bundlePage("100 messages"),
	"2": bundlePage("1 GB"),
	"":  {text: "There is no such bundle."},
}}

func bundlePage(bundle string) *ussdPage {
	return &ussdPage{text: bundle + " for 5 EUR? 1 Yes 2 No", choices: map[string]*ussdPage{
		"1": {text: "You have bought " + bundle + "."},
		"":  {text: "Nothing was bought."},
	}}
}

// ussdNetwork is the network's side of USSD.
type ussdNetwork struct {
	balance  string
	dialogue *ussdDialogue // nil when there is none
	last     string
}

type ussdDialogue struct {
	// asked is the page that awaits its answer, if one does.
	asked *ussdPage
	// replyDue says that the network has yet to reply to a code or an answer.
	replyDue bool
}

// USSDState is the part of [State] that is about USSD.
type USSDState struct {
	Open bool `json:"open"`
	// Last is the latest code or answer that the network got.
	Last string `json:"last"`
}

var voiceHandlers = map[qmi.MessageID]handler{
	voice.IndicationRegister:  subscribe,
	voice.BindSubscription:    newFirmwareOnly(accept),
	voice.OriginateUSSD:       (*Modem).originateUSSD,
	voice.OriginateUSSDNoWait: newFirmwareOnly((*Modem).originateUSSD),
	voice.AnswerUSSD:          (*Modem).answerUSSD,
	voice.CancelUSSD:          (*Modem).cancelUSSD,
}

var wantsUSSD = subscribedTo(0x16)

func readUSSD(r *request) (string, qmi.Error) {
	data := r.required(0x01)
	coding := voice.Coding(data.U8())
	text := string(data.Short())
	switch {
	case r.check() != 0:
		return "", r.check()
	case coding != voice.ASCII || text == "":
		return "", qmi.ErrInvalidArgument
	case len(text) > voice.MaxText:
		return "", qmi.ErrArgumentTooLong
	}
	return text, 0
}

func (m *Modem) canUseUSSD() qmi.Error {
	switch {
	case m.network.radio == nas.CDMA:
		return qmi.ErrNetworkUnsupported
	case m.card.accessError() != 0:
		return qmi.ErrDeviceNotReady
	case !m.registered():
		return qmi.ErrNoRadio
	case m.ussd.dialogue != nil:
		return qmi.ErrInvalidOperation
	}
	return 0
}

func (m *Modem) originateUSSD(r *request) (qmi.TLVs, qmi.Error) {
	code, failure := readUSSD(r)
	if failure = cmp.Or(failure, m.canUseUSSD()); failure != 0 {
		return nil, failure
	}
	m.openDialogue()
	m.ussd.last = code
	r.deferred = r.ID == voice.OriginateUSSD
	m.replyLater(func() {
		const unexpectedValue voice.Cause = 127
		switch code {
		case silentCode:
		case menuCode:
			m.showPage(ussdMenu)
			m.concludeUSSD(r, "", 0)
		case balanceCode:
			m.concludeUSSD(r, cmp.Or(m.ussd.balance, defaultBalance), 0)
			m.releaseUSSD()
		default:
			m.ussd.dialogue = nil
			m.concludeUSSD(r, "", unexpectedValue)
		}
	})
	return answer()
}

func (m *Modem) openDialogue() {
	m.ussd.dialogue = &ussdDialogue{}
	m.inDialogue(longestDialogue, m.releaseUSSD)
}

// inDialogue runs a step later, unless the dialogue has ended by then.
func (m *Modem) inDialogue(wait time.Duration, step func()) {
	dialogue := m.ussd.dialogue
	m.after(wait, func() {
		if m.ussd.dialogue == dialogue {
			step()
		}
	})
}

// replyLater runs the network's reply after its delay.
func (m *Modem) replyLater(reply func()) {
	m.ussd.dialogue.replyDue = true
	m.inDialogue(m.network.delay, func() {
		m.ussd.dialogue.replyDue = false
		reply()
	})
}

// concludeUSSD gives the outcome of a request: in the response to Originate, or in an indication after No Wait.
func (m *Modem) concludeUSSD(r *request, text string, cause voice.Cause) {
	switch {
	case r.deferred && cause != 0:
		m.respond(r, qmi.TLVs{qmi.NewTLV(0x10).U16(uint16(cause))}, qmi.ErrSupsFailure)
	case r.deferred:
		m.respond(r, m.ussdText(text, 0x12, 0x16), 0)
	default:
		tlvs := m.ussdText(text, 0x12, 0x14)
		if cause != 0 {
			tlvs = qmi.TLVs{qmi.NewTLV(0x10).U16(uint16(qmi.ErrSupsFailure)), qmi.NewTLV(0x11).U16(uint16(cause))}
		}
		m.indicate(qmi.VOICE, r.ID, func(c *client) bool { return c == r.client }, tlvs...)
	}
}

func (m *Modem) answerUSSD(r *request) (qmi.TLVs, qmi.Error) {
	choice, failure := readUSSD(r)
	if failure != 0 {
		return nil, failure
	}
	dialogue := m.ussd.dialogue
	if dialogue == nil || dialogue.asked == nil {
		return nil, qmi.ErrInvalidOperation
	}
	next := cmp.Or(dialogue.asked.choices[choice], dialogue.asked.choices[""])
	dialogue.asked = nil
	m.ussd.last = choice
	m.replyLater(func() { m.showPage(next) })
	return answer()
}

func (m *Modem) cancelUSSD(*request) (qmi.TLVs, qmi.Error) {
	if m.ussd.dialogue == nil {
		return nil, qmi.ErrInvalidOperation
	}
	m.releaseUSSD()
	return answer()
}

func (m *Modem) showPage(page *ussdPage) {
	const noAnswer, answerNeeded = 1, 2
	action := qmi.NewTLV(0x01, noAnswer)
	if page.choices != nil {
		action = qmi.NewTLV(0x01, answerNeeded)
	}
	m.indicate(qmi.VOICE, voice.USSDInd, wantsUSSD, append(qmi.TLVs{action}, m.ussdText(page.text, 0x10, 0x11)...)...)
	m.ussd.dialogue.asked = page
	if page.choices == nil {
		m.releaseUSSD()
	}
}

func (m *Modem) releaseUSSD() {
	m.ussd.dialogue = nil
	m.indicate(qmi.VOICE, voice.ReleaseUSSDInd, wantsUSSD)
}

// ussdText writes a text as data and, on recent firmware, as UTF-16 too.
func (m *Modem) ussdText(text string, dataType, wideType qmi.TLVType) qmi.TLVs {
	if text == "" {
		return nil
	}
	data := qmi.NewTLV(dataType, byte(voice.ASCII)).Short([]byte(text))
	if !isASCII(text) {
		data = qmi.NewTLV(dataType, byte(voice.UCS2)).Short(charset.EncodeUCS2(text))
	}
	if m.old {
		return qmi.TLVs{data}
	}
	units := utf16.Encode([]rune(text))
	wide := qmi.NewTLV(wideType, byte(len(units)))
	for _, unit := range units {
		wide = wide.U16(unit)
	}
	return qmi.TLVs{data, wide}
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII })
}

// ussdMessage returns the setter of an option whose text must fit in one USSD message.
func ussdMessage(target *string) options.Setter {
	return func(text string) error {
		const maxOctets = 160
		fits := len(text) <= voice.MaxText
		if !isASCII(text) {
			fits = len(charset.EncodeUCS2(text)) <= maxOctets
		}
		if text == "" || !fits {
			return fmt.Errorf("it must be 1 to %d characters, or to %d if any is not ASCII", voice.MaxText, maxOctets/2)
		}
		*target = text
		return nil
	}
}

func defineUSSD(o *options.Set) Action {
	var page ussdPage
	var asks bool
	o.Arg("TEXT", "What the network says.", ussdMessage(&page.text))
	o.Switch("ask", "The network waits for an answer.", &asks)
	return lockedAction(func(m *Modem) error {
		if m.noVoice || m.canUseUSSD() != 0 {
			return errors.New("USSD needs the VOICE service, a 3GPP network and no other dialogue")
		}
		if asks {
			page.choices = map[string]*ussdPage{"": {text: "Thank you."}}
		}
		m.openDialogue()
		m.showPage(&page)
		return nil
	})
}

func defineBalance(o *options.Set) Action {
	var text string
	o.Arg("TEXT", "The whole reply.", ussdMessage(&text))
	return changeAction(func(m *Modem) { m.ussd.balance = text })
}

func (m *Modem) endUSSD() error {
	if m.ussd.dialogue == nil {
		return errors.New("no USSD dialogue is open")
	}
	m.releaseUSSD()
	return nil
}
