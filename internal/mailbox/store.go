package mailbox

import (
	"errors"
	"slices"

	"qmitty/internal/sms"
	"qmitty/internal/spool"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

// A store is what a client chooses by +CPMS. An area is where messages are physically kept: one of the modem's two
// memories, or a part of the state folder. A store's indexes run through its areas in turn, and then through the overflow.

// overflow is the area for arrivals that their store has no room for. Clients see them at the end of ME or SM.
const overflow sms.Store = spool.Overflow

// storages are the modem's two memories, by the names of their areas.
var storages = map[sms.Store]wms.Storage{sms.ME: wms.NV, sms.SM: wms.SIM}

// slot is a place in an area. Its index counts from 0.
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

// areasOf returns the areas in which some stores have their ordinary slots, in the same order.
func (m *Mailbox) areasOf(stores ...sms.Store) (areas []sms.Store) {
	for _, store := range stores {
		for _, part := range store.Parts() {
			areas = append(areas, m.areaOf(part))
		}
	}
	return areas
}

// loadSizes asks the modem for the sizes that a store's indexes follow from. Without its SIM, MT is only ME.
func (m *Mailbox) loadSizes(store sms.Store) error {
	for _, area := range m.areasOf(store) {
		err := m.loadSize(area)
		if store == sms.MT && area == sms.SM && isSIMError(err) {
			m.sizes[area] = 0
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (m *Mailbox) loadSize(area sms.Store) error {
	if !area.InModem() {
		return nil
	}
	size, err := unlockedResult(m, func() (int, error) { return m.Modem.Capacity(storages[area]) })
	if err == nil {
		m.sizes[area] = size
	}
	return err
}

func isSIMError(err error) bool {
	_, is := errors.AsType[*qmibackend.SIMError](err)
	return is
}

// locate returns the index that a slot has in a store. The spare area of ME comes even after the overflow.
func (m *Mailbox) locate(store sms.Store, at slot) sms.Location {
	location := sms.Location{Store: store, Index: 1 + at.index}
	for _, part := range store.Parts() {
		if m.areaOf(part) == at.area {
			return location
		}
		location.Index += m.sizes[m.areaOf(part)]
	}
	if at.area == m.spareArea() {
		location.Index += spool.OverflowSlots
	}
	return location
}

// slotAt is the inverse of locate.
func (m *Mailbox) slotAt(location sms.Location) (slot, error) {
	if location.Index < 1 || location.Index > m.total(location.Store) {
		return slot{}, qmibackend.ErrNoSlot
	}
	index := location.Index - 1
	for _, area := range m.areasOf(location.Store) {
		if index < m.sizes[area] {
			return slot{area: area, index: index}, nil
		}
		index -= m.sizes[area]
	}
	if index >= spool.OverflowSlots {
		return slot{area: m.spareArea(), index: index - spool.OverflowSlots}, nil
	}
	return slot{area: overflow, index: index}, nil
}

// total returns the highest index of a store. It lies beyond the ordinary slots only as far as there are messages.
func (m *Mailbox) total(store sms.Store) (total int) {
	for _, area := range m.areasOf(store) {
		total += m.sizes[area]
	}
	for at, e := range m.slots {
		if (at.area == overflow || at.area == m.spareArea()) && e.slot == at && m.shows(store, e) {
			total = max(total, m.locate(store, at).Index)
		}
	}
	return total
}

// shows reports whether a client finds a message in a store. In the overflow and in the spare
// area, a message that no port has been told of is still on its way to its proper slot.
func (m *Mailbox) shows(store sms.Store, e *entry) bool {
	switch {
	case !slices.Contains(store.Parts(), e.store):
		return false
	case e.slot.area == overflow || e.slot.area == m.spareArea():
		return !e.isNew && e.PDU != nil
	}
	return e.slot.index < m.sizes[e.slot.area]
}

// DefaultStore is "ME", or "SM" where the modem has no memory of its own and the disk does not stand in.
func (m *Mailbox) DefaultStore() sms.Store {
	defer m.lock()()
	_ = m.loadSizes(sms.ME) // without a modem, the last answer stands
	return m.defaultStore()
}

func (m *Mailbox) defaultStore() sms.Store {
	if m.modemLacksMemory() && !m.meOnDisk {
		return sms.SM
	}
	return sms.ME
}

func (m *Mailbox) modemLacksMemory() bool {
	size, known := m.sizes[sms.ME]
	return known && size == 0
}
