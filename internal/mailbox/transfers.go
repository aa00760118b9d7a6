package mailbox

import (
	"bytes"
	"slices"
	"time"

	"qmitty/internal/sms"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

// This file takes in transfers: the messages and pages that the modem hands over without storing them.

// repeatPause is the shortest time after which a network repeats a message that nobody has acknowledged.
const repeatPause = 10 * time.Second

// takeTransfer makes entries for a message that the modem has handed over and does not keep. If the network will not send it
// again, it is saved in the overflow at once, before it waits for its turn in the queue.
func (m *Mailbox) takeTransfer(t qmibackend.Transferred) {
	// Under Shared the other program acknowledges the message, so we cannot count on the network to send it again.
	awaitsOurAck := t.Ack != nil && !m.config.Shared
	if slices.Contains(m.recentIdentities, t.Identity) || t.Ack != nil && m.config.Shared && m.repeatsUnacknowledged(t.Parts[0]) {
		m.config.Log.Debug().Msg("discarded a repeat")
		repeat := &entry{}
		if awaitsOurAck {
			repeat.ack = t.Ack
		}
		m.enqueue(func() { m.accept(repeat) })
		return
	}
	var parts []*entry
	for _, pdu := range t.Parts {
		e := m.newEntry(sms.Message{Tag: wms.Unread, PDU: pdu}, pending)
		if t.Identity == 0 { // Only a CDMA message has an identity, and CDMA has no service centre.
			m.completeArrival(e)
		}
		e.store = m.overflowsFrom(e.Message)
		e.isNew = true
		parts = append(parts, e)
	}
	m.enqueue(func() { m.receive(parts...) })
	last := parts[len(parts)-1]
	if awaitsOurAck {
		last.ack = t.Ack
		last.identity = t.Identity
		return
	}
	m.rememberIdentity(t.Identity)
	defer m.lockEntry(parts[0])()
	for _, e := range parts {
		e.stage = unsaved
		_ = m.move(e, overflow) // If this fails, receive tries the other areas.
	}
}

// repeatsUnacknowledged reports whether a message is the network's repeat of one that the other program has not
// acknowledged. An equal message that comes sooner than repeatPause is a second message.
func (m *Mailbox) repeatsUnacknowledged(pdu pdumode.PDU) bool {
	last, seen := m.unacknowledged[string(pdu)]
	if m.unacknowledged == nil || len(m.unacknowledged) >= maxRecent {
		m.unacknowledged = map[string]time.Time{}
	}
	m.unacknowledged[string(pdu)] = time.Now()
	return seen && time.Since(last) >= repeatPause
}

// receive passes on the parts of a message, or a page, that the modem has handed over.
func (m *Mailbox) receive(parts ...*entry) {
	first := parts[0]
	m.waitUntilIdle(first) // takeTransfer may still be writing
	// A stored message that was announced earlier has got its entry only just now, and must still come first.
	for _, e := range parts {
		e.order = m.nextSequence()
	}
	if len(parts) == 1 && m.intercepted(first) {
		return
	}
	m.noteArrival(first.Message)
	if len(parts) == 1 && first.stage == pending && m.offer(first) {
		return
	}
	for i, e := range parts {
		if !m.storeAndAck(e) {
			m.refuse(parts[len(parts)-1])
			parts = parts[:i]
			break
		}
	}
	m.dispatch(parts...)
	m.keepSlotFree(first)
}

// storeAndAck stores a message that was handed over, unless that has been done, and acknowledges it. It reports false if there
// is no room, and the caller must refuse the message.
func (m *Mailbox) storeAndAck(e *entry) bool {
	defer m.lockEntry(e)()
	if e.stage != pending && !e.isNew {
		return true
	}
	samePage := func(other *entry) bool { return bytes.Equal(other.Octets(), e.Octets()) }
	if e.Page != nil && slices.ContainsFunc(m.inArea(sms.BM), samePage) { // networks repeat them for hours
		e.stage = gone
		return true
	}
	err := m.storeArrival(e)
	switch {
	case err == nil:
	case e.Page != nil:
		m.holdInMemory(e, sms.BM)
	case e.stage == unsaved:
		m.holdInMemory(e, overflow)
	default:
		m.config.Log.Warn().Err(err).Msg("no room for a new message; the network will send it again")
		return false
	}
	e.isNew = false
	m.accept(e)
	return true
}
