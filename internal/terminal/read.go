package terminal

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"qmitty/atparser"
	"qmitty/internal/mailbox"
	"qmitty/internal/sms"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
	"qmitty/textmode"
)

// listMessages is +CMGL.
func (t *Terminal) listMessages(a *args) error {
	stat := t.stat(a, statAll, statUnread)
	keepUnread := a.keepUnread()
	if err := a.end(); err != nil {
		return err
	}
	tags := statTags
	if stat != statAll {
		tags = statTags[stat : stat+1]
	}
	t.flush()
	items, err := t.listener.List(t.store(forReading), tags)
	if err != nil {
		return err
	}
	t.notePoll()
	items = slices.DeleteFunc(items, t.hides)
	if len(items) == 0 {
		t.suggestStore()
	}
	for i, item := range items {
		text := t.framed(t.render(fmt.Sprintf("+CMGL: %d,%s,", item.Index, t.statOf(item.Tag)), item.Message, textmode.List)...)
		if i > 0 && t.settings.Verbose != 0 { // a listing is one piece of information text
			text = strings.TrimPrefix(text, t.newline())
		}
		t.showMessage(item, text, keepUnread)
	}
	return nil
}

// showMessage adds a message to the answer. An unread one is marked as read once the client has read it, unless keepUnread
// is set.
func (t *Terminal) showMessage(item mailbox.Item, text string, keepUnread bool) {
	if !t.hasRoom() {
		return
	}
	t.show(text)
	if !keepUnread && t.Mailbox.AwaitsReader(item) {
		t.awaitReading(item, t.takeBatch())
	}
}

// keepUnread takes the <mode> that SIMCom and Quectel add to +CMGL and +CMGR, where 1 leaves the messages unread.
func (a *args) keepUnread() bool { return a.lenient && a.number(0, 1, 0) == 1 }

func (t *Terminal) listStats(*args) error {
	if t.textMode() {
		return t.answer("%s", quotedList(statNames))
	}
	return t.answer("(0-4)")
}

// ignoreEmptySlot turns the error for an empty slot into success, unless the port is strict. gnokii stops reading at the first
// such error.
func (t *Terminal) ignoreEmptySlot(err error) error {
	if errors.Is(err, qmibackend.ErrEmpty) && !t.Strict {
		return nil
	}
	return err
}

// readMessage is +CMGR.
func (t *Terminal) readMessage(a *args) error {
	index := a.index()
	keepUnread := a.keepUnread()
	if err := a.end(); err != nil {
		return err
	}
	item, err := t.listener.Read(sms.Location{Store: t.store(forReading), Index: index})
	if err == nil && t.hides(item) {
		err = qmibackend.ErrEmpty
	}
	t.notePoll()
	if errors.Is(err, qmibackend.ErrEmpty) {
		t.suggestStore()
	}
	if err != nil {
		return t.ignoreEmptySlot(err)
	}
	t.showMessage(item, t.framed(t.render("+CMGR: "+t.statOf(item.Tag)+",", item.Message, textmode.Read)...), keepUnread)
	return nil
}

// deleteMessages is +CMGD, with the <delflag> of 27.005.
func (t *Terminal) deleteMessages(a *args) error {
	indexed := a.has()
	index := a.number(-1, math.MaxInt32, 0)
	flag := a.number(0, 4, 0)
	switch {
	case !indexed && (flag == 0 || !a.lenient):
		a.fail("needs an index before it")
	case flag > 0 && index < 0:
		a.fail("follows an impossible index")
	}
	if err := a.end(); err != nil {
		return err
	}
	if flag > 0 { // each flag deletes what the one before it does, and messages of one more status
		return t.deleteTagged([]wms.Tag{wms.Read, wms.Sent, wms.Unsent, wms.Unread}[:flag])
	}
	store := t.store(forReading)
	if slices.Contains(t.hiddenIndexes(store), index) {
		return t.ignoreEmptySlot(qmibackend.ErrEmpty)
	}
	return t.ignoreEmptySlot(t.listener.Delete(sms.Location{Store: store, Index: index}))
}

// deleteTagged deletes the messages with one of the tags from the store for reading, except warnings that this port is not shown.
func (t *Terminal) deleteTagged(tags []wms.Tag) error {
	store := t.store(forReading)
	if len(t.hiddenIndexes(store)) == 0 {
		return t.Mailbox.DeleteTagged(store, tags)
	}
	items, err := t.listener.List(store, tags)
	for _, item := range slices.DeleteFunc(items, t.hides) {
		err = errors.Join(err, t.ignoreEmptySlot(t.listener.Delete(item.Location)))
	}
	return err
}

// The kinds of message that +CMGDA deletes, by name and by tags. Their numbers start at 1.
var (
	deletionNames = []string{"DEL READ", "DEL UNREAD", "DEL SENT", "DEL UNSENT", "DEL INBOX", "DEL ALL"}
	deletionTags  = [][]wms.Tag{{wms.Read}, {wms.Unread}, {wms.Sent}, {wms.Unsent}, {wms.Read, wms.Unread}, mailbox.AnyTag}
)

// deleteKind is SIMCom's +CMGDA. It takes a name or a number in either mode.
func (t *Terminal) deleteKind(a *args) error {
	var kind int
	if a.peek().Kind == atparser.Number {
		kind = a.number(1, len(deletionTags), required) - 1
	} else if kind = slices.Index(deletionNames, strings.ToUpper(a.text())); kind < 0 {
		a.fail("names no kind of message")
	}
	if err := a.end(); err != nil {
		return err
	}
	return t.deleteTagged(deletionTags[kind])
}

func (t *Terminal) listDeletions(*args) error {
	if t.textMode() {
		return t.answer("%s", quotedList(deletionNames))
	}
	return t.answer("(1-%d)", len(deletionTags))
}

func (t *Terminal) listIndexes(*args) error {
	indexes, err := t.listener.Indexes(t.store(forReading))
	if err != nil {
		return err
	}
	t.notePoll()
	hidden := t.hiddenIndexes(t.store(forReading))
	indexes = slices.DeleteFunc(indexes, func(index int) bool { return slices.Contains(hidden, index) })
	return t.answer("(%s),(0-4)", joinNumbers(indexes...))
}
