package mailbox

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"qmitty/cms"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// MarkSent marks a stored message as sent, unless another has taken its slot during the send.
func (m *Mailbox) MarkSent(item Item) {
	m.filing.Lock()
	defer m.filing.Unlock()
	if there, err := m.Read(item.Location); err == nil && there.Same(item.Message) {
		m.retag([]Item{item}, wms.Sent)
	}
}

// retag takes items of one store. A failure is only logged: the client has had
// its answer, and seeing a message twice is no loss.
func (m *Mailbox) retag(items []Item, tag wms.Tag) {
	if len(items) == 0 {
		return
	}
	v, err := m.view(items[0].Store)
	if err == nil {
		var places []place
		for _, item := range items {
			if at, err := v.place(item.Index); err == nil {
				places = append(places, at)
			}
		}
		err = cmp.Or(v.shelf.setTags(places, tag), m.eachSlot(places, func(slot qmibackend.Slot) error { return m.Modem.SetTag(slot, tag) }))
	}
	if err != nil {
		m.config.Log.Warn().Err(err).Msg("could not change a message's status")
	}
	m.post(StoresChanged)
}

// eachSlot runs a request on those of the places that are in the modem and not empty.
func (m *Mailbox) eachSlot(places []place, request func(qmibackend.Slot) error) error {
	return m.each(len(places), func(i int) error {
		if places[i].shelved {
			return nil
		}
		if err := request(places[i].slot()); !errors.Is(err, qmibackend.ErrEmpty) {
			return err
		}
		return nil
	})
}

// Write stores a client's message.
func (m *Mailbox) Write(store Store, pdu pdumode.PDU, tag wms.Tag) (Location, error) {
	v, err := m.view(store)
	if err != nil {
		return Location{}, err
	}
	defer m.post(StoresChanged)
	for _, part := range v.parts {
		var h held
		if h, err = m.put(part, Message{Tag: tag, PDU: pdu}); err == nil {
			return v.locate(h.place), nil
		} else if cms.Of(err) != cms.MemoryFull {
			break
		}
	}
	return Location{}, err
}

// put writes a message to a store proper, and not to its overflow.
func (m *Mailbox) put(store Store, message Message) (held, error) {
	storage, inModem := storages[store]
	if !inModem {
		at, err := m.shelves[store].add(store, message, ownSlots, false)
		return held{at, message}, err
	}
	m.filing.Lock()
	defer m.filing.Unlock()
	slot, err := m.Modem.Write(storage, message.PDU, message.Tag)
	if err != nil {
		return held{}, err
	}
	// A store may pad or translate, so only reading tells what it now holds.
	h := held{placeOf(slot), message}
	stored, _, err := m.fetch(h.place)
	// Some firmware files a report where QMI cannot look, and names a slot all the same.
	missing := errors.Is(err, qmibackend.ErrEmpty) || qmi.Is(err, qmi.ErrTPDUType, qmi.ErrInvalidIndex)
	if missing && !message.Tag.Outgoing() || err == nil && message.Kind() == Report && stored.Kind() != Report {
		return held{}, fmt.Errorf("%w: the modem took the message, but does not give it back", cms.MemoryFailure)
	}
	if err == nil {
		h.Message = stored
	}
	m.known[h.place] = h.fingerprint()
	return h, nil
}

// Delete removes one message. An empty slot gives [qmibackend.ErrEmpty].
func (m *Mailbox) Delete(location Location) error {
	at, err := m.place(location)
	if err != nil {
		return err
	}
	m.filing.Lock()
	defer m.filing.Unlock()
	return m.remove(at)
}

// remove needs the filing lock.
func (m *Mailbox) remove(at place) error {
	if !at.shelved {
		if err := m.Modem.Delete(at.slot()); err != nil {
			return err
		}
	}
	return m.removed(m.shelves[at.store], []place{at})
}

func (m *Mailbox) removed(s *shelf, places []place) error {
	for _, at := range places {
		delete(m.known, at)
	}
	defer m.post(StoresChanged)
	return s.remove(places)
}

// DeleteTagged removes a store's messages that have one of the tags. It goes by
// index, so that one arriving meanwhile is spared.
func (m *Mailbox) DeleteTagged(store Store, tags []wms.Tag) error {
	m.filing.Lock()
	defer m.filing.Unlock()
	v, entries, err := m.entries(store, tags)
	var places []place
	for _, e := range entries {
		places = append(places, e.place)
	}
	if err = cmp.Or(err, m.eachSlot(places, m.Modem.Delete)); err != nil {
		return err
	}
	return m.removed(v.shelf, places)
}

// DeleteItem removes a message if it is still where it was. If another has
// taken its slot, the result is [qmibackend.ErrEmpty].
func (m *Mailbox) DeleteItem(item Item) error {
	at, err := m.place(item.Location)
	if err != nil {
		return err
	}
	return m.discard(held{at, item.Message}, AnyTag...)
}

// discard removes a message if it is still in its place, with one of the tags.
func (m *Mailbox) discard(h held, tags ...wms.Tag) error {
	m.filing.Lock()
	defer m.filing.Unlock()
	there, _, err := m.fetch(h.place)
	if err != nil {
		return err
	}
	if !there.Same(h.Message) || !slices.Contains(tags, there.Tag) {
		return qmibackend.ErrEmpty
	}
	return m.remove(h.place)
}
