package mailbox

import (
	"slices"

	"qmitty/internal/sms"
	"qmitty/internal/spool"
	"qmitty/qmibackend"
)

// A modem whose memory is RAM fills it from flash at each start, and no delete ever reaches that flash. So a message
// that we have moved to the disk can be back in the modem after every restart. Such a message is called an old copy.
// To recognise it, the state folder keeps a fingerprint of each message that has been moved.

// movedMessage is the fingerprint of a message that has been moved out of the modem's own memory.
type movedMessage struct {
	spool.Record
	// seenAt is the slot in which the message has been since the modem last started, if any.
	// An equal message in another slot is then a second message, and no old copy.
	seenAt slot
}

func fingerprintOf(content qmibackend.Content) uint64 {
	return spool.Hash(content.Parts[0]) ^ content.Identity
}

func (e *entry) fingerprint() uint64 { return spool.Hash(e.PDU) ^ e.identity }

// saveFingerprint gives the fingerprint of a message that has been moved to a slot a file of its own, which outlasts the
// message. Until then the message's record carries it, so that a crash or a full disk between the two writes brings no
// duplicate: the next start calls this again.
func (m *Mailbox) saveFingerprint(e *entry, to, from slot) {
	isSaved := func(moved *movedMessage) bool {
		return moved.Hash == e.unsavedFingerprint && moved.Age == uint64(e.order)
	}
	var err error
	if !slices.ContainsFunc(m.moved, isSaved) {
		record := spool.Record{Area: spool.Moved, Index: m.freeMovedIndex(), Hash: e.unsavedFingerprint, Age: uint64(e.order)}
		m.moved = append(m.moved, &movedMessage{Record: record, seenAt: from})
		err = m.unlocked(func() error { return m.spool.Save(record) })
	}
	if err == nil {
		e.unsavedFingerprint = 0
	}
	if err == nil && !to.area.InModem() {
		record := recordOf(to, e)
		err = m.unlocked(func() error { return m.spool.Save(record) })
	}
	m.logDisk(err)
}

// freeMovedIndex returns a slot for one more fingerprint. When all are taken, it evicts the oldest of the newer half. The
// older half is never evicted: it covers what the modem's flash held at our first start, which returns at every restart.
func (m *Mailbox) freeMovedIndex() int {
	if len(m.moved) >= spool.MovedSlots {
		index := m.moved[spool.MovedSlots/2].Index
		m.moved = slices.Delete(m.moved, spool.MovedSlots/2, spool.MovedSlots/2+1)
		return index
	}
	var taken [spool.MovedSlots]bool
	for _, moved := range m.moved {
		taken[moved.Index] = true
	}
	return slices.Index(taken[:], false)
}

// dropOldCopy reports whether a message that the modem has not announced is an old copy, and if so deletes it.
func (m *Mailbox) dropOldCopy(at slot, fingerprint uint64) bool {
	if at.area != sms.ME || m.config.Shared {
		return false
	}
	moved := m.findMoved(fingerprint, at)
	if moved == nil {
		moved = m.findMoved(fingerprint, slot{})
	}
	if moved == nil {
		return false
	}
	moved.seenAt = at
	err := m.unlocked(func() error { return m.Modem.Delete(at.inModem()) })
	m.config.Log.Debug().Err(err).Msg("the modem holds an old copy of a message that was moved to the disk; deleting it")
	return true
}

func (m *Mailbox) findMoved(fingerprint uint64, seenAt slot) *movedMessage {
	for _, moved := range m.moved {
		if moved.Hash == fingerprint && moved.seenAt == seenAt {
			return moved
		}
	}
	return nil
}

// expectOldCopies forgets in which slots the moved messages were seen, because the modem may have restarted.
func (m *Mailbox) expectOldCopies() {
	for _, moved := range m.moved {
		moved.seenAt = slot{}
	}
}

// forgetMoved removes the fingerprints that match a message which is new in the modem's own memory and is to stay there,
// such as a draft that is written once more. Otherwise the next start would delete it as an old copy.
func (m *Mailbox) forgetMoved(e *entry) {
	fingerprint := e.fingerprint()
	for {
		i := slices.IndexFunc(m.moved, func(moved *movedMessage) bool { return moved.Hash == fingerprint })
		if i < 0 {
			return
		}
		moved := m.moved[i]
		m.logDisk(m.unlocked(func() error { return m.spool.Remove(spool.Moved, moved.Index) }))
		m.moved = slices.DeleteFunc(m.moved, func(other *movedMessage) bool { return other == moved })
	}
}
