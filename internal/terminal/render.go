package terminal

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/rs/zerolog"

	"qmitty/internal/sms"
	"qmitty/qmibackend/wms"
	"qmitty/textmode"
)

// statNames are the values of <stat>, and statTags the tags of the first four.
var (
	statNames = []string{"REC UNREAD", "REC READ", "STO UNSENT", "STO SENT", "ALL"}
	statTags  = []wms.Tag{wms.Unread, wms.Read, wms.Unsent, wms.Sent}
)

const (
	statUnread = 0
	statUnsent = 2
	statAll    = 4
)

// stat takes a <stat> up to highest, in the form of the current mode.
func (t *Terminal) stat(a *args, highest, otherwise int) int {
	if !t.textMode() {
		return a.number(0, highest, otherwise)
	}
	stat := slices.Index(statNames[:highest+1], strings.ToUpper(a.textOr(statNames[otherwise])))
	if stat < 0 {
		a.fail("is no <stat>")
	}
	return max(stat, 0)
}

func (t *Terminal) statOf(tag wms.Tag) string {
	stat := slices.Index(statTags, tag)
	if t.textMode() {
		return `"` + statNames[stat] + `"`
	}
	return fmt.Sprint(stat)
}

// render returns the lines that show a message in the current mode. The first starts with lead.
func (t *Terminal) render(lead string, m sms.Message, use textmode.Use) []string {
	if !t.textMode() {
		length := len(m.PDU.TPDU())
		if m.Page != nil {
			length = len(m.Octets())
		}
		if use != textmode.Unsolicited || m.Kind() == sms.Short {
			lead += "," // an empty <alpha>
		}
		return []string{lead + fmt.Sprint(length), fmt.Sprintf("%X", t.Mailbox.WithServiceCentre(m).Octets())}
	}
	var shown textmode.Shown
	if m.Page != nil {
		shown = t.display().Page(*m.Page, use)
	} else {
		shown = t.display().Message(m.PDU, m.Direction(), use)
	}
	t.logUnconverted(shown.Dropped)
	if shown.HasBody {
		return []string{lead + shown.Fields, string(shown.Body)}
	}
	return []string{lead + shown.Fields}
}

// logUnconverted logs how many characters could not be converted to or from the terminal's character set, if any.
func (t *Terminal) logUnconverted(count int) {
	if count > 0 {
		t.logLimited(zerolog.WarnLevel, "lacking").Int("count", count).Str("charset", string(t.settings.Charset)).
			Msg(`some characters could not be converted; AT+CSCS="UTF-8" keeps them all`)
	}
}

func (t *Terminal) display() textmode.Display {
	return textmode.Display{View: t.view(), Lenient: !t.Strict}
}

var resultWords = []string{"OK", "ERROR", "RING", "CONNECT", "NO CARRIER", "NO DIALTONE", "NO ANSWER", "BUSY", ">"}

// looksLikeResult reports whether a client could take a line of a message for a result code.
func (t *Terminal) looksLikeResult(line []byte) bool {
	switch {
	case len(line) >= 2 && line[0] == '+' && line[1] >= 'A':
		return true
	case t.settings.Verbose == 0 && len(line) == 1 && '0' <= line[0] && line[0] <= '9':
		return true
	}
	return slices.ContainsFunc(resultWords, func(word string) bool { return bytes.HasPrefix(line, []byte(word)) })
}
