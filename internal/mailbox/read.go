package mailbox

import (
	"cmp"
	"errors"
	"slices"
	"sync"

	"qmitty/cms"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// AnyTag selects every message.
var AnyTag = []wms.Tag{wms.Unread, wms.Read, wms.Unsent, wms.Sent}

// entries lists a store's messages that have one of the tags, in index order.
func (m *Mailbox) entries(store Store, tags []wms.Tag) (v view, entries []entry, err error) {
	if v, err = m.view(store); err != nil {
		return v, nil, err
	}
	for _, part := range v.parts {
		if storage, inModem := storages[part]; inModem {
			listed, err := m.Modem.List(storage)
			if err != nil {
				return v, nil, err
			}
			for _, e := range listed {
				entries = append(entries, entry{placeOf(e.Slot), e.Tag})
			}
		}
		entries = append(entries, v.shelf.entries(part)...)
	}
	entries = slices.DeleteFunc(entries, func(e entry) bool { return !slices.Contains(tags, e.tag) })
	slices.SortFunc(entries, func(a, b entry) int { return v.locate(a.place).Index - v.locate(b.place).Index })
	return v, entries, nil
}

// Occupied returns where a store has messages with one of the tags, and its size.
func (m *Mailbox) Occupied(store Store, tags []wms.Tag) (locations []Location, total int, err error) {
	v, entries, err := m.entries(store, tags)
	if err != nil {
		return nil, 0, err
	}
	for _, e := range entries {
		locations = append(locations, v.locate(e.place))
	}
	return locations, v.total(), nil
}

// each runs count requests, a window of them at a time, and stops at the first error.
func (m *Mailbox) each(count int, request func(i int) error) (first error) {
	var (
		workers sync.WaitGroup
		mu      sync.Mutex
		next    int
	)
	take := func(err error) (int, bool) {
		mu.Lock()
		defer mu.Unlock()
		first = cmp.Or(first, err)
		next++
		return next - 1, next <= count && first == nil
	}
	for range min(count, max(m.config.Window, 1)) {
		workers.Go(func() {
			for i, ok := take(nil); ok; {
				i, ok = take(request(i))
			}
		})
	}
	workers.Wait()
	return first
}

// fetch reads a place. If its message needs several PDUs it returns the first,
// and the places that it has just given the others.
func (m *Mailbox) fetch(at place) (Message, []held, error) {
	if at.shelved {
		message, err := m.shelves[at.store].get(at)
		return message, nil, err
	}
	content, tag, err := m.Modem.Read(at.slot())
	if err != nil {
		return Message{}, nil, err
	}
	return m.unfold(at, content, tag)
}

func (m *Mailbox) unfold(at place, content qmibackend.Content, tag wms.Tag) (first Message, spilled []held, err error) {
	first = Message{Tag: tag, PDU: content.Parts[0]}
	if len(content.Parts) > 1 {
		spilled, err = m.shelves[at.store].spill(at, first, content.Parts[1:])
	}
	return first, spilled, err
}

// unreadable reports whether a failure is that of one message, and not of the modem.
func unreadable(err error) bool {
	_, noSIM := errors.AsType[*qmibackend.SIMError](err)
	return errors.Is(err, cms.MemoryFull) || qmi.Refused(err) && !noSIM && !qmi.Is(err, qmi.ErrInvalidClientID)
}

// List returns a store's messages that have one of the tags, in index order.
// It marks none of them.
func (m *Mailbox) List(store Store, tags []wms.Tag) ([]Item, error) {
	v, entries, err := m.entries(store, tags)
	if err != nil {
		return nil, err
	}
	found := make([][]held, len(entries))
	err = m.each(len(entries), func(i int) error {
		message, spilled, err := m.fetch(entries[i].place)
		switch {
		case err == nil:
			found[i] = append(spilled, held{entries[i].place, message})
		case unreadable(err):
			m.config.Log.Warn().Err(err).Int("index", v.locate(entries[i].place).Index).Msg("left an unreadable message out of a listing")
		case !errors.Is(err, qmibackend.ErrEmpty): // one deleted meanwhile is no failure
			return err
		}
		m.dispatchAll(spilled)
		return nil
	})
	var items []Item
	for _, h := range slices.Concat(found...) {
		items = append(items, Item{v.locate(h.place), h.Message})
	}
	slices.SortFunc(items, func(a, b Item) int { return a.Index - b.Index })
	return items, err
}

// Read returns one message without marking it. An empty slot gives [qmibackend.ErrEmpty].
func (m *Mailbox) Read(location Location) (Item, error) {
	at, err := m.place(location)
	if err != nil {
		return Item{}, err
	}
	message, spilled, err := m.fetch(at)
	m.dispatchAll(spilled)
	return Item{location, message}, err
}
