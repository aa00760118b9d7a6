package mailbox

import (
	"cmp"
	"slices"

	"qmitty/internal/reception"
	"qmitty/internal/sms"
)

// SetMemory chooses the store for arrivals, for all ports. Empty means the default.
func (m *Mailbox) SetMemory(store sms.Store) {
	defer m.lock()()
	m.arrivalStore = store
	m.reroute()
}

// placement says what the modem must do with new messages, so that it refuses none while the store for arrivals has
// room. The modem knows only its own two memories, and refuses a message when the one that its route names is full.
func (m *Mailbox) placement() reception.Placement {
	modemsDefault := sms.ME
	if m.modemLacksMemory() {
		modemsDefault = sms.SM
	}
	switch {
	case m.arrivalStore == sms.SM:
		return reception.InSIM
	case m.meOnDisk:
		return reception.HandedOver
	case m.arrivalStore == sms.MT && m.isFull(sms.ME) && m.hasRoom(sms.SM):
		return reception.InSIM
	case m.arrivalStore == sms.TA && m.isFull(modemsDefault) && m.hasRoom(sms.TA):
		return reception.HandedOver
	}
	return reception.InModem
}

// isFull and hasRoom are both false for an area whose size is zero or not yet known.
func (m *Mailbox) isFull(area sms.Store) bool { return m.sizes[area] > 0 && !m.hasRoom(area) }

func (m *Mailbox) hasRoom(area sms.Store) bool {
	if m.reportedFull[area] {
		return false
	}
	for index := m.sizes[area] - 1; index >= 0; index-- { // from the end, which is the last to fill
		if m.slots[slot{area: area, index: index}] == nil {
			return true
		}
	}
	return false
}

// noteWantedRoutes tells the reception what the routes should be. It makes no request.
func (m *Mailbox) noteWantedRoutes() {
	interests := make([]sms.Interest, len(m.listeners))
	for i, l := range m.listeners {
		interests[i] = l.interest
	}
	m.lastPlacement = m.placement()
	m.Reception.Want(m.lastPlacement, interests)
}

func (m *Mailbox) reroute() {
	m.noteWantedRoutes()
	if m.unlocked(m.Reception.Route) != nil {
		m.rescanSoon()
	}
}

// rerouteIfRoomChanged changes the routes if a store has filled up, or has room again.
func (m *Mailbox) rerouteIfRoomChanged() {
	if m.placement() != m.lastPlacement {
		m.reroute()
	}
}

// handleMemoryFull tries to make sure that the modem does not refuse the network's next attempt too.
func (m *Mailbox) handleMemoryFull(area sms.Store) {
	defer m.notifyChange(sms.StoresChanged)
	if area == m.spareArea() {
		m.rescanSoon()
		return
	}
	routedElsewhere := area == sms.ME && m.lastPlacement != reception.InModem
	if m.makeRoom(area, nil) || routedElsewhere && m.freeOneModemSlot() {
		return
	}
	m.reportedFull[area] = true
	m.rerouteIfRoomChanged()
	m.config.Log.Debug().Str("store", string(area)).Msg("the modem has refused a message, as the store is full")
	m.reportChange(sms.ArrivalRefused)
}

// freeOneModemSlot moves the newest message out of the modem's own memory, to where its client still sees it, if the store for
// arrivals has room. Firmware that ignores its routes takes no message while that memory is full.
func (m *Mailbox) freeOneModemSlot() bool {
	if m.config.Shared || !slices.ContainsFunc(cmp.Or(m.arrivalStore, sms.ME).Parts(), m.hasRoom) || m.list(sms.ME) != nil {
		return false
	}
	to := overflow
	if m.arrivalStore == sms.MT {
		to = sms.SM
	}
	for _, e := range slices.Backward(m.inArea(sms.ME)) {
		done := m.lockEntry(e)
		readable := e.slot.area == sms.ME && m.confirmSlot(e) == nil
		moved := readable && m.move(e, to) == nil
		done()
		if readable {
			return moved
		}
	}
	return false
}
