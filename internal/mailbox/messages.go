package mailbox

import (
	"slices"

	"qmitty/internal/sms"
	"qmitty/qmibackend/wms"
)

// AnyTag selects every message.
var AnyTag = []wms.Tag{wms.Unread, wms.Read, wms.Unsent, wms.Sent}

func (m *Mailbox) item(store sms.Store, e *entry) Item {
	return Item{Location: m.locate(store, e.slot), Message: e.Message, entry: e}
}

// contents lists a store's messages that have one of the tags, without reading them.
func (m *Mailbox) contents(store sms.Store, tags []wms.Tag) ([]*entry, error) {
	m.waitForEvents()
	if err := m.loadSizes(store); err != nil {
		return nil, err
	}
	for _, area := range m.areasOf(store) {
		switch {
		case area == diskME && !m.modemLacksMemory():
			_ = m.emptyModemMemory() // what is on the disk can be listed without a modem
		case area.InModem() && m.sizes[area] > 0:
			if err := m.list(area); err != nil {
				return nil, err
			}
		}
	}
	m.rerouteIfRoomChanged()
	return m.knownContents(store, tags), nil
}

// knownContents returns what contents would, from the catalogue alone and without a request.
func (m *Mailbox) knownContents(store sms.Store, tags []wms.Tag) []*entry {
	return m.byIndex(store, m.find(func(e *entry) bool { return m.shows(store, e) && slices.Contains(tags, e.Tag) }))
}

func (m *Mailbox) byIndex(store sms.Store, entries []*entry) []*entry {
	slices.SortStableFunc(entries, func(a, b *entry) int { return m.locate(store, a.slot).Index - m.locate(store, b.slot).Index })
	return entries
}

// readAll reads a store's messages that have one of the tags. vanished are those that were listed, but had been deleted by the
// time that they were read.
func (m *Mailbox) readAll(store sms.Store, tags []wms.Tag) (found, vanished []*entry, err error) {
	listed, err := m.contents(store, tags)
	if err != nil {
		return nil, nil, err
	}
	inFolder := func(e *entry) bool { return !e.slot.area.InModem() }
	err = m.forEach(slices.DeleteFunc(listed, inFolder), func(e *entry) error {
		at := e.slot
		there, err := m.readSlot(at, nil)
		if there != e && e.stage == gone {
			vanished = append(vanished, e)
		}
		switch {
		case err == nil && slices.Contains(tags, there.Tag):
			found = append(found, there)
		case unreadable(err):
			m.config.Log.Warn().Err(err).Int("index", m.locate(store, at).Index).Msg("left an unreadable message out of a listing")
		case !isEmpty(err):
			return err
		}
		return nil
	})
	// Those in the state folder come last, as reading a long CDMA message adds to them.
	found = slices.DeleteFunc(found, inFolder)
	for _, e := range m.knownContents(store, tags) {
		if inFolder(e) {
			found = append(found, e)
		}
	}
	return m.byIndex(store, found), vanished, err
}

// refresh reads a message again, wherever it is by now.
func (m *Mailbox) refresh(e *entry) error {
	defer m.lockEntry(e)()
	return m.confirmSlot(e)
}

// Usage returns how many of a store's messages have one of the tags, and the store's size.
func (m *Mailbox) Usage(store sms.Store, tags []wms.Tag) (used, total int, err error) {
	defer m.lock()()
	entries, err := m.contents(store, tags)
	return len(entries), m.total(store), err
}

// Contents returns a store's readable messages in index order. It reads them only if some are new to us.
func (m *Mailbox) Contents(store sms.Store) (items []Item, err error) {
	defer m.lock()()
	entries, err := m.contents(store, AnyTag)
	if err == nil && slices.ContainsFunc(entries, func(e *entry) bool { return e.Octets() == nil || e.stale }) {
		entries, _, err = m.readAll(store, AnyTag)
	}
	for _, e := range entries {
		items = append(items, m.item(store, e))
	}
	return items, err
}

// Reread returns a message as it is now. If it has gone, the result is [qmibackend.ErrEmpty].
func (m *Mailbox) Reread(item Item) (Item, error) {
	defer m.lock()()
	err := m.refresh(item.entry)
	item.Message = item.entry.Message
	return item, err
}

// HasGone reports whether a message is known to be in no store.
func (m *Mailbox) HasGone(item Item) bool {
	defer m.lock()()
	return item.entry.stage == gone
}

// Shown says that the port's client has been shown a message that it did not ask for by index, as in block mode.
func (l *Listener) Shown(item Item) {
	defer l.mailbox.lock()()
	l.bindShown(item.Store, item.entry)
}

// UnreadElsewhere names a store in which unread messages wait, if the given one is empty.
func (m *Mailbox) UnreadElsewhere(empty sms.Store) (sms.Store, bool) {
	defer m.lock()()
	waits := func(store sms.Store) bool { return len(m.knownContents(store, []wms.Tag{wms.Unread})) > 0 }
	others := []sms.Store{sms.ME, sms.SM, sms.TA}
	if i := slices.IndexFunc(others, waits); i >= 0 && len(m.knownContents(empty, AnyTag)) == 0 {
		return others[i], true
	}
	return "", false
}

// MarkRead marks the received messages that a client has read.
func (m *Mailbox) MarkRead(items ...Item) {
	m.retagEach(items, func(e *entry) error {
		e.presumedReads = 0
		return m.retag(e, wms.Unread, wms.Read)
	})
}

// PresumeRead marks messages as read while they are still on their way to a client, so that its next command sees the mark.
// [Mailbox.MarkRead] makes the mark final, and [Mailbox.UndoPresumedRead] takes it back.
func (m *Mailbox) PresumeRead(items ...Item) {
	m.retagEach(items, func(e *entry) error {
		if e.Tag == wms.Unread || e.presumedReads > 0 {
			e.presumedReads++
		}
		return m.retag(e, wms.Unread, wms.Read)
	})
}

// UndoPresumedRead makes messages unread again, unless a client has really read them or is still presumed to.
func (m *Mailbox) UndoPresumedRead(items ...Item) {
	m.retagEach(items, func(e *entry) error {
		if e.presumedReads == 0 {
			return nil
		}
		e.presumedReads--
		if e.presumedReads > 0 {
			return nil
		}
		return m.retag(e, wms.Read, wms.Unread)
	})
}

// AwaitsReader reports whether a message is unread, or only presumed to be read.
func (m *Mailbox) AwaitsReader(item Item) bool {
	defer m.lock()()
	return item.Tag == wms.Unread || item.entry.presumedReads > 0
}

// MarkSent marks a stored message that has gone out.
func (m *Mailbox) MarkSent(item Item) {
	m.retagEach([]Item{item}, func(e *entry) error { return m.retag(e, wms.Unsent, wms.Sent) })
}

// retagEach runs a change of status on those messages that are still there. A failure is only logged: the client has had its
// answer, and at worst it sees a message twice.
func (m *Mailbox) retagEach(items []Item, change func(*entry) error) {
	defer m.lock()()
	entries := make([]*entry, len(items))
	for i, item := range items {
		entries[i] = item.entry
	}
	err := m.forEach(entries, func(e *entry) error {
		defer m.lockEntry(e)()
		err := m.confirmIfInDoubt(e)
		if err == nil {
			err = change(e)
		}
		if isEmpty(err) {
			return nil
		}
		return err
	})
	if err != nil {
		m.config.Log.Warn().Err(err).Msg("could not change a message's status")
	}
}

// retag changes a message's status, if it still has the status from.
func (m *Mailbox) retag(e *entry, from, to wms.Tag) error {
	if e.Tag != from {
		return nil
	}
	return m.setTag(e, to)
}

func (m *Mailbox) setTag(e *entry, tag wms.Tag) error {
	at := e.slot
	if at.area.InModem() {
		if err := m.unlocked(func() error { return m.Modem.SetTag(at.inModem(), tag) }); err != nil {
			return err
		}
	}
	e.Tag = tag
	m.changedAt[at] = m.nextSequence()
	m.notifyChange(sms.StoresChanged)
	if !at.area.InModem() && e.stage == stored {
		_, err := m.writeToFolder(e, at.area)
		m.logDisk(err)
	}
	return nil
}

// DeleteItem removes a message. If it has gone, the result is [qmibackend.ErrEmpty].
func (m *Mailbox) DeleteItem(item Item) error {
	defer m.lock()()
	item.entry.stale = true // Another program may have used the slot unannounced.
	return m.delete(item.entry, AnyTag)
}

// DeleteTagged removes a store's messages that have one of the tags. One that arrives meanwhile is spared.
func (m *Mailbox) DeleteTagged(store sms.Store, tags []wms.Tag) error {
	defer m.lock()()
	entries, err := m.contents(store, tags)
	if err != nil {
		return err
	}
	return m.forEach(entries, func(e *entry) error {
		if err := m.delete(e, tags); !isEmpty(err) {
			return err
		}
		return nil
	})
}

// delete removes a message if it still has one of the tags.
func (m *Mailbox) delete(e *entry, tags []wms.Tag) error {
	defer m.lockEntry(e)()
	if err := m.confirmIfInDoubt(e); err != nil || !slices.Contains(tags, e.Tag) {
		return err
	}
	return m.remove(e)
}
