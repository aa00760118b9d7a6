package mailbox

import (
	"errors"
	"fmt"

	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

// Store is a message memory, by its name in 07.05.
type Store string

// The stores. ME and SM are the modem's, MT is those two in a row, and the
// others are in the state folder.
const (
	ME Store = "ME"
	SM Store = "SM"
	MT Store = "MT"
	SR Store = "SR"
	BM Store = "BM"
	TA Store = "TA"
)

// Stores are all the stores, and Writable those that take ordinary messages.
var (
	Stores   = []Store{ME, SM, MT, SR, BM, TA}
	Writable = []Store{ME, SM, MT, TA}
)

// storages are the modem's memories behind ME and SM.
var storages = map[Store]wms.Storage{ME: wms.NV, SM: wms.SIM}

// parts returns the stores that a store shows.
func (s Store) parts() []Store {
	if s == MT {
		return []Store{ME, SM}
	}
	return []Store{s}
}

// Location is an index, counted from 1, in a store.
type Location struct {
	Store Store
	Index int
}

// place is where a message really is: in a slot of the modem, or on a shelf.
type place struct {
	store   Store
	index   int
	shelved bool
}

func (p place) String() string {
	if p.shelved {
		return fmt.Sprintf("%s+%d", p.store, p.index)
	}
	return fmt.Sprintf("%s/%d", p.store, p.index)
}

func (p place) slot() qmibackend.Slot {
	return qmibackend.Slot{Storage: storages[p.store], Index: p.index}
}

func placeOf(slot qmibackend.Slot) place {
	if slot.Storage == wms.SIM {
		return place{store: SM, index: slot.Index}
	}
	return place{store: ME, index: slot.Index}
}

// entry is a place that holds a message, and held the same with the message itself.
type (
	entry struct {
		place
		tag wms.Tag
	}
	held struct {
		place
		Message
	}
)

// view numbers the places of a store: the modem's slots of each part, and then
// the shelf's. The shelf comes last because only its length changes.
type view struct {
	store Store
	parts []Store
	sizes []int
	shelf *shelf
}

func (m *Mailbox) view(store Store) (view, error) {
	v := view{store: store, shelf: m.shelves[store.parts()[0]]}
	for _, part := range store.parts() {
		size := 0
		if storage, inModem := storages[part]; inModem {
			var err error
			size, err = m.Modem.Capacity(storage)
			if _, noSIM := errors.AsType[*qmibackend.SIMError](err); noSIM && store == MT && part == SM {
				continue
			} else if err != nil {
				return v, err
			}
		}
		v.parts, v.sizes = append(v.parts, part), append(v.sizes, size)
	}
	return v, nil
}

func (v view) locate(at place) Location {
	index := 1 + at.index
	for i, part := range v.parts {
		if part == at.store && !at.shelved {
			break
		}
		index += v.sizes[i]
	}
	return Location{v.store, index}
}

// total is the highest index. ME and SM grow only as far as their overflow reaches.
func (v view) total() int {
	last := place{index: -1, shelved: true}
	if _, inModem := storages[v.parts[0]]; !inModem {
		last.index = v.shelf.size - 1
	}
	for _, part := range v.parts {
		for _, e := range v.shelf.entries(part) {
			last.index = max(last.index, e.index)
		}
	}
	return v.locate(last).Index
}

func (v view) place(index int) (place, error) {
	if index < 1 || index > v.total() {
		return place{}, qmibackend.ErrNoSlot
	}
	index--
	for i, part := range v.parts {
		if index < v.sizes[i] {
			return place{store: part, index: index}, nil
		}
		index -= v.sizes[i]
	}
	for _, part := range v.parts {
		at := place{part, index, true}
		if _, err := v.shelf.get(at); err == nil {
			return at, nil
		}
	}
	return place{}, qmibackend.ErrEmpty
}

func (m *Mailbox) place(location Location) (place, error) {
	v, err := m.view(location.Store)
	if err != nil {
		return place{}, err
	}
	return v.place(location.Index)
}

// DefaultStore is "ME", or "SM" where the modem has no memory of its own.
func (m *Mailbox) DefaultStore() Store {
	if size, err := m.Modem.Capacity(wms.NV); err == nil {
		m.noNV.Store(size == 0)
	}
	if m.noNV.Load() {
		return SM
	}
	return ME
}
