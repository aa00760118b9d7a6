package mailbox

import (
	"cmp"
	"slices"

	"qmitty/internal/sms"
	"qmitty/internal/spool"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

// sequence is a counter that says which of two things in the mailbox happened first.
type sequence uint64

// catalogue knows which message is in which slot.
type catalogue struct {
	lastSequence sequence
	// sizes has the number of slots in each area whose size is known.
	sizes map[sms.Store]int
	// slots has a message in two places while it is being moved. The one that counts is [entry.slot].
	slots map[slot]*entry
	// changedAt says when we last changed a slot. A listing that was asked for before then is out of date for it.
	changedAt map[slot]sequence
	// reportedFull has the modem's areas that it has called full, until we see a slot there become free.
	reportedFull map[sms.Store]bool
	// strayCopies are the messages that a failed write or delete may have left in the modem.
	strayCopies []*strayCopy
	// unsaved are the messages that no store has taken, so that only memory holds them.
	unsaved []*entry
}

func newCatalogue() catalogue {
	return catalogue{
		sizes: map[sms.Store]int{
			sms.SR: spool.StoreSlots, sms.BM: spool.StoreSlots, sms.TA: spool.StoreSlots, diskME: spool.StoreSlots,
		},
		reportedFull: map[sms.Store]bool{},
		slots:        map[slot]*entry{},
		changedAt:    map[slot]sequence{},
	}
}

func (m *Mailbox) nextSequence() sequence {
	m.lastSequence++
	return m.lastSequence
}

func (m *Mailbox) newEntry(message sms.Message, at stage) *entry {
	return &entry{Message: message, stage: at, order: m.nextSequence()}
}

// occupy records that a message is in a slot. Any message that we knew there is taken to have gone.
func (m *Mailbox) occupy(at slot, e *entry) {
	if before := m.slots[at]; before != nil && before != e && before.slot == at {
		before.stage = gone
	}
	m.slots[at] = e
	m.changedAt[at] = m.nextSequence()
	e.slot = at
	if at.area != overflow {
		e.store = storeOf(at.area)
	}
	m.notifyChange(sms.StoresChanged)
}

// vacate records that a message has left a slot, unless another has taken the slot already.
func (m *Mailbox) vacate(at slot, e *entry) {
	if m.slots[at] == e {
		delete(m.slots, at)
		delete(m.reportedFull, at.area)
		m.changedAt[at] = m.nextSequence()
		m.notifyChange(sms.StoresChanged)
	}
}

// forget records that a message is in no store any more.
func (m *Mailbox) forget(e *entry) {
	e.stage = gone
	m.vacate(e.slot, e)
}

// addListed makes an entry for a slot of the modem that we have yet to read.
func (m *Mailbox) addListed(at slot, tag wms.Tag) *entry {
	e := m.newEntry(sms.Message{Tag: tag}, stored)
	m.occupy(at, e)
	return e
}

func (m *Mailbox) find(matches func(*entry) bool) (entries []*entry) {
	for at, e := range m.slots {
		if e.slot == at && matches(e) {
			entries = append(entries, e)
		}
	}
	return entries
}

// inArea returns an area's messages, the oldest first.
func (m *Mailbox) inArea(area sms.Store) []*entry {
	entries := m.find(func(e *entry) bool { return e.slot.area == area })
	slices.SortFunc(entries, func(a, b *entry) int { return cmp.Compare(a.order, b.order) })
	return entries
}

// list asks the modem which slots of an area are in use, and brings the catalogue up to date. It reads no message.
func (m *Mailbox) list(area sms.Store) error {
	began := m.lastSequence
	listed, err := unlockedResult(m, func() ([]qmibackend.Entry, error) { return m.Modem.List(storages[area]) })
	if err != nil {
		return err
	}
	unlisted := map[slot]*entry{}
	for _, e := range m.inArea(area) {
		unlisted[e.slot] = e
	}
	for _, line := range listed {
		at := slotOf(line.Slot)
		delete(unlisted, at)
		switch e := m.slots[at]; {
		case m.changedAt[at] > began: // We have changed the slot since we asked for the listing.
		case e != nil && e.slot.area == "": // The slot is being read for the first time.
			e.Tag = line.Tag
			m.occupy(at, e)
		case e != nil && e.busy: // The operation that is under way will update the entry.
		case e == nil, e.Tag != wms.Unread && line.Tag == wms.Unread: // Only we make a message unread again, so this is another.
			m.addListed(at, line.Tag)
		default:
			e.stale = e.stale || e.Tag != line.Tag
			e.Tag = line.Tag
		}
	}
	for at, e := range unlisted {
		if m.changedAt[at] <= began && !e.busy {
			m.forget(e)
		}
	}
	return nil
}
