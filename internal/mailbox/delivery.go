package mailbox

import (
	"errors"
	"sync"
	"time"

	"qmitty/cms"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

const (
	// holdTime is how long the network waits for a client to take a message.
	// After that the message is stored and acknowledged, and delivered from there.
	holdTime = 3 * time.Second
	// ackTime is how long a client has for +CNMA.
	ackTime = 15 * time.Second
)

// Delivery is a message on its way straight to a client. Whoever takes one from
// a [Listener] ends it with Confirm, Reject, Retry or Abandon.
//
// Until then the message is in the network's hands (ack is set), or in a store
// (stored is set), or is a broadcast, which nobody vouches for.
type Delivery struct {
	Message
	mailbox  *Mailbox
	identity uint64
	spurner  *Listener // the port that has abandoned the message, if one has
	listener *Listener // set, like timer, under the mailbox's lock before anyone else sees it
	timer    *time.Timer

	mu     sync.Mutex
	ack    *qmibackend.Ack
	stored *held
	ended  bool
}

// Confirm says that the client has the message.
func (d *Delivery) Confirm() error {
	return d.end(func() error {
		if d.stored == nil {
			return d.accept()
		}
		if d.stored.shelved || !d.mailbox.config.Shared {
			// A client that has read the copy knows its index, and may delete by it.
			// Freeing the slot could make that the index of another message.
			if err := d.mailbox.discard(*d.stored, wms.Unread); err != nil && !errors.Is(err, qmibackend.ErrEmpty) {
				d.mailbox.config.Log.Warn().Err(err).Msg("a delivered message stays in its store")
			}
		}
		return nil
	})
}

// Reject says that the client will not have the message. The network is told
// so if it still waits; otherwise the message stays in its store.
func (d *Delivery) Reject(cause wms.TPCause) error {
	return d.end(func() error { return d.refuse(cause) })
}

// Retry says that the client did not get the message. It is stored, and offered
// again if anyone still wants it.
func (d *Delivery) Retry() { d.giveBack(d.mailbox.dispatch) }

// Abandon is Retry without a second offer to this port. One other port may
// have the message, and failing that it is only announced.
func (d *Delivery) Abandon() {
	d.giveBack(func(h held) {
		if d.spurner != nil || !d.mailbox.offer(&Delivery{Message: h.Message, mailbox: d.mailbox, stored: &h, spurner: d.listener}) {
			d.mailbox.announce(h)
		}
	})
}

func (d *Delivery) giveBack(then func(held)) {
	if d.end(d.secure) == nil && d.stored != nil {
		then(*d.stored)
	}
}

// AwaitAck gives the client 15 seconds to confirm. If it does not, the network
// is refused and direct delivery to that client ends (07.05 3.4.4).
func (d *Delivery) AwaitAck() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ended {
		return
	}
	d.timer.Stop()
	d.timer = time.AfterFunc(ackTime, func() {
		_ = d.end(func() error {
			d.mailbox.config.Log.Warn().Msg("no +CNMA within 15 seconds; direct delivery is switched off")
			d.listener.lapse()
			return d.refuse(qmibackend.Unspecified)
		})
	})
}

// end runs the last step of a delivery, unless it has had one.
func (d *Delivery) end(last func() error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ended {
		return cms.NoAckExpected
	}
	err := last()
	d.finish()
	return err
}

func (d *Delivery) finish() {
	d.ended = true
	d.listener.forget(d)
	d.timer.Stop()
}

// overdue stops keeping the network waiting for a client that is slow.
func (d *Delivery) overdue() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.ended && d.ack != nil && d.secure() != nil {
		d.finish()
	}
}

// secure stores the message and then answers the network, either way.
func (d *Delivery) secure() error {
	switch {
	case d.stored != nil:
	case d.Page != nil:
		d.stored = d.mailbox.keepPage(d.Message)
	default:
		h, err := d.mailbox.keep(d.Message, false)
		if err != nil {
			d.refuseForRoom(err)
			return err
		}
		d.stored = &h
		_ = d.accept()
	}
	return nil
}

// accept may be called only once the message is safe.
func (d *Delivery) accept() error {
	d.mailbox.remember(d.identity)
	return d.answer((*qmibackend.Ack).Accept)
}

func (d *Delivery) refuse(cause wms.TPCause) error {
	return d.answer(func(ack *qmibackend.Ack) error { return ack.Refuse(cause) })
}

func (d *Delivery) refuseForRoom(why error) {
	if d.ack == nil {
		d.mailbox.config.Log.Error().Err(why).Msg("lost a message: the firmware had acknowledged it, and every store is full")
		return
	}
	d.mailbox.config.Log.Warn().Err(why).Msg("no room for a new message; the network will send it again")
	_ = d.refuse(qmibackend.MemoryExceeded)
}

func (d *Delivery) answer(send func(*qmibackend.Ack) error) error {
	if d.ack == nil {
		return nil
	}
	err := send(d.ack)
	if d.ack = nil; err != nil {
		d.mailbox.config.Log.Warn().Err(err).Msg("the network did not get our answer, and may send the message again")
	}
	return err
}
