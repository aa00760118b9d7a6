package mailbox

import (
	"slices"

	"qmitty/internal/reception"
	"qmitty/internal/sms"
)

// Room says how much space is left for new messages.
type Room struct {
	// Stores holds ME, SM, TA, SR and BM, in that order.
	Stores []StoreUse
	// ForArrivals names the stores that an ordinary new message can go to.
	ForArrivals []sms.Store
	// Direct says that a port takes new messages directly, so that they need no store.
	Direct bool
	// Overflow counts the messages that wait in the state folder because their store was full.
	Overflow int
	// OverflowTakesArrivals says that a new message is accepted even if its store is full.
	OverflowTakesArrivals bool
	// Unsaved counts the messages that only memory holds.
	Unsaved int
}

// StoreUse says how full a store is. Total is zero for a store that the modem lacks.
type StoreUse struct {
	Store       sms.Store
	Used, Total int
	// Err says why the modem could not be asked. Both counts are zero then.
	Err error
}

// KnownRoom returns the room as the catalogue has it, without a request to the modem.
func (m *Mailbox) KnownRoom() Room {
	defer m.lock()()
	room := Room{ForArrivals: m.destinations(sms.Message{})}
	if m.config.Shared { // The other program chooses the store.
		room.ForArrivals = sms.MT.Parts()
	}
	room.Direct = slices.ContainsFunc(m.listeners, func(l *Listener) bool { return l.interest.Direct[sms.Short] == sms.All })
	used := map[sms.Store]int{}
	for at, e := range m.slots {
		isPassingThrough := at.area == overflow && e.isNew
		if e.slot == at && !isPassingThrough {
			used[at.area]++
		}
	}
	for _, store := range []sms.Store{sms.ME, sms.SM, sms.TA, sms.SR, sms.BM} {
		area := m.areaOf(store)
		room.Stores = append(room.Stores, StoreUse{Store: store, Used: used[area], Total: m.sizes[area]})
	}
	room.Overflow = used[overflow]
	room.OverflowTakesArrivals = m.placement() == reception.HandedOver && room.Overflow < overflowForPending
	for _, e := range m.unsaved {
		if e.stage == unsaved {
			room.Unsaved++
		}
	}
	return room
}

// MeasureRoom is KnownRoom with the modem's own counts for its stores. Those include what other
// programs have stored, and on a modem with both 3GPP and CDMA they cover only the part in use.
func (m *Mailbox) MeasureRoom() Room {
	room := m.KnownRoom()
	meOnDisk := m.MEOnDisk()
	for i, use := range room.Stores {
		if use.Store == sms.SM || use.Store == sms.ME && !meOnDisk {
			use.Used, use.Total, use.Err = m.Modem.Occupancy(storages[use.Store])
			room.Stores[i] = use
		}
	}
	return room
}

func (m *Mailbox) reportChange(change sms.Change) {
	if m.config.Changed != nil {
		m.config.Changed(change)
	}
}
