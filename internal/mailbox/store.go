package mailbox

import (
	"errors"
	"slices"

	"qmitty/internal/spool"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

// Store is a message memory, by its name in 07.05.
type Store string

// The stores. ME and SM are the modem's, MT is those two in a row, and the
// others are in the state folder.
const (
	ME Store = "ME"
	SM Store = "SM"
	MT Store = "MT"
	SR Store = "SR"
	BM Store = "BM"
	TA Store = "TA"
	// overflow takes arrivals that the modem will not. Clients see them at the end of ME or SM.
	overflow Store = spool.Overflow
)

// Stores are all the stores, and Writable those that take ordinary messages.
var (
	Stores   = []Store{ME, SM, MT, SR, BM, TA}
	Writable = []Store{ME, SM, MT, TA}
)

// storages are the modem's memories behind ME and SM.
var storages = map[Store]wms.Storage{ME: wms.NV, SM: wms.SIM}

func (s Store) inModem() bool { return s == ME || s == SM }

// parts returns the stores that a store shows.
func (s Store) parts() []Store {
	if s == MT {
		return []Store{ME, SM}
	}
	return []Store{s}
}

// Location is an index, counted from 1, in a store.
type Location struct {
	Store Store
	Index int
}

// slot is where a message really is. Its area is any store but MT, and it counts from 0.
type slot struct {
	area  Store
	index int
}

func (s slot) inModem() qmibackend.Slot {
	return qmibackend.Slot{Storage: storages[s.area], Index: s.index}
}

func slotOf(s qmibackend.Slot) slot {
	if s.Storage == wms.SIM {
		return slot{area: SM, index: s.Index}
	}
	return slot{area: ME, index: s.Index}
}

// measure learns the sizes that a store's indexes follow from. Without its SIM, MT is only ME.
func (m *Mailbox) measure(store Store) error {
	for _, part := range store.parts() {
		if !part.inModem() {
			continue
		}
		size, err := ask(m, func() (int, error) { return m.Modem.Capacity(storages[part]) })
		if err != nil && (store != MT || part != SM || !isSIMError(err)) {
			return err
		}
		m.sizes[part] = size
	}
	return nil
}

func isSIMError(err error) bool {
	_, is := errors.AsType[*qmibackend.SIMError](err)
	return is
}

// locate numbers a slot: a store has its parts in a row, and then the overflow.
func (m *Mailbox) locate(store Store, at slot) Location {
	location := Location{Store: store, Index: 1 + at.index}
	for _, part := range store.parts() {
		if part == at.area {
			break
		}
		location.Index += m.sizes[part]
	}
	return location
}

// slotAt undoes locate.
func (m *Mailbox) slotAt(location Location) (slot, error) {
	if location.Index < 1 || location.Index > m.total(location.Store) {
		return slot{}, qmibackend.ErrNoSlot
	}
	index := location.Index - 1
	for _, part := range location.Store.parts() {
		if index < m.sizes[part] {
			return slot{area: part, index: index}, nil
		}
		index -= m.sizes[part]
	}
	return slot{area: overflow, index: index}, nil
}

// total is the highest index. ME and SM grow only as far as their overflow reaches.
func (m *Mailbox) total(store Store) int {
	last := slot{area: overflow, index: -1}
	for at, e := range m.slots {
		if at.area == overflow && e.slot == at && m.shows(store, e) {
			last.index = max(last.index, at.index)
		}
	}
	return m.locate(store, last).Index
}

// shows reports whether a client finds a message in a store. News in the
// overflow is only passing through, on its way to the modem.
func (m *Mailbox) shows(store Store, e *entry) bool {
	if e.slot.area == overflow {
		return !e.news && slices.Contains(store.parts(), e.store)
	}
	return slices.Contains(store.parts(), e.slot.area) && e.slot.index < m.sizes[e.slot.area]
}

// DefaultStore is "ME", or "SM" where the modem has no memory of its own.
func (m *Mailbox) DefaultStore() Store {
	defer m.lock()()
	_ = m.measure(ME) // without a modem, the last answer stands
	return m.defaultStore()
}

func (m *Mailbox) defaultStore() Store {
	if size, known := m.sizes[ME]; known && size == 0 {
		return SM
	}
	return ME
}
