package mailbox

import (
	"slices"
	"time"

	"qmitty/cms"
	"qmitty/internal/sms"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

const (
	// holdTime is how long the network waits for a client to take a message.
	// After that the message is stored and acknowledged, and delivered from there.
	holdTime = 3 * time.Second
	// AckTime is how long a client that has read a message has for its +CNMA.
	AckTime = 15 * time.Second

	// causeTryAgain refuses a message for now. "Memory capacity exceeded" would have
	// the network wait for word that there is room, which only the firmware can give.
	causeTryAgain = qmibackend.Unspecified
)

// Delivery is a message on its way straight to a client. Whoever takes one from
// a [Listener] ends it with Confirm, Acknowledge, Reject or Retry.
type Delivery struct {
	sms.Message
	mailbox *Mailbox
	entry   *entry
	to      *Listener
	began   time.Time
	timer   *time.Timer
}

// dispatch passes on new messages that are safely ours: by direct delivery if a port wants that, and else by notices.
func (m *Mailbox) dispatch(entries ...*entry) {
	for _, e := range entries {
		if e.stage != gone && !m.offer(e) {
			m.announce(e)
		}
	}
}

// offer queues a direct delivery for the first port in line that wants it, and reports whether there was one. A port that is
// paused comes after all others.
func (m *Mailbox) offer(e *entry) bool {
	var to *Listener
	for _, l := range m.listeners {
		if l.interest.TakesDirectly(e.Message) && (to == nil || to.interest.Paused && !l.interest.Paused) {
			to = l
		}
	}
	if to == nil || slices.Contains(e.listedOn, to) || len(to.waiting) >= maxWaiting {
		return false
	}
	d := &Delivery{Message: e.Message, mailbox: m, entry: e, to: to, began: time.Now()}
	d.timer = time.AfterFunc(holdTime, d.holdTimedOut)
	e.delivery = d
	e.isNew = false
	to.add(waiting{entry: e, delivery: d})
	return true
}

// announce tells every port that asked, once, that a message is in a store.
// The port that it is being delivered to needs no notice.
func (m *Mailbox) announce(e *entry) {
	if e.stage == gone || e.slot.area == "" {
		return
	}
	for _, l := range m.listeners {
		knows := slices.Contains(e.notified, l) || e.delivery != nil && e.delivery.to == l
		if !knows && l.interest.Notices[e.Kind()].Covers(e.Class()) && len(l.waiting) < maxWaiting {
			e.notified = append(e.notified, l)
			l.add(waiting{entry: e})
		}
	}
	if e.Kind() == sms.Short {
		m.notifyChange(sms.MessageStored)
	}
	m.notifyChange(sms.StoresChanged)
}

// holdTimedOut stores and acknowledges a message that its client is slow to take, so that neither the network nor the other
// ports are kept waiting. The delivery goes on from the store.
func (d *Delivery) holdTimedOut() {
	m := d.mailbox
	defer m.lock()()
	if d.entry.delivery != d {
		return
	}
	if m.storeAndAck(d.entry) {
		m.announce(d.entry)
		m.keepSlotFree(d.entry)
	} else if d.end() {
		m.refuse(d.entry)
	}
}

// AwaitAck says that the client has read the message and owes a +CNMA. The network is then kept waiting for that, but for no
// more than holdTime plus AckTime since the delivery began.
func (d *Delivery) AwaitAck() {
	defer d.mailbox.lock()()
	if d.timer.Stop() {
		d.timer.Reset(time.Until(d.began.Add(holdTime + AckTime)))
	}
}

// end finishes a delivery, and reports false if it had been finished already.
func (d *Delivery) end() bool {
	if d.entry.delivery != d {
		return false
	}
	d.entry.delivery = nil
	d.timer.Stop()
	d.to.waiting = slices.DeleteFunc(d.to.waiting, func(w waiting) bool { return w.delivery == d })
	return true
}

// Confirm says that the client has the message.
func (d *Delivery) Confirm() { _ = d.Acknowledge() }

// Acknowledge is Confirm for +CNMA, which must fail if the network could not be told.
func (d *Delivery) Acknowledge() error {
	m := d.mailbox
	defer m.lock()()
	e := d.entry
	if !d.end() {
		return cms.NoAckExpected
	}
	m.waitUntilIdle(e)
	e.presumedReads = 0 // This client has the message, so a flush on another port must not make it unread again.
	// A stored copy that a client has read is that client's to delete.
	if e.Tag == wms.Unread && (!m.config.Shared || !e.slot.area.InModem()) {
		m.discard(e)
	}
	m.rememberIdentity(e.identity)
	return m.answer(e, (*qmibackend.Ack).Accept)
}

// Reject says that the client will not have the message. The network is told
// so if it still waits; otherwise the message stays in its store.
func (d *Delivery) Reject(cause wms.TPCause) error {
	m := d.mailbox
	defer m.lock()()
	e := d.entry
	if !d.end() {
		return cms.NoAckExpected
	}
	m.waitUntilIdle(e)
	if e.stage == pending {
		e.stage = refused
	}
	e.notified = append(e.notified, d.to)
	m.announce(e)
	return m.answer(e, func(ack *qmibackend.Ack) error { return ack.Refuse(cause) })
}

// Retry says that the client did not get the message. It is stored, and offered
// again if anyone still wants it.
func (d *Delivery) Retry() {
	defer d.mailbox.lock()()
	if d.withdraw() {
		d.mailbox.dispatch(d.entry)
	}
}

// withdraw ends a delivery that no client has taken, and stores the message. It reports false if the delivery had ended
// already, or if there was no room and the message was refused.
func (d *Delivery) withdraw() bool {
	if !d.end() {
		return false
	}
	if !d.mailbox.storeAndAck(d.entry) {
		d.mailbox.refuse(d.entry)
		return false
	}
	return true
}

// discard deletes the stored copy, if any, of a message that is needed no more.
func (m *Mailbox) discard(e *entry) {
	defer m.lockEntry(e)()
	switch err := m.confirmSlot(e); {
	case err == nil:
		m.clearSlot(e.slot, e, e.PDU)
	case !isEmpty(err):
		m.lookForCopy(m.expectCopy(e, e.PDU))
	}
	m.forget(e)
}

// accept tells the network, if it waits, that a message is safe.
func (m *Mailbox) accept(e *entry) {
	m.rememberIdentity(e.identity)
	_ = m.answer(e, (*qmibackend.Ack).Accept)
}

// refuse tells the network, if it waits, to send a message again later.
func (m *Mailbox) refuse(e *entry) {
	e.stage = refused
	_ = m.answer(e, func(ack *qmibackend.Ack) error { return ack.Refuse(causeTryAgain) })
}

// answer gives the network its one answer for a message, if it is still waiting. A failure is logged and returned.
func (m *Mailbox) answer(e *entry, send func(*qmibackend.Ack) error) error {
	ack := e.ack
	if ack == nil {
		return nil
	}
	e.ack = nil
	err := m.unlocked(func() error { return send(ack) })
	if err != nil {
		m.config.Log.Warn().Err(err).Msg("the network did not get our answer, and may send the message again")
	}
	return err
}
