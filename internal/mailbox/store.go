package mailbox

import (
	"errors"
	"slices"

	"qmitty/internal/sms"
	"qmitty/internal/spool"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

// overflow takes arrivals that the modem will not. Clients see them at the end of ME or SM.
const overflow sms.Store = spool.Overflow

// storages are the modem's memories behind ME and SM.
var storages = map[sms.Store]wms.Storage{sms.ME: wms.NV, sms.SM: wms.SIM}

// slot is where a message really is. Its area is any store but MT, and it counts from 0.
type slot struct {
	area  sms.Store
	index int
}

func (s slot) inModem() qmibackend.Slot {
	return qmibackend.Slot{Storage: storages[s.area], Index: s.index}
}

func slotOf(s qmibackend.Slot) slot {
	if s.Storage == wms.SIM {
		return slot{area: sms.SM, index: s.Index}
	}
	return slot{area: sms.ME, index: s.Index}
}

// loadSizes learns the sizes that a store's indexes follow from. Without its SIM, MT is only ME.
func (m *Mailbox) loadSizes(store sms.Store) error {
	for _, part := range store.Parts() {
		if !part.InModem() {
			continue
		}
		size, err := unlockedResult(m, func() (int, error) { return m.Modem.Capacity(storages[part]) })
		if err != nil && (store != sms.MT || part != sms.SM || !isSIMError(err)) {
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
func (m *Mailbox) locate(store sms.Store, at slot) sms.Location {
	location := sms.Location{Store: store, Index: 1 + at.index}
	for _, part := range store.Parts() {
		if part == at.area {
			break
		}
		location.Index += m.sizes[part]
	}
	return location
}

// slotAt undoes locate.
func (m *Mailbox) slotAt(location sms.Location) (slot, error) {
	if location.Index < 1 || location.Index > m.total(location.Store) {
		return slot{}, qmibackend.ErrNoSlot
	}
	index := location.Index - 1
	for _, part := range location.Store.Parts() {
		if index < m.sizes[part] {
			return slot{area: part, index: index}, nil
		}
		index -= m.sizes[part]
	}
	return slot{area: overflow, index: index}, nil
}

// total is the highest index. ME and SM grow only as far as their overflow reaches.
func (m *Mailbox) total(store sms.Store) int {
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
func (m *Mailbox) shows(store sms.Store, e *entry) bool {
	if e.slot.area == overflow {
		return !e.isNew && slices.Contains(store.Parts(), e.store)
	}
	return slices.Contains(store.Parts(), e.slot.area) && e.slot.index < m.sizes[e.slot.area]
}

// DefaultStore is "ME", or "SM" where the modem has no memory of its own.
func (m *Mailbox) DefaultStore() sms.Store {
	defer m.lock()()
	_ = m.loadSizes(sms.ME) // without a modem, the last answer stands
	return m.defaultStore()
}

func (m *Mailbox) defaultStore() sms.Store {
	if size, known := m.sizes[sms.ME]; known && size == 0 {
		return sms.SM
	}
	return sms.ME
}
