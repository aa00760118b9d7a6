package terminal

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"qmitty/charset"
	"qmitty/cms"
	"qmitty/internal/port"
	"qmitty/internal/ussd"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/voice"
)

// The values of +CUSD's <n>.
const (
	ussdHide = iota
	ussdShow
	ussdCancel
)

// The values of <dcs> that a reply is shown with.
const (
	ussdText   pdumode.BroadcastDCS = 15
	ussdOctets pdumode.BroadcastDCS = 68
	ussdUCS2   pdumode.BroadcastDCS = 72
)

// USSDReplies chooses the form of the network's texts.
type USSDReplies string

// The choices. The zero value is USSDAuto.
const (
	// USSDAuto shows text where that loses nothing and no client misreads it, and UCS2 in hex otherwise.
	USSDAuto USSDReplies = "auto"
	// USSDText always shows one line of text, for clients that decode nothing.
	USSDText USSDReplies = "text"
	// USSDHex always shows UCS2 in hex, for clients that always decode it.
	USSDHex USSDReplies = "ucs2"
)

// ussdState is a port's access to the modem's USSD dialogue. It has no line until a client uses +CUSD.
type ussdState struct {
	line      *ussd.Line
	requester port.Client // the client that sent the last request
}

func (u ussdState) wake() <-chan struct{} {
	if u.line == nil {
		return nil
	}
	return u.line.Wake()
}

// portClosed tells the exchange that the client has closed the port or dropped DTR.
func (u ussdState) portClosed() {
	if u.line != nil {
		u.line.PortClosed()
	}
}

// discardNotices drops the network's texts that have come while DTR is off.
func (u ussdState) discardNotices() {
	if u.line != nil {
		u.line.Discard()
	}
}

func (t *Terminal) ussdLine() *ussd.Line {
	if t.ussd.line == nil {
		t.ussd.line = t.USSD.Open()
	}
	return t.ussd.line
}

// applyUSSD tells the exchange whether this port wants to be shown the dialogues that the network begins.
func (t *Terminal) applyUSSD() {
	listens := t.settings.USSD == ussdShow && t.takesNotices()
	if t.USSD != nil && (listens || t.ussd.line != nil) {
		t.ussdLine().Listen(listens)
	}
}

// ussdCommand makes +CUSD. --init can set its <n>, and only a client can send a request.
func ussdCommand() command {
	entry := choice(ussdShow, func(s *Settings) *int { return &s.USSD })
	entry.set = (*Terminal).requestUSSD
	entry.test = lists("(0-2)")
	entry.equipment = true
	return entry
}

// requestUSSD is +CUSD. Without a string it works on any modem, as clients set <n> whenever they start.
func (t *Terminal) requestUSSD(a *args) error {
	mode := a.number(ussdHide, ussdCancel, t.settings.USSD)
	written := a.textOr("")
	dcs := pdumode.BroadcastDCS(a.octet(0))
	if err := a.end(); err != nil {
		return err
	}
	if t.USSD == nil {
		return cms.NotSupported
	}
	if mode == ussdCancel {
		t.ussdLine().Cancel()
		t.ussdLine().Flush()
		return nil
	}
	if written != "" {
		if err := t.sendUSSD(written, dcs.Coding()); err != nil {
			return err
		}
	}
	t.settings.USSD = mode
	t.applyUSSD()
	t.ussdLine().Flush()
	return nil
}

func (t *Terminal) sendUSSD(written string, coding pdumode.Coding) error {
	request := ussd.Request{Text: decodeUSSD(written, coding, t.settings.Charset)}
	if coding == pdumode.Septets && !t.Strict {
		request.Hex = ussd.FromHex(written)
		request.Unpacked = ussd.Unpack(written)
		if request.Text == "" && isPlainNumber(written) {
			request.Text = written
		}
	}
	t.ussd.requester = t.client.id
	err := t.ussdLine().Send(request)
	switch {
	case errors.Is(err, qmibackend.ErrMalformed):
		return fmt.Errorf("%w: %w", errSyntax, err)
	case errors.Is(err, cms.NotAllowed):
		return adviceError{error: err, advice: "wait for its end, or cancel it with AT+CUSD=2 on the port that began it"}
	}
	return err
}

// decodeUSSD returns the text of a request as 27.007 reads it, or nothing if any of it cannot be decoded.
func decodeUSSD(written string, coding pdumode.Coding, set charset.Set) string {
	switch coding {
	case pdumode.Octets:
		octets, err := hex.DecodeString(written)
		if err != nil {
			return ""
		}
		return string(octets)
	case pdumode.UCS2:
		set = charset.UCS2
	}
	text, dropped, err := set.Decode([]byte(written))
	if err != nil || dropped > 0 {
		return ""
	}
	return text
}

// showUSSD shows the notices that have come.
func (t *Terminal) showUSSD() { t.writeUSSD(t.client.id) }

// passOnUSSD hands the port the notices that came while it was closed, as late answers to the client that asked.
// A new client that only reads then gets them, as it would from a modem's buffer. One that writes does not,
// because it would take them for the reply to its own request.
func (t *Terminal) passOnUSSD() { t.writeUSSD(t.ussd.requester) }

// writeUSSD writes the waiting notices for a client. Observers do not see them, so that no recording holds the network's text.
func (t *Terminal) writeUSSD(to port.Client) {
	for t.ussd.line != nil {
		notice, found := t.ussd.line.Next()
		if !found {
			return
		}
		if t.settings.USSD == ussdShow && t.settings.Quiet == 0 {
			text := t.framed(t.renderUSSD(notice))
			t.Log.Trace().Msgf("AT  <- %q", text)
			t.Port.Write(port.Output{To: to, Data: []byte(text), Answer: true})
		}
	}
}

// renderUSSD returns a +CUSD line. Even with no text it has all three fields, as smstools and python-gsmmodem need them.
func (t *Terminal) renderUSSD(notice ussd.Notice) string {
	shown, dcs := encodeUSSD(notice.Content, t.settings.Charset, t.USSDReplies)
	if notice.ForHexClient && dcs == ussdUCS2 && t.settings.Charset == charset.UTF8 && t.USSDReplies != USSDHex {
		// ModemManager ignores <dcs>, and reads hex digits as bytes of the character set that it has chosen.
		shown = fmt.Appendf(nil, "%X", notice.Content.Text)
		dcs = ussdOctets
	}
	return fmt.Sprintf(`+CUSD: %d,"%s",%d`, notice.Status, shown, dcs)
}

// encodeUSSD returns a <str> that holds no quote and no line break, whatever the network sent.
func encodeUSSD(content voice.Content, set charset.Set, form USSDReplies) ([]byte, pdumode.BroadcastDCS) {
	switch {
	case content.Binary:
		return fmt.Appendf(nil, "%X", content.Text), ussdOctets
	case content.Text == "":
		return nil, ussdText
	case form == USSDText:
		return flatten(content.Text, set), ussdText
	}
	shown, dropped := set.Encode(content.Text)
	// gammu under HEX, and sms_tool always, take hex digits with 15 for packed septets.
	looksPacked := set == charset.HEX || strings.Trim(content.Text, "0123456789ABCDEFabcdef") == ""
	plain := !strings.ContainsFunc(content.Text, needsEscape) && !bytes.ContainsFunc(shown, isASCIIControl)
	if form != USSDHex && dropped == 0 && plain && !looksPacked {
		return shown, ussdText
	}
	return fmt.Appendf(nil, "%X", charset.EncodeUCS2(content.Text)), ussdUCS2
}

// flatten writes text on one line, and replaces each character that cannot stand inside a quoted string.
func flatten(text string, set charset.Set) (shown []byte) {
	for _, r := range strings.ReplaceAll(text, "\r\n", "\n") {
		switch r {
		case '"':
			r = '\''
		case '\r', '\n', '\t':
			r = ' '
		}
		character, dropped := set.Encode(string(r))
		if dropped > 0 || needsEscape(r) || bytes.ContainsFunc(character, isASCIIControl) {
			character, _ = set.Encode("?")
		}
		shown = append(shown, character...)
	}
	return shown
}

func needsEscape(r rune) bool    { return r == '"' || r == '\\' || unicode.IsControl(r) }
func isASCIIControl(r rune) bool { return r < ' ' || r == 0x7F }

// ussdString matches a +CUSD with more than its <n>, even a mistyped one.
var ussdString = regexp.MustCompile(`(?i)C\s*U\s*S\s*D[^;]*[,"*#]`)

// holdsUSSD reports whether a command line holds a USSD request, which may be a voucher's number or a bank's PIN.
func holdsUSSD(typed []byte) bool { return ussdString.Match(typed) || dialledCode.Match(typed) }
