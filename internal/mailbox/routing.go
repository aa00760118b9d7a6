package mailbox

import (
	"errors"
	"time"

	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// SetMemory chooses the store for arrivals, for all ports. Empty means the default.
func (m *Mailbox) SetMemory(store Store) {
	m.mu.Lock()
	changed := m.memory != store
	m.memory = store
	m.mu.Unlock()
	if changed {
		_ = m.route() // it logs, and the rescan tries again
	}
}

// route tells the modem what to transfer and where to store the rest. Firmware
// may refuse or ignore that: then messages are delivered from its stores.
func (m *Mailbox) route() error {
	if m.config.Shared {
		return nil
	}
	m.routing.Lock()
	defer m.routing.Unlock()
	routing := qmibackend.Routing{Storage: storages[m.DefaultStore()], Reports: true}
	m.mu.Lock()
	if m.memory == SM {
		routing.Storage = wms.SIM
	}
	for _, l := range m.listeners {
		for class := range pdumode.NoClass + 1 {
			routing.Transfer[class] = routing.Transfer[class] || !l.interest.Paused && l.interest.Direct[Short].covers(class)
		}
	}
	m.mu.Unlock()
	if m.routed != nil && *m.routed == routing && !m.routeFailed {
		return nil
	}
	err := m.Modem.SetRouting(routing)
	if err != nil && !m.routeFailed && !errors.Is(err, qmibackend.ErrAbsent) {
		m.config.Log.Warn().Err(err).Msg("the modem keeps its own routes")
	}
	if qmi.Unsupported(err) { // asking again will not help
		err = nil
	}
	m.routed, m.routeFailed = &routing, err != nil
	return err
}

// offer queues a delivery for the port that asked for it last, if any did.
func (m *Mailbox) offer(d *Delivery) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, l := range m.listeners {
		if l != d.spurner && l.interest.direct(d.Message) && (d.listener == nil || l.outranks(d.listener)) {
			d.listener = l
		}
	}
	if d.listener == nil || len(d.listener.waiting) >= maxWaiting {
		return false
	}
	d.timer = time.AfterFunc(holdTime, d.overdue)
	d.listener.waiting = append(d.listener.waiting, Arrival{Item: Item{Message: d.Message}, Delivery: d})
	d.listener.signal()
	return true
}

func (l *Listener) outranks(other *Listener) bool {
	if l.interest.Paused != other.interest.Paused {
		return other.interest.Paused
	}
	return l.claim > other.claim
}

// dispatch passes on a new message that is in a store.
func (m *Mailbox) dispatch(h held) {
	if !m.offer(&Delivery{Message: h.Message, mailbox: m, stored: &h}) {
		m.announce(h)
	}
}

func (m *Mailbox) dispatchAll(arrived []held) {
	for _, h := range arrived {
		if !h.Tag.Outgoing() {
			m.dispatch(h)
		}
	}
}

// announce tells every port that asked where a new message is.
func (m *Mailbox) announce(h held) {
	defer m.post(StoresChanged)
	kind, class := h.Kind(), h.Class()
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, l := range m.listeners {
		if l.interest.Notices[kind].covers(class) && len(l.waiting) < maxWaiting {
			l.waiting = append(l.waiting, Arrival{Item: Item{Message: h.Message}, at: h.place})
			l.signal()
		}
	}
}

func (m *Mailbox) post(change Change) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, l := range m.listeners {
		if wanted := change & l.interest.Changes; wanted != 0 || len(l.waiting) > 0 {
			l.changes |= wanted
			l.signal()
		}
	}
}
