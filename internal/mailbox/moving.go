package mailbox

import (
	"cmp"
	"fmt"
	"slices"

	"qmitty/cms"
	"qmitty/internal/sms"
	"qmitty/internal/spool"
	"qmitty/internal/wake"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// This file moves messages between areas. An entry that a function here is to move or delete must be locked by the caller.

// destinations lists the stores in which a client will look for an arrival, the best first.
func (m *Mailbox) destinations(message sms.Message) []sms.Store {
	if message.Kind() == sms.Broadcast {
		return []sms.Store{sms.BM}
	}
	stores := cmp.Or(m.arrivalStore, m.defaultStore()).Parts()
	// Software that polls reads only its ordinary store, and would never see "SR".
	readsReports := slices.ContainsFunc(m.listeners, func(l *Listener) bool { return l.interest.ReadsReports })
	switch {
	case message.Kind() == sms.Report && (readsReports || m.config.Strict):
		return append([]sms.Store{sms.SR}, stores...)
	case message.Class() == pdumode.Class2:
		return append([]sms.Store{sms.SM}, stores...)
	}
	return stores
}

// overflowsFrom returns the store at whose end an arrival shows while it is in the overflow.
func (m *Mailbox) overflowsFrom(message sms.Message) sms.Store {
	if stores := m.destinations(message); stores[len(stores)-1] == sms.SM {
		return sms.SM
	}
	return sms.ME
}

// storeArrival stores an arrival. One that the network will not send again goes wherever there is room.
func (m *Mailbox) storeArrival(e *entry) (err error) {
	areas := m.areasOf(m.destinations(e.Message)...)
	if e.slot.area == "" {
		e.store = m.overflowsFrom(e.Message)
	}
	if e.Page == nil {
		areas = append(areas, overflow)
	}
	if e.stage == unsaved {
		areas = append(areas, m.areasOf(sms.ME, sms.SM, sms.TA)...)
		if m.meOnDisk { // the modem's memory at least outlasts this process
			areas = append(areas, sms.ME)
		}
	}
	for _, area := range areas {
		if area.InModem() && m.config.Shared { // there the other program would take it for a second message
			continue
		}
		if err = m.moveMakingRoom(e, area); err == nil {
			return nil
		}
		m.config.Log.Debug().Err(err).Str("store", string(area)).Msg("a store would not take a new message")
	}
	return err
}

// moveMakingRoom moves an arrival. If the area is full, it evicts a status report and tries again.
func (m *Mailbox) moveMakingRoom(e *entry, area sms.Store) error {
	err := m.move(e, area)
	if cms.Of(err) == cms.MemoryFull && m.makeRoom(area, e) {
		return m.move(e, area)
	}
	return err
}

// makeRoom frees a slot of a full area by evicting its oldest status report or broadcast page, and reports whether it could. A
// report moves to "SR". From "SR" and "BM" themselves, the oldest is deleted.
func (m *Mailbox) makeRoom(area sms.Store, except *entry) bool {
	entries := m.inArea(area)
	i := slices.IndexFunc(entries, func(e *entry) bool { return e.Kind() != sms.Short && e != except && !e.busy && !e.isNew })
	if i < 0 || area.InModem() && m.config.Shared {
		return false
	}
	oldest := entries[i]
	defer m.lockEntry(oldest)()
	if area == sms.SR || area == sms.BM {
		m.config.Log.Debug().Str("store", string(area)).Msg("the oldest entry of a full store gives way")
		return m.remove(oldest) == nil
	}
	if len(m.inArea(sms.SR)) >= spool.StoreSlots {
		m.makeRoom(sms.SR, nil)
	}
	return m.confirmIfInDoubt(oldest) == nil && m.move(oldest, sms.SR) == nil
}

// keepSlotFree makes sure that the modem can take the next message. If an arrival has filled its area,
// the oldest status report there is evicted, or the routes are changed to where there is room.
func (m *Mailbox) keepSlotFree(arrived *entry) {
	if area := arrived.slot.area; area.InModem() && m.isFull(area) {
		m.makeRoom(area, arrived)
	}
	m.rerouteIfRoomChanged()
}

// move writes a message to an area, and only then clears the slot that it came from, so that a crash cannot lose it.
func (m *Mailbox) move(e *entry, area sms.Store) error {
	from := e.slot
	if from.area == area && e.stage == stored {
		return nil
	}
	before := e.PDU
	write := m.writeToFolder
	if area.InModem() {
		write = m.writeToModem
	}
	leavesForDisk := from.area == sms.ME && m.meOnDisk
	if leavesForDisk {
		e.unsavedFingerprint = e.fingerprint()
	}
	to, err := write(e, area)
	if err != nil {
		return err
	}
	if leavesForDisk {
		m.saveFingerprint(e, to, from)
	}
	m.occupy(to, e)
	e.stage = stored
	switch {
	case leavesForDisk && e.stale: // The modem may have restarted meanwhile. The next listing tells what the slot holds.
		m.vacate(from, e)
	case from != to && from.area != "":
		m.clearSlot(from, e, before)
	}
	return nil
}

func (m *Mailbox) writeToModem(e *entry, area sms.Store) (slot, error) {
	message := e.Message
	stray := m.expectCopy(e, message.PDU)
	written, err := unlockedResult(m, func() (qmibackend.Slot, error) { return m.Modem.Write(storages[area], message.PDU, message.Tag) })
	if err != nil && mayHaveTakenEffect(err) && message.Tag == wms.Unread {
		m.lookForCopy(stray)
		return slot{}, err
	}
	defer m.forgetCopy(stray)
	if err != nil {
		return slot{}, err
	}
	// A store may pad or translate, so only reading tells what it now holds.
	content, _, err := m.read(written)
	if err == nil {
		message.PDU = content.Parts[0]
	}
	// Some firmware files a report where QMI cannot look, and names a slot all the same.
	missing := isEmpty(err) || qmi.Is(err, qmi.ErrTPDUType, qmi.ErrInvalidIndex)
	if missing && !e.Tag.Outgoing() || e.Kind() == sms.Report && message.Kind() != sms.Report {
		return slot{}, fmt.Errorf("%w: the modem took the message, but does not give it back", cms.MemoryFailure)
	}
	e.PDU = message.PDU
	if area == sms.ME {
		m.forgetMoved(e)
	}
	return slotOf(written), nil
}

// remove deletes a message from its store. The caller must have called confirmIfInDoubt.
func (m *Mailbox) remove(e *entry) error {
	at := e.slot
	if at.area.InModem() {
		err := m.unlocked(func() error { return m.Modem.Delete(at.inModem()) })
		if err != nil && !isEmpty(err) {
			e.stale = true
			return err
		}
	}
	m.removeRecord(at)
	m.forget(e)
	if len(m.unsaved) > 0 {
		wake.Signal(m.upkeepWake)
	}
	m.rerouteIfRoomChanged()
	return nil
}

// clearSlot empties a slot whose message is safe elsewhere, or needed no more.
func (m *Mailbox) clearSlot(at slot, e *entry, pdu pdumode.PDU) {
	if m.slots[at] != e {
		return
	}
	if at.area.InModem() {
		m.deleteCopy(at, e, pdu)
	}
	m.removeRecord(at)
	m.vacate(at, e)
}

// moveToChosenStore moves a new message that the modem has stored to where it is wanted. That is needed for "TA",
// "SR" and an "ME" on the disk, to which no route leads, and for firmware that ignores its routes.
func (m *Mailbox) moveToChosenStore(e *entry) {
	stores := m.destinations(e.Message)
	wanted := stores[0]
	// A message that is meant for "ME" but is on the SIM normally stays there. It is misplaced if the modem has no memory
	// of its own and "ME" is on the disk, or if another program's routes sent it to a SIM that no client reads.
	misplaced := m.meOnDisk && m.modemLacksMemory() || m.Reception.KeptOnSIM() && !slices.Contains(stores, sms.SM)
	stays := wanted == e.store || wanted == sms.ME && !misplaced
	if !stays && !m.config.Shared && len(e.listedOn) == 0 && m.confirmIfInDoubt(e) == nil {
		if err := m.moveMakingRoom(e, m.areaOf(wanted)); err != nil {
			m.config.Log.Debug().Err(err).Str("store", string(wanted)).Msg("a new message stays where the modem has put it")
		}
	}
	if m.meOnDisk {
		_ = m.moveToDisk(e) // the rescan tries again, and logs what is left
	}
}

// MoveReports moves the unread status reports from "SR" to where arrivals go
// now, for a client that has turned out never to look there.
func (m *Mailbox) MoveReports() {
	defer m.lock()()
	for _, e := range m.inArea(sms.SR) {
		done := m.lockEntry(e)
		to := m.destinations(e.Message)[0]
		moves := e.stage == stored && e.Tag == wms.Unread && !m.config.Shared
		if moves && m.move(e, m.areaOf(to)) != nil {
			m.config.Log.Debug().Str("store", string(to)).Msg("a report stays in SR")
		}
		done()
	}
}
