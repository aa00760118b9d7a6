package mailbox

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"qmitty/cms"
	"qmitty/internal/sms"
	"qmitty/internal/spool"
	"qmitty/internal/state"
	"qmitty/pdumode"
)

// maxUnsaved bounds the messages that only memory holds.
const maxUnsaved = 2 * spool.OverflowSlots

// overflowForPending is how many slots of the overflow are open to messages that we could still refuse. The rest are kept
// for those that the network will not send again.
const overflowForPending = spool.OverflowSlots / 2

// load fills the catalogue with the messages in the state folder.
func (m *Mailbox) load(dir *state.Dir) (err error) {
	defer m.lock()()
	var records []spool.Record
	if m.spool, records, err = spool.Open(dir, m.config.Log); err != nil {
		return err
	}
	slices.SortFunc(records, func(a, b spool.Record) int { return cmp.Compare(a.Age, b.Age) })
	for _, r := range records {
		m.lastSequence = max(m.lastSequence, sequence(r.Age))
		if r.Area == spool.Moved {
			m.moved = append(m.moved, &movedMessage{Record: r})
			continue
		}
		e := &entry{Message: sms.Message{Tag: r.Tag, PDU: r.Octets}, stage: stored, order: sequence(r.Age), store: sms.Store(r.Store)}
		if page, err := pdumode.DecodePage(r.Octets); e.store == sms.BM && err == nil {
			e.Message = sms.Message{Tag: r.Tag, Page: &page, Warning: r.Warning}
		}
		e.unsavedFingerprint = r.Hash
		m.occupy(slot{area: sms.Store(r.Area), index: r.Index}, e)
	}
	m.finishMoves()
	return nil
}

// finishMoves completes the moves that a crash or a full disk cut short in an earlier run.
func (m *Mailbox) finishMoves() {
	for _, e := range m.find(func(e *entry) bool { return e.unsavedFingerprint != 0 }) {
		m.saveFingerprint(e, e.slot, slot{})
	}
	// A move to the overflow keeps a message's age, which tells its two files from two equal messages.
	inOverflow := map[sequence]*entry{}
	for _, e := range m.inArea(overflow) {
		inOverflow[e.order] = e
	}
	for _, e := range m.inArea(diskME) {
		if twin := inOverflow[e.order]; twin != nil && bytes.Equal(twin.PDU, e.PDU) {
			m.removeRecord(e.slot)
			m.forget(e)
		}
	}
}

func recordOf(at slot, e *entry) spool.Record {
	store := storeOf(at.area)
	if at.area == overflow {
		store = e.store
	}
	return spool.Record{
		Area: string(at.area), Index: at.index, Store: string(store),
		Tag: e.Tag, Octets: e.Octets(), Warning: e.Warning, Age: uint64(e.order), Hash: e.unsavedFingerprint,
	}
}

// freeSlot returns the slot that a message has in an area of the state folder, or else the lowest free one.
func (m *Mailbox) freeSlot(area sms.Store, e *entry) (slot, bool) {
	limit := spool.StoreSlots
	switch {
	case e.slot.area == area:
		return e.slot, true
	case area == overflow && e.stage == pending:
		limit = overflowForPending
	case area == overflow:
		limit = spool.OverflowSlots
	}
	for index := range limit {
		if at := (slot{area: area, index: index}); m.slots[at] == nil {
			return at, true
		}
	}
	return slot{}, false
}

func (m *Mailbox) writeToFolder(e *entry, area sms.Store) (slot, error) {
	at, found := m.freeSlot(area, e)
	if !found {
		return slot{}, cms.MemoryFull
	}
	m.slots[at] = e
	record := recordOf(at, e)
	if err := m.unlocked(func() error { return m.spool.Save(record) }); err != nil {
		if at != e.slot {
			delete(m.slots, at)
		}
		return slot{}, fmt.Errorf("%w: %w", cms.MemoryFailure, err)
	}
	return at, nil
}

// removeRecord deletes a slot's file. A failure is only logged, as a client that cannot delete would read the same message for
// ever.
func (m *Mailbox) removeRecord(at slot) {
	if at.area != "" {
		m.logDisk(m.unlocked(func() error { return m.spool.Remove(string(at.area), at.index) }))
	}
}

func (m *Mailbox) logDisk(err error) {
	if err != nil {
		m.config.Log.Warn().Err(err).Msg("the state folder misses a change; a message may show again after a restart")
	}
}

// holdInMemory is the last resort for a message that nothing will store. If the area has a free slot, clients see it there.
func (m *Mailbox) holdInMemory(e *entry, area sms.Store) {
	e.stage = unsaved
	if at, found := m.freeSlot(area, e); found {
		m.occupy(at, e)
	}
	m.unsaved = slices.DeleteFunc(m.unsaved, func(other *entry) bool { return other.stage != unsaved })
	if len(m.unsaved) >= maxUnsaved {
		m.config.Log.Error().Msg("every store is full, and so is memory; a new message is lost unless a client takes it now")
		return
	}
	m.unsaved = append(m.unsaved, e)
	m.config.Log.Error().Msg("a new message is held in memory only; delete some, or make room in the state folder")
}

// saveUnsaved tries again to store the messages that only memory holds, and stops at the first failure.
func (m *Mailbox) saveUnsaved() {
	for len(m.unsaved) > 0 {
		e := m.unsaved[0]
		done := m.lockEntry(e)
		hadIndex := e.slot.area != ""
		// A client may know the index that it has, so that slot is tried first.
		if e.stage == unsaved && (!hadIndex || m.move(e, e.slot.area) != nil) && m.storeArrival(e) != nil {
			done()
			return
		}
		done()
		m.unsaved = slices.DeleteFunc(m.unsaved, func(other *entry) bool { return other == e })
		if !hadIndex {
			m.announce(e)
		}
	}
}
