package mailbox

import (
	"slices"

	"qmitty/cms"
	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

// maxWaiting bounds the arrivals that wait for one port: more than the modem's
// stores hold. Beyond it they are only stored.
const maxWaiting = 1024

// Want says which messages of a kind a port asks for.
type Want uint8

// The choices.
const (
	None Want = iota
	// ForTerminal is class 3 alone: what 07.05 calls TE-specific.
	ForTerminal
	All
)

func (w Want) covers(class pdumode.Class) bool {
	return w == All || w == ForTerminal && class == pdumode.Class3
}

// Interest says what a port wants to hear of, for each [Kind].
type Interest struct {
	// Direct messages are delivered and not kept. Notices tell of stored ones.
	Direct, Notices [Broadcast + 1]Want
	// Paused says that the port collects its arrivals and shows them later.
	Paused bool
	// ReadsReports says that the port's client looks in "SR".
	ReadsReports bool
	// Changes are those that the port is to be woken for.
	Changes Change
}

// direct follows table 1 of 07.05 3.4.1.
func (i Interest) direct(message Message) bool {
	kind, class := message.Kind(), message.Class()
	if kind == Short && (class == pdumode.Class2 || message.scheme().Waiting() == pdumode.WaitingStore) {
		return false
	}
	return i.Direct[kind].covers(class)
}

// Change is a set of things that may be different now.
type Change uint8

// The changes.
const (
	NetworkChanged Change = 1 << iota
	StoresChanged
	// Lapsed says that a +CNMA did not come, and that the port's direct
	// delivery and its notices of messages and reports have been switched off.
	Lapsed
)

// Arrival is a message for a port: a notice of where it is, or a delivery.
type Arrival struct {
	Item
	Delivery *Delivery
	at       place
}

// Listener is one port's ear.
type Listener struct {
	mailbox *Mailbox
	wake    chan struct{}

	// The mailbox's mu guards these.
	interest Interest
	claim    uint64
	waiting  []Arrival
	current  *Delivery // taken, and not yet ended
	changes  Change
}

// Listen adds a port that wants nothing yet.
func (m *Mailbox) Listen() *Listener {
	l := &Listener{mailbox: m, wake: make(chan struct{}, 1)}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.listeners = append(m.listeners, l)
	return l
}

// Wake receives when Next or Changes may have something.
func (l *Listener) Wake() <-chan struct{} { return l.wake }

func (l *Listener) signal() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// Claim puts the port ahead of all others for direct delivery.
func (l *Listener) Claim() {
	l.mailbox.mu.Lock()
	defer l.mailbox.mu.Unlock()
	l.mailbox.claims++
	l.claim = l.mailbox.claims
}

// Want changes what the port hears of. It returns with the modem's routes set,
// and with the waiting deliveries that it no longer wants safe in a store.
func (l *Listener) Want(interest Interest) {
	l.change(func(i *Interest) { *i = interest })
}

func (l *Listener) change(edit func(*Interest)) {
	m := l.mailbox
	m.mu.Lock()
	before := l.interest
	edit(&l.interest)
	rerouted := l.interest.Direct != before.Direct || l.interest.Paused != before.Paused
	unwanted := l.extract(func(a Arrival) bool { return a.Delivery != nil && !l.interest.direct(a.Message) })
	m.mu.Unlock()
	if rerouted {
		_ = m.route() // it logs, and the rescan tries again
	}
	for _, a := range unwanted {
		a.Delivery.Retry()
	}
}

func (l *Listener) lapse() {
	l.change(func(i *Interest) {
		i.Direct[Short], i.Direct[Report], i.Notices[Short], i.Notices[Report] = None, None, None, None
		l.changes |= Lapsed
	})
	l.signal()
}

// extract takes the matching arrivals out of the queue. It needs the mailbox's lock.
func (l *Listener) extract(matches func(Arrival) bool) (taken []Arrival) {
	l.waiting = slices.DeleteFunc(l.waiting, func(a Arrival) bool {
		if matches(a) {
			taken = append(taken, a)
			return true
		}
		return false
	})
	return taken
}

// Clear forgets all that waits. The messages stay, or are put, in a store.
func (l *Listener) Clear() { l.drop(func(Arrival) bool { return true }) }

// Shown marks as read the stored messages that this port's client has been
// given, and spares it a direct delivery of the same ones.
func (l *Listener) Shown(items ...Item) {
	l.mailbox.retag(slices.DeleteFunc(slices.Clone(items), func(item Item) bool { return item.Tag != wms.Unread }), wms.Read)
	l.drop(func(a Arrival) bool {
		return a.Delivery != nil && slices.ContainsFunc(items, func(item Item) bool { return item.Same(a.Message) })
	})
}

func (l *Listener) drop(matches func(Arrival) bool) {
	l.mailbox.mu.Lock()
	dropped := l.extract(matches)
	l.mailbox.mu.Unlock()
	for _, a := range dropped {
		if a.Delivery != nil {
			a.Delivery.giveBack(func(held) {})
		}
	}
}

// Next returns the oldest arrival that can be shown. A delivery of a message or
// a report cannot while another has not ended. A notice gives its location in
// the preferred store, if that one shows the message.
func (l *Listener) Next(preferred Store) (Arrival, bool) {
	for {
		a, found := l.take()
		if !found || a.Delivery != nil {
			return a, found
		}
		store := a.at.store
		if slices.Contains(preferred.parts(), store) {
			store = preferred
		}
		v, err := l.mailbox.view(store)
		if err == nil {
			a.Location = v.locate(a.at)
			return a, true
		}
		if cms.Of(err) == cms.MEFailure { // only the modem can tell the index: wait for it
			l.mailbox.mu.Lock()
			l.waiting = slices.Insert(l.waiting, 0, a)
			l.mailbox.mu.Unlock()
			return Arrival{}, false
		}
	}
}

func (l *Listener) take() (Arrival, bool) {
	l.mailbox.mu.Lock()
	defer l.mailbox.mu.Unlock()
	i := slices.IndexFunc(l.waiting, func(a Arrival) bool { return a.Delivery == nil || a.Page != nil || l.current == nil })
	if i < 0 {
		return Arrival{}, false
	}
	a := l.waiting[i]
	l.waiting = slices.Delete(l.waiting, i, i+1)
	if a.Delivery != nil && a.Page == nil {
		l.current = a.Delivery
	}
	return a, true
}

// Close removes the port. A delivery that it has taken is still its own to end.
func (l *Listener) Close() {
	l.Want(Interest{})
	l.mailbox.mu.Lock()
	defer l.mailbox.mu.Unlock()
	l.mailbox.listeners = slices.DeleteFunc(l.mailbox.listeners, func(other *Listener) bool { return other == l })
}

// Changes returns what has changed since it was last called.
func (l *Listener) Changes() (changes Change) {
	l.mailbox.mu.Lock()
	defer l.mailbox.mu.Unlock()
	changes, l.changes = l.changes, 0
	return changes
}

func (l *Listener) forget(d *Delivery) {
	l.mailbox.mu.Lock()
	defer l.mailbox.mu.Unlock()
	if l.current == d {
		l.current = nil
	}
	l.extract(func(a Arrival) bool { return a.Delivery == d })
	if len(l.waiting) > 0 {
		l.signal()
	}
}
