package qmibackend

import (
	"errors"
	"sort"

	"qmitty/pdumode"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// ErrEmpty is the error for a slot that holds no message.
var ErrEmpty = errors.New("the slot is empty")

// Entry is one line of a store's listing.
type Entry struct {
	Slot Slot
	Tag  wms.Tag
}

// Capacity returns how many messages a store holds: zero if the modem lacks it.
func (b *Backend) Capacity(storage wms.Storage) (int, error) {
	return ask(b, func(s *session) (int, error) {
		banks, err := s.stores.layout(storage)
		return banks.size(), err
	})
}

// Occupancy returns how full the part of a store is that new messages go to. On
// a modem with both protocols that part can be full while the store has room.
func (b *Backend) Occupancy(storage wms.Storage) (used, total int, err error) {
	err = b.do(func(s *session) error {
		banks, err := s.stores.layout(storage)
		if err != nil || len(banks) == 0 {
			return err
		}
		bank := banks[0]
		if len(banks) > 1 && s.format.inUse() == banks[1].Mode {
			bank = banks[1]
		}
		entries, err := s.wms.List(bank.Bank)
		if err != nil {
			return err
		}
		used = len(entries)
		total = bank.size
		return nil
	})
	return used, total, err
}

// List returns the messages of a store in index order. A store that the modem
// seemed to lack is looked for again, and announced by [Resync] if it has come.
func (b *Backend) List(storage wms.Storage) ([]Entry, error) {
	return ask(b, func(s *session) (entries []Entry, err error) {
		banks, err := s.stores.layoutToList(storage)
		if err != nil {
			return nil, err
		}
		defer s.stores.holdTags()()
		for _, bank := range banks {
			listed, err := s.wms.List(bank.Bank)
			if err != nil {
				return nil, err
			}
			for _, entry := range listed {
				slot, err := s.stores.slot(bank.Bank, entry.Index)
				if err != nil && !errors.Is(err, ErrNoSlot) { // the caller would take a message that we left out for a deleted one
					return nil, err
				}
				if err != nil || entry.Tag > wms.Unsent {
					continue
				}
				tag, err := s.stores.trueTag(wms.Stored{Bank: bank.Bank, Index: entry.Index}, entry.Tag)
				if err != nil {
					return nil, err
				}
				entries = append(entries, Entry{Slot: slot, Tag: tag})
			}
		}
		sort.Slice(entries, func(i, j int) bool { return entries[i].Slot.Index < entries[j].Slot.Index })
		return entries, nil
	})
}

// Locate says where a new message is.
func (b *Backend) Locate(stored Stored) (Slot, error) {
	slot, err := b.slotOf(stored.place)
	slot.ims = stored.ims
	return slot, err
}

func (b *Backend) slotOf(place wms.Stored) (Slot, error) {
	return ask(b, func(s *session) (Slot, error) { return s.stores.slot(place.Bank, place.Index) })
}

// atSlot runs a request on the bank and index that a slot stands for.
func (b *Backend) atSlot(slot Slot, request func(*session, wms.Bank, wms.Index) error) error {
	return b.do(func(s *session) error {
		bank, index, err := s.stores.place(slot)
		if err == nil {
			err = request(s, bank, index)
		}
		if qmi.Is(err, qmi.ErrNoEntry) {
			return ErrEmpty
		}
		return err
	})
}

// Read returns a stored message, and leaves its tag as it is.
func (b *Backend) Read(slot Slot) (content Content, tag wms.Tag, err error) {
	err = b.atSlot(slot, func(s *session, bank wms.Bank, index wms.Index) (err error) {
		var raw wms.Raw
		if tag, raw, err = s.stores.read(bank, index, slot.ims); err != nil {
			return err
		}
		if tag > wms.Unsent {
			return qmi.ErrTPDUType
		}
		content = translate(raw, undated)
		return nil
	})
	return content, tag, err
}

// SetTag changes the state of a stored message.
func (b *Backend) SetTag(slot Slot, tag wms.Tag) error {
	return b.atSlot(slot, func(s *session, bank wms.Bank, index wms.Index) error {
		defer s.stores.holdTags()()
		b.unread.note(wms.Stored{Bank: bank, Index: index}, tag)
		return s.wms.SetTag(bank, index, tag)
	})
}

// Delete removes a stored message.
func (b *Backend) Delete(slot Slot) error {
	return b.atSlot(slot, func(s *session, bank wms.Bank, index wms.Index) error { return s.stores.deleteOnce(bank, index) })
}

// Write stores a message: as it is where the store has 3GPP slots, and
// translated where it has only CDMA ones.
func (b *Backend) Write(storage wms.Storage, pdu pdumode.PDU, tag wms.Tag) (Slot, error) {
	place, err := ask(b, func(s *session) (wms.Stored, error) { return s.stores.write(storage, pdu, tag) })
	if err != nil {
		return Slot{}, err
	}
	b.unread.note(place, tag)
	return b.slotOf(place) // a request of its own, so that repeating it does not repeat the write
}
