package mailbox

import (
	"errors"

	"qmitty/cms"
	"qmitty/internal/sms"
	"qmitty/internal/spool"
)

// The store "ME" is kept in one of two areas: the modem's own memory or, where that is only RAM, diskME.
// The area that is not in use is the spare one. Whatever is found there is moved, and until that has worked,
// clients see it at the very end of "ME", so that a change of the setting hides nothing.

// diskME is the area of the state folder that takes the place of the modem's own memory.
const diskME sms.Store = spool.DiskME

// areaOf returns the area in which a store other than "MT" has its slots.
func (m *Mailbox) areaOf(store sms.Store) sms.Store {
	if store == sms.ME && m.meOnDisk {
		return diskME
	}
	return store
}

// storeOf returns the store in which clients find the messages of an area other than the overflow.
func storeOf(area sms.Store) sms.Store {
	if area == diskME {
		return sms.ME
	}
	return area
}

func (m *Mailbox) spareArea() sms.Store {
	if m.meOnDisk {
		return sms.ME
	}
	return diskME
}

// chooseAreaForME asks the configuration where "ME" belongs. Once it is on the disk, it stays there for this run.
func (m *Mailbox) chooseAreaForME() {
	if !m.meOnDisk && !m.config.Shared && m.config.MEOnDisk != nil {
		m.meOnDisk = m.config.MEOnDisk()
	}
}

// MEOnDisk reports whether "ME" is kept in the state folder.
func (m *Mailbox) MEOnDisk() bool {
	defer m.lock()()
	return m.meOnDisk
}

// emptyModemMemory moves all that the modem's own memory holds to the state folder, in the order of its slots.
// It returns only errors of the modem. What the disk will not take stays where it is.
func (m *Mailbox) emptyModemMemory() error {
	if err := errors.Join(m.list(sms.ME), m.loadSize(sms.ME)); err != nil {
		return err
	}
	var diskErr error
	for _, e := range m.byIndex(sms.ME, m.inArea(sms.ME)) {
		found, err := m.readIfUnknown(e, sms.ME)
		if err != nil {
			return err
		}
		if found != nil && diskErr == nil {
			done := m.lockEntry(found)
			diskErr = m.moveToDisk(found)
			done()
		}
	}
	return nil
}

// moveToDisk takes a message out of the modem's own memory, if it is still there. The entry must be locked.
func (m *Mailbox) moveToDisk(e *entry) error {
	isThere := e.slot.area == sms.ME && m.confirmIfInDoubt(e) == nil
	if !isThere {
		return nil
	}
	err := m.moveMakingRoom(e, diskME)
	if cms.Of(err) == cms.MemoryFull {
		err = m.move(e, overflow)
	}
	return err
}

// emptyDiskME moves what an earlier run has left in diskME to the overflow, where it follows the modem's own slots.
func (m *Mailbox) emptyDiskME() {
	for _, e := range m.byIndex(sms.ME, m.inArea(diskME)) {
		done := m.lockEntry(e)
		var err error
		if e.stage == stored && !m.meOnDisk {
			err = m.move(e, overflow)
		}
		done()
		if err != nil {
			return
		}
	}
}

// warnOfUnmoved logs the messages that a restart of the modem would lose.
func (m *Mailbox) warnOfUnmoved() {
	unmoved := m.find(func(e *entry) bool { return e.slot.area == sms.ME && m.shows(sms.ME, e) && !e.busy })
	if len(unmoved) > 0 {
		m.config.Log.Warn().Int("messages", len(unmoved)).Str("advice", "delete some messages, or make room on the disk").
			Msg("the state folder cannot take what the modem has stored; a restart of the modem may lose it")
	}
}
