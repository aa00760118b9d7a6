package mailbox

import (
	"slices"

	"qmitty/cms"
	"qmitty/internal/sms"
	"qmitty/internal/wake"
	"qmitty/qmibackend/wms"
)

// maxWaiting bounds the arrivals that wait for one port: more than the modem's
// stores hold. Beyond it they are only stored.
const maxWaiting = 1024

// Listener is one port's view of the mailbox: what it hears of, and what its indexes mean.
type Listener struct {
	mailbox  *Mailbox
	wakeup   chan struct{}
	interest sms.Interest
	waiting  []waiting
	changes  sms.Change
	indexes  map[sms.Location]binding
	// loggedUnread is the count that logUnread found last.
	loggedUnread int
	// claimed says that the port's client has asked for direct delivery itself, and not through --init or a profile.
	claimed bool
	// rank orders the ports that have not claimed it. The lowest gets the messages.
	rank int
}

// waiting is an arrival that a port has yet to show: a notice or, if delivery is set, the message itself.
type waiting struct {
	entry    *entry
	delivery *Delivery
}

// Arrival is a message for a port: a notice of where it is, or a delivery.
type Arrival struct {
	Item
	Delivery *Delivery
}

// Ready says what a port can show at this moment. Broadcasts are delivered regardless, as they need no answer.
type Ready struct{ Notice, Delivery bool }

// Listen adds a port that wants nothing yet.
func (m *Mailbox) Listen() *Listener {
	defer m.lock()()
	l := &Listener{mailbox: m, wakeup: make(chan struct{}, 1), indexes: map[sms.Location]binding{}}
	m.listeners = append(m.listeners, l)
	return l
}

// Wake returns a channel that receives when Next or Changes may have something new.
func (l *Listener) Wake() <-chan struct{} { return l.wakeup }

// add queues an arrival by the age of its message, so that one which comes back from another port keeps its place.
func (l *Listener) add(w waiting) {
	at := len(l.waiting)
	for at > 0 && l.waiting[at-1].entry.order > w.entry.order {
		at--
	}
	l.waiting = slices.Insert(l.waiting, at, w)
	wake.Signal(l.wakeup)
}

// Claim puts the port ahead of all others for direct delivery.
func (l *Listener) Claim() {
	defer l.mailbox.lock()()
	l.claimed = true
	l.mailbox.listeners = slices.Insert(l.others(), 0, l)
}

// SetRank undoes Claim. For direct delivery, the port then comes after all that have claimed it, and after all lower ranks.
func (l *Listener) SetRank(rank int) {
	defer l.mailbox.lock()()
	l.claimed = false
	l.rank = rank
	others := l.others()
	at := slices.IndexFunc(others, func(other *Listener) bool { return !other.claimed && other.rank > rank })
	if at < 0 {
		at = len(others)
	}
	l.mailbox.listeners = slices.Insert(others, at, l)
}

func (l *Listener) others() []*Listener {
	return slices.DeleteFunc(l.mailbox.listeners, func(other *Listener) bool { return other == l })
}

// Want changes what the port hears of. It returns with the modem's routes set,
// and with the waiting deliveries that it no longer wants safe in a store.
func (l *Listener) Want(interest sms.Interest) {
	m := l.mailbox
	defer m.lock()()
	if interest == l.interest {
		return
	}
	if interest.Direct[sms.Short] != sms.None && l.interest.Direct[sms.Short] == sms.None {
		l.logUnread()
	}
	l.interest = interest
	m.reroute()
	for _, w := range slices.Clone(l.waiting) {
		if w.delivery != nil && !interest.TakesDirectly(w.entry.Message) && w.delivery.withdraw() {
			m.dispatch(w.entry)
		}
	}
}

// logUnread tells the user of messages that direct delivery will not bring, as on any modem, because they were stored
// earlier. Many clients open the port for each job, so the same count is logged only once.
func (l *Listener) logUnread() {
	unread := len(l.mailbox.find(func(e *entry) bool {
		return e.Tag == wms.Unread && e.Kind() == sms.Short && e.delivery == nil && !e.isNew
	}))
	if unread > 0 && unread != l.loggedUnread {
		l.mailbox.config.Log.Info().Int("unread", unread).Str("advice", "have the client list them with AT+CMGL when it starts").
			Msg("a client asks for direct delivery, which does not bring the unread messages that are stored already")
	}
	l.loggedUnread = unread
}

// Leave says that the port's client has gone, or is about to. The routes that it needed stay for a while, in case it returns.
func (l *Listener) Leave() {
	defer l.mailbox.lock()()
	l.mailbox.Reception.Linger(l.interest)
}

// Clear drops all notices and deliveries that wait for the port. The messages stay in a store, or are put in one.
func (l *Listener) Clear() {
	defer l.mailbox.lock()()
	dropped := l.waiting
	l.waiting = nil
	for _, w := range dropped {
		if w.delivery != nil {
			l.decline(w.delivery)
		}
	}
}

// decline ends a delivery that this port will not show. The message is stored, and the other ports get a notice of it.
func (l *Listener) decline(d *Delivery) {
	d.entry.notified = append(d.entry.notified, l)
	if d.withdraw() {
		l.mailbox.announce(d.entry)
	}
}

// Next returns the oldest arrival that the port is ready for. A notice gives
// its location in the preferred store, if that one shows the message.
func (l *Listener) Next(ready Ready, preferred sms.Store) (Arrival, bool) {
	m := l.mailbox
	defer m.lock()()
	for {
		i := slices.IndexFunc(l.waiting, func(w waiting) bool {
			return w.delivery == nil && ready.Notice || w.delivery != nil && (ready.Delivery || w.entry.Page != nil)
		})
		if i < 0 {
			return Arrival{}, false
		}
		w := l.waiting[i]
		l.waiting = slices.Delete(l.waiting, i, i+1)
		if w.delivery != nil {
			return Arrival{Item: Item{Message: w.delivery.Message}, Delivery: w.delivery}, true
		}
		store := w.entry.store
		if slices.Contains(preferred.Parts(), store) {
			store = preferred
		}
		err := m.loadSizes(store)
		if cms.Of(err) == cms.MEFailure { // only the modem can tell the index: wait for it
			l.waiting = slices.Insert(l.waiting, 0, w)
			return Arrival{}, false
		}
		if err == nil && w.entry.stage != gone && m.shows(store, w.entry) {
			return Arrival{Item: l.bindNotice(store, w.entry)}, true
		}
	}
}

// Close removes the port. A delivery that it has taken is still its own to end.
func (l *Listener) Close() {
	l.Want(sms.Interest{})
	defer l.mailbox.lock()()
	l.mailbox.listeners = l.others()
	l.waiting = nil
	clear(l.indexes)
}

// Changes returns what has changed since it was last called.
func (l *Listener) Changes() sms.Change {
	defer l.mailbox.lock()()
	changes := l.changes
	l.changes = 0
	return changes
}

// notifyChange tells each port that has asked for it of a change.
func (m *Mailbox) notifyChange(change sms.Change) {
	m.reportChange(change)
	for _, l := range m.listeners {
		l.changes |= change & l.interest.Changes
		if l.changes != 0 || len(l.waiting) > 0 {
			wake.Signal(l.wakeup)
		}
	}
}
