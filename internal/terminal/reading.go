package terminal

import (
	"slices"

	"qmitty/internal/mailbox"
	"qmitty/internal/port"
)

// reading lists the messages that have been written to the port and that the client has yet to read, oldest first.
// One is tagged read when the client that asked for it sends another command, or when any client has read its bytes.
// That may be a later client, as in "echo AT+CMGL > port; cat port".
// If the client flushes the bytes after such a command, the message is tagged unread again.
type reading []shownMessage

type shownMessage struct {
	mailbox.Item
	client  port.Client
	receipt <-chan port.Outcome
	// presumedRead says that the message has been tagged read because its client has sent another command.
	presumedRead bool
}

// next returns the oldest message's receipt, or nil.
func (r reading) next() <-chan port.Outcome {
	if len(r) == 0 {
		return nil
	}
	return r[0].receipt
}

// awaitReading writes the output that shows a message and, if the message is unread, watches for the client to read it.
func (t *Terminal) awaitReading(item mailbox.Item, out port.Output) {
	if !t.Mailbox.AwaitsReader(item) {
		t.Port.Write(out)
		return
	}
	t.reading = append(t.reading, shownMessage{Item: item, client: out.To, receipt: t.Port.Deliver(out)})
}

// marks sorts shown messages by the change of status that their receipts call for.
type marks struct{ read, unread []mailbox.Item }

func (k *marks) add(m shownMessage, outcome port.Outcome) {
	switch {
	case m.presumedRead && outcome == port.Flushed:
		k.unread = append(k.unread, m.Item)
	case m.presumedRead || outcome == port.Read:
		k.read = append(k.read, m.Item)
	}
}

// handleReadReceipt takes the outcome that the oldest receipt has received, and any others that have come.
func (t *Terminal) handleReadReceipt(outcome port.Outcome) {
	var due marks
	due.add(t.reading[0], outcome)
	t.reading = t.reading[1:]
	t.applyReceipts(due)
}

// markRead tags as read the messages whose bytes a client has read so far.
func (t *Terminal) markRead() { t.applyReceipts(marks{}) }

// applyReceipts forgets the messages whose receipts have come, and tags them along with those that are due already.
func (t *Terminal) applyReceipts(due marks) {
	t.reading = slices.DeleteFunc(t.reading, func(m shownMessage) bool {
		select {
		case outcome := <-m.receipt:
			due.add(m, outcome)
			return true
		default:
			return false
		}
	})
	t.Mailbox.MarkRead(due.read...)
	t.Mailbox.UndoPresumedRead(due.unread...)
}

// markShownAsRead comes before each command. It marks what has been read, and also what is still on its way to a client that is
// there to read it. What a client has flushed, or has left behind, stays unread.
func (t *Terminal) markShownAsRead() {
	if len(t.reading) == 0 {
		return
	}
	t.markRead()
	var onTheirWay []mailbox.Item
	for i, m := range t.reading {
		if !m.presumedRead && t.Port.Connected(m.client) {
			t.reading[i].presumedRead = true
			onTheirWay = append(onTheirWay, m.Item)
		}
	}
	t.Mailbox.PresumeRead(onTheirWay...)
}
