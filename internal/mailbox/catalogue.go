package mailbox

import (
	"cmp"
	"slices"

	"qmitty/internal/sms"
	"qmitty/internal/spool"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

// sequence orders what happens in the mailbox.
type sequence uint64

// catalogue knows which message is in which slot.
type catalogue struct {
	now   sequence
	sizes map[sms.Store]int
	// slots has a message twice while it is being moved. Its entry names the slot that counts.
	slots map[slot]*entry
	// changedAt says when we last changed a slot. An older listing is wrong about it.
	changedAt map[slot]sequence
	// reportedFull has the modem's areas that it has called full, until we see a slot there become free.
	reportedFull map[sms.Store]bool
	// copies are messages that the modem may hold although they have no slot there.
	copies []*strayCopy
	// unsaved are those that only memory holds.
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
	m.now++
	return m.now
}

func (m *Mailbox) newEntry(message sms.Message, at stage) *entry {
	return &entry{Message: message, stage: at, order: m.nextSequence()}
}

// occupy puts a message in a slot. Whatever we knew there has gone.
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
	m.post(sms.StoresChanged)
}

func (m *Mailbox) vacate(at slot, e *entry) {
	if m.slots[at] == e {
		delete(m.slots, at)
		delete(m.reportedFull, at.area)
		m.changedAt[at] = m.nextSequence()
		m.post(sms.StoresChanged)
	}
}

func (m *Mailbox) forget(e *entry) {
	e.stage = gone
	m.vacate(e.slot, e)
}

// discover makes an entry for a slot of the modem that we have yet to read.
func (m *Mailbox) discover(at slot, tag wms.Tag) *entry {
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

// list brings the catalogue up to date with one of the modem's stores.
func (m *Mailbox) list(area sms.Store) error {
	began := m.now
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
		case m.changedAt[at] > began:
		case e != nil && e.slot.area == "": // it is being read for the first time
			e.Tag = line.Tag
			m.occupy(at, e)
		case e != nil && e.busy:
		case e == nil, e.Tag != wms.Unread && line.Tag == wms.Unread:
			m.discover(at, line.Tag)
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
