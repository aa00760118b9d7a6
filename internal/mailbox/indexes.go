package mailbox

import (
	"slices"

	"qmitty/cms"
	"qmitty/internal/sms"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

// binding is what an index means on one port: the message that was last shown under it. Going by that, and not by what the slot
// holds now, keeps a client from deleting a message that it has never seen.
type binding struct {
	entry *entry
	// listed says that the client has been shown the message itself, and may yet delete it.
	listed bool
	// superseded says that a notice has since announced another message at this index. +CMGR shows that one, while +CMGD still
	// means the first.
	superseded bool
}

// bind records that a message has been shown under its index in a store. listed says that the message itself was shown, and
// not only the index.
func (l *Listener) bind(store sms.Store, e *entry, listed bool) Item {
	m := l.mailbox
	item := m.item(store, e)
	l.indexes[item.Location] = binding{entry: e, listed: listed}
	if !e.store.InModem() {
		return item
	}
	// The slot has one index in MT and one in ME or SM, and a client may list in one store and delete in the other.
	// So both come to mean this message, unless one has been shown to mean another that the client may yet delete.
	for _, other := range []sms.Store{sms.MT, e.store} {
		twin := m.locate(other, e.slot)
		known := l.indexes[twin]
		replaced := known.entry != nil && known.entry != e && known.entry.stage == gone && known.entry.slot == e.slot
		awaitsDelete := known.listed && !listed // as in bindNotice
		if known.entry == nil || replaced && !awaitsDelete {
			l.indexes[twin] = binding{entry: e}
		}
	}
	return item
}

// bindNotice is bind for a notice such as +CMTI. If the client has read another message at that index, its delete may already
// be on its way, so the index keeps its old meaning for that.
func (l *Listener) bindNotice(store sms.Store, e *entry) Item {
	item := l.mailbox.item(store, e)
	known := l.indexes[item.Location]
	if !known.listed {
		return l.bind(store, e, false)
	}
	known.superseded = known.entry != e
	l.indexes[item.Location] = known
	return item
}

// bindShown is bind for a message that the client is shown in full. A direct delivery of it that waits for this port is
// cancelled.
func (l *Listener) bindShown(store sms.Store, e *entry) Item {
	if !slices.Contains(e.listedOn, l) {
		e.listedOn = append(e.listedOn, l)
	}
	if d := e.delivery; d != nil && slices.Contains(l.waiting, waiting{entry: e, delivery: d}) {
		l.decline(d)
	}
	return l.bind(store, e, true)
}

// List returns a store's messages that have one of the tags, in index order. It marks none of them.
func (l *Listener) List(store sms.Store, tags []wms.Tag) ([]Item, error) {
	m := l.mailbox
	defer m.lock()()
	found, vanished, err := m.readAll(store, tags)
	if err != nil {
		return nil, err
	}
	for _, e := range vanished {
		l.bind(store, e, true)
	}
	var items []Item
	for _, e := range found {
		if l.isDelivering(e) {
			l.bindIfUnused(m.item(store, e).Location, e)
			continue
		}
		items = append(items, l.bindShown(store, e))
	}
	return items, nil
}

// isDelivering reports whether this port has written a message's +CMT, and its client has yet to take it. The stored copy
// of such a message is only a safeguard, and the client would see the message twice if it were shown too.
func (l *Listener) isDelivering(e *entry) bool {
	d := e.delivery
	return d != nil && d.to == l && !slices.Contains(l.waiting, waiting{entry: e, delivery: d})
}

// bindIfUnused binds an index to a message that is hidden from the client, unless the index is bound already. A delete of
// the index then cannot hit the slot's next message.
func (l *Listener) bindIfUnused(location sms.Location, e *entry) {
	if l.indexes[location].entry == nil {
		l.indexes[location] = binding{entry: e}
	}
}

// Indexes returns the indexes of a store that hold a message.
func (l *Listener) Indexes(store sms.Store) (indexes []int, err error) {
	defer l.mailbox.lock()()
	entries, err := l.mailbox.contents(store, AnyTag)
	for _, e := range entries {
		indexes = append(indexes, l.bind(store, e, true).Index)
	}
	return indexes, err
}

// Read returns the message that an index means, without marking it as read. If that one has gone, or a notice has announced
// another, it returns what is there now. An empty slot gives [qmibackend.ErrEmpty].
func (l *Listener) Read(location sms.Location) (Item, error) {
	m := l.mailbox
	defer m.lock()()
	e, err := l.resolve(location)
	if known := l.indexes[location]; known.superseded || known.entry != nil && isEmpty(err) {
		e, err = m.occupant(location)
	}
	if e != nil && l.isDelivering(e) {
		l.bindIfUnused(location, e)
		return Item{}, qmibackend.ErrEmpty
	}
	if e != nil {
		l.indexes[location] = binding{entry: e, listed: true}
	}
	if err != nil {
		return Item{}, err
	}
	item := l.bindShown(location.Store, e)
	item.Location = location
	return item, nil
}

// resolve reads the message that an index means: the one shown under it or, if none was, the one that is there.
func (l *Listener) resolve(location sms.Location) (*entry, error) {
	m := l.mailbox
	m.waitForEvents()
	e := l.indexes[location].entry
	if e == nil {
		return m.occupant(location)
	}
	if err := m.loadSizes(location.Store); err != nil {
		return nil, err
	}
	return e, m.refresh(e)
}

// Delete removes the message that an index means. If that has gone, the result is [qmibackend.ErrEmpty].
func (l *Listener) Delete(location sms.Location) error {
	m := l.mailbox
	defer m.lock()()
	e, err := l.resolve(location)
	if err == nil || e != nil && e.PDU == nil && unreadable(err) {
		err = m.delete(e, AnyTag)
	}
	if known := l.indexes[location]; known.listed && (err == nil || isEmpty(err)) {
		l.indexes[location] = binding{entry: known.entry}
	}
	return err
}

// Write stores a client's message.
func (l *Listener) Write(store sms.Store, pdu pdumode.PDU, tag wms.Tag) (Item, error) {
	m := l.mailbox
	defer m.lock()()
	m.waitForEvents()
	err := m.loadSizes(store)
	if err != nil {
		return Item{}, err
	}
	defer m.rerouteIfRoomChanged()
	e := m.newEntry(sms.Message{Tag: tag, PDU: pdu}, pending)
	defer m.lockEntry(e)()
	for i, area := range m.areasOf(store) {
		if i > 0 && (cms.Of(err) != cms.MemoryFull || m.sizes[area] == 0) {
			break
		}
		if err = m.move(e, area); err == nil {
			return l.bind(store, e, false), nil
		}
	}
	return Item{}, err
}

// Stored returns the message that an index means, for sending.
func (l *Listener) Stored(location sms.Location) (Item, error) {
	defer l.mailbox.lock()()
	e, err := l.resolve(location)
	if err != nil {
		return Item{}, err
	}
	return Item{Location: location, Message: e.Message, entry: e}, nil
}

// occupant reads what is at a location now.
func (m *Mailbox) occupant(location sms.Location) (*entry, error) {
	if err := m.loadSizes(location.Store); err != nil {
		return nil, err
	}
	at, err := m.slotAt(location)
	if err != nil {
		return nil, err
	}
	e, err := m.readSlot(at, nil)
	if err == nil && !m.shows(location.Store, e) {
		return nil, qmibackend.ErrEmpty
	}
	return e, err
}
