package terminal

import (
	"slices"

	"qmitty/internal/mailbox"
	"qmitty/internal/port"
	"qmitty/qmibackend/wms"
)

// reading is the unread messages that the last command has shown. Each is marked
// once the client has read its bytes, or has gone on to another command.
type reading []shownMessage

type shownMessage struct {
	mailbox.Item
	receipt <-chan port.Fate // nil once its fate is known
	fate    port.Fate
}

func (m shownMessage) open() bool { return m.receipt != nil }

// next returns the oldest open receipt, or nil.
func (r reading) next() <-chan port.Fate {
	if i := slices.IndexFunc(r, shownMessage.open); i >= 0 {
		return r[i].receipt
	}
	return nil
}

// first takes what the oldest open receipt has received.
func (r reading) first(fate port.Fate) {
	m := &r[slices.IndexFunc(r, shownMessage.open)]
	m.receipt = nil
	m.fate = fate
}

// take removes the messages that match, once it has seen the receipts that have come.
func (r *reading) take(matches func(shownMessage) bool) (items []mailbox.Item) {
	for len(r.next()) > 0 {
		r.first(<-r.next())
	}
	*r = slices.DeleteFunc(*r, func(m shownMessage) bool {
		if matches(m) {
			items = append(items, m.Item)
			return true
		}
		return false
	})
	return items
}

// awaitReading writes the output that shows a message.
func (t *Terminal) awaitReading(item mailbox.Item, out port.Output) {
	if item.Tag != wms.Unread {
		t.Port.Write(out)
		return
	}
	t.reading = append(t.reading, shownMessage{Item: item, receipt: t.Port.Deliver(out)})
}

// markRead marks what the client has read. If it has left, the rest stays unread.
func (t *Terminal) markRead(left bool) {
	t.Mailbox.MarkRead(t.reading.take(func(m shownMessage) bool { return m.fate == port.Read })...)
	if left {
		t.reading = nil
	}
}

// moveOn marks all that has been shown, unless the command that follows comes from a client that has since left.
func (t *Terminal) moveOn() {
	if len(t.reading) > 0 {
		t.Mailbox.MarkRead(t.reading.take(func(m shownMessage) bool { return m.open() || m.fate != port.Missed })...)
		t.reading = nil
	}
}
