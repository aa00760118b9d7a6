package terminal

import (
	"slices"

	"qmitty/internal/mailbox"
	"qmitty/internal/port"
	"qmitty/qmibackend/wms"
)

// reading lists the messages that have been written to the port but are still tagged unread, oldest first.
// One is tagged read when the client that asked for it sends another command, or when any client has read its bytes.
// That may be a later client, as in "echo AT+CMGL > port; cat port".
type reading []shownMessage

type shownMessage struct {
	mailbox.Item
	client  port.Client
	receipt <-chan port.Outcome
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
	if item.Tag != wms.Unread {
		t.Port.Write(out)
		return
	}
	t.reading = append(t.reading, shownMessage{Item: item, client: out.To, receipt: t.Port.Deliver(out)})
}

// handleReadReceipt takes the outcome that the oldest receipt has received, and any others that have come.
func (t *Terminal) handleReadReceipt(outcome port.Outcome) {
	oldest := t.reading[0]
	t.reading = t.reading[1:]
	read := t.takeRead()
	if outcome == port.Read {
		read = slices.Insert(read, 0, oldest.Item)
	}
	t.Mailbox.MarkRead(read...)
}

// takeRead forgets the messages whose receipts have come, and returns those of them that were read.
func (t *Terminal) takeRead() (read []mailbox.Item) {
	t.reading = slices.DeleteFunc(t.reading, func(m shownMessage) bool {
		select {
		case outcome := <-m.receipt:
			if outcome == port.Read {
				read = append(read, m.Item)
			}
			return true
		default:
			return false
		}
	})
	return read
}

// markRead tags as read the messages whose bytes a client has read so far.
func (t *Terminal) markRead() { t.Mailbox.MarkRead(t.takeRead()...) }

// markShownAsRead comes before each command. It marks what has been read, and also what is still on its way to a client that is
// there to read it. What a client has flushed, or has left behind, stays unread.
func (t *Terminal) markShownAsRead() {
	if len(t.reading) == 0 {
		return
	}
	read := t.takeRead()
	t.reading = slices.DeleteFunc(t.reading, func(m shownMessage) bool {
		connected := t.Port.Connected(m.client)
		if connected {
			read = append(read, m.Item)
		}
		return connected
	})
	t.Mailbox.MarkRead(read...)
}
