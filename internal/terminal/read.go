package terminal

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"qmitty/internal/mailbox"
	"qmitty/qmibackend"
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

// render returns a message's lines in the current mode, the first led by lead.
func (t *Terminal) render(lead string, m mailbox.Message, use textmode.Use) []string {
	if !t.textMode() {
		length := len(m.PDU.TPDU())
		if m.Page != nil {
			length = len(m.Octets())
		}
		if use != textmode.Unsolicited || m.Kind() == mailbox.Short {
			lead += "," // an empty <alpha>
		}
		return []string{lead + fmt.Sprint(length), fmt.Sprintf("%X", m.Octets())}
	}
	var shown textmode.Shown
	if m.Page != nil {
		shown = t.view().Page(*m.Page, use)
	} else {
		shown = t.view().Message(m.PDU, m.Direction(), use)
	}
	t.logDropped(shown.Dropped)
	if shown.HasBody {
		return []string{lead + shown.Fields, string(shown.Body)}
	}
	return []string{lead + shown.Fields}
}

func (t *Terminal) logDropped(count int) {
	if count > 0 {
		t.Log.Warn().Int("count", count).Str("charset", string(t.settings.Charset)).
			Msg(`dropped characters that cannot be converted; AT+CSCS="UTF-8" keeps them all`)
	}
}

// listMessages is +CMGL.
func (t *Terminal) listMessages(a *args) error {
	tags, stat := statTags, t.stat(a, statAll, statUnread)
	if err := a.end(); err != nil {
		return err
	}
	if stat != statAll {
		tags = statTags[stat : stat+1]
	}
	t.flush()
	items, err := t.Mailbox.List(t.store(forReading), tags)
	if err != nil {
		return err
	}
	var lines []string
	for _, item := range items {
		lines = append(lines, t.render(fmt.Sprintf("+CMGL: %d,%s,", item.Index, t.statOf(item.Tag)), item.Message, textmode.List)...)
	}
	t.inform(lines...)
	t.markRead(items...)
	return nil
}

// markRead marks messages once they are on their way to a client. Those that a
// client asked for and did not stay for remain unread.
func (t *Terminal) markRead(items ...mailbox.Item) {
	if t.flush() {
		t.listener.Shown(items...)
	}
}

func (t *Terminal) listStats(*args) error {
	if t.textMode() {
		return t.answer("%s", quotedList(statNames))
	}
	return t.answer("(0-4)")
}

// forgiveEmpty makes an empty slot no error: gnokii stops at the first 321.
func (t *Terminal) forgiveEmpty(err error) error {
	if errors.Is(err, qmibackend.ErrEmpty) && !t.Strict {
		return nil
	}
	return err
}

// readMessage is +CMGR.
func (t *Terminal) readMessage(a *args) error {
	index := a.index()
	if err := a.end(); err != nil {
		return err
	}
	item, err := t.Mailbox.Read(mailbox.Location{Store: t.store(forReading), Index: index})
	if err != nil {
		return t.forgiveEmpty(err)
	}
	t.inform(t.render("+CMGR: "+t.statOf(item.Tag)+",", item.Message, textmode.Read)...)
	t.markRead(item)
	return nil
}

// deleteMessages is +CMGD, with the <delflag> of 27.005.
func (t *Terminal) deleteMessages(a *args) error {
	index, flag := a.index(), a.number(0, 4, 0)
	if flag > 0 && index < 0 {
		a.fail("follows an impossible index")
	}
	if err := a.end(); err != nil {
		return err
	}
	if flag > 0 { // each flag adds one tag to the one before
		return t.Mailbox.DeleteTagged(t.store(forReading), []wms.Tag{wms.Read, wms.Sent, wms.Unsent, wms.Unread}[:flag])
	}
	return t.forgiveEmpty(t.Mailbox.Delete(mailbox.Location{Store: t.store(forReading), Index: index}))
}

func (t *Terminal) listIndexes(*args) error {
	used, _, err := t.Mailbox.Occupied(t.store(forReading), mailbox.AnyTag)
	if err != nil {
		return err
	}
	var indexes []int
	for _, location := range used {
		indexes = append(indexes, location.Index)
	}
	return t.answer("(%s),(0-4)", joinNumbers(indexes...))
}
