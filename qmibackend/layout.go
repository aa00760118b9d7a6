package qmibackend

import (
	"errors"
	"sync"
	"sync/atomic"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

const (
	// assumedSlots is for firmware that lists a store but will not tell its size.
	assumedSlots = 255
	// maxSlots bounds the size of a bank, whatever the firmware says: a listing of more does not fit a frame.
	maxSlots = 10000
)

// ErrNoSlot is the error for an index beyond a store's end.
var ErrNoSlot = errors.New("the store has no such index")

// Slot is a place in one of the modem's stores. Indexes start at zero, and
// CDMA's slots follow the 3GPP ones.
type Slot struct {
	Storage wms.Storage
	Index   int
	ims     wms.IMS
}

// stores is a session's view of the modem's stores: how their slots are numbered, and how they are read without changing them.
type stores struct {
	*clients
	format  *formatChoice
	marking marking
	// sizeUnanswered says that the firmware has left a request for a store's size unanswered, so that it is not waited for again.
	sizeUnanswered atomic.Bool

	mu      sync.Mutex
	layouts map[wms.Storage]layout
}

func newStores(c *clients, format *formatChoice) *stores {
	return &stores{clients: c, format: format, marking: marking{lock: make(chan struct{}, 1)}, layouts: map[wms.Storage]layout{}}
}

// layout lists the banks that make up a store, in index order. A bank is one protocol's share of a store.
type layout []sizedBank

type sizedBank struct {
	wms.Bank
	size int
}

func (l layout) size() (total int) {
	for _, bank := range l {
		total += bank.size
	}
	return total
}

func (l layout) place(index int) (wms.Bank, wms.Index, error) {
	for _, bank := range l {
		if index >= 0 && index < bank.size {
			return bank.Bank, wms.Index(index), nil
		}
		index -= bank.size
	}
	return wms.Bank{}, 0, ErrNoSlot
}

func (l layout) slot(of wms.Bank, index wms.Index) (Slot, error) {
	first := 0
	for _, bank := range l {
		if bank.Bank == of && index < wms.Index(bank.size) {
			return Slot{Storage: of.Storage, Index: first + int(index)}, nil
		}
		first += bank.size
	}
	return Slot{}, ErrNoSlot
}

// layout measures a store once, and again after the SIM or the readiness changes.
func (s *stores) layout(storage wms.Storage) (layout, error) {
	if banks, known := s.knownLayout(storage); known {
		return banks, nil
	}
	return s.measureStore(storage)
}

// layoutToList is like layout, but looks again for a store that was missing. Booting
// firmware may deny a store that it has, and announce nothing when it comes.
func (s *stores) layoutToList(storage wms.Storage) (layout, error) {
	banks, known := s.knownLayout(storage)
	if !known {
		return s.measureStore(storage)
	}
	if len(banks) > 0 {
		return banks, nil
	}
	banks, err := s.measureStore(storage)
	if refused(err) { // the store is still missing, whichever error says so
		return nil, nil
	}
	if len(banks) > 0 {
		s.backend.emit(Resync{})
	}
	return banks, err
}

func (s *stores) knownLayout(storage wms.Storage) (banks layout, known bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	banks, known = s.layouts[storage]
	return banks, known
}

func (s *stores) measureStore(storage wms.Storage) (layout, error) {
	var banks layout
	for i, mode := range s.modes {
		bank := wms.Bank{Storage: storage, Mode: mode}
		size, err := s.measure(bank)
		switch {
		case err == nil:
			banks = append(banks, sizedBank{Bank: bank, size: size})
		case !s.lacks(err, i):
			return nil, err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.layouts[storage] = banks
	return banks, nil
}

// lacks reports whether a refusal means that the nth bank does not exist, and not merely that it is not ready yet.
// That takes more evidence for the first bank, because leaving it out renumbers the slots of the second.
func (s *stores) lacks(err error, nth int) bool {
	switch {
	case !refused(err):
		return false
	case nth > 0 || qmi.Unsupported(err) || qmi.Is(err, qmi.ErrInvalidArgument):
		return true
	case len(s.modes) == 1:
		return false
	}
	ready, _ := s.wms.Ready()
	return ready == wms.ReadyCDMA && s.format.inUse() == wms.ModeCDMA
}

// measure returns the size of a bank. It lists the bank too, because firmware may give the size of one that it will not list.
func (s *stores) measure(bank wms.Bank) (int, error) {
	entries, err := s.wms.List(bank)
	if err != nil {
		return 0, err
	}
	size, err := s.askSize(bank)
	if err != nil {
		return 0, err
	}
	for _, entry := range entries { // so that the last slot shows even on firmware that counts from one
		size = max(size, uint32(entry.Index)+1)
	}
	return int(min(size, maxSlots)), nil
}

// askSize assumes a size if the firmware will not tell it, since listing and reading work all the same.
func (s *stores) askSize(bank wms.Bank) (uint32, error) {
	if s.sizeUnanswered.Load() {
		return assumedSlots, nil
	}
	size, err := s.wms.Capacity(bank)
	if !declined(err) {
		return size, err
	}
	s.sizeUnanswered.Store(errors.Is(err, qmi.ErrTimeout))
	return assumedSlots, nil
}

func (s *stores) forgetLayouts() {
	s.sizeUnanswered.Store(false)
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.layouts)
}

// slot returns the slot for a bank and index that the modem has named. If that lies
// beyond the store as we know it, the store has grown, and is measured again.
func (s *stores) slot(bank wms.Bank, index wms.Index) (Slot, error) {
	banks, err := s.layout(bank.Storage)
	if err != nil {
		return Slot{}, err
	}
	if slot, err := banks.slot(bank, index); err == nil {
		return slot, nil
	}
	banks, err = s.measureStore(bank.Storage)
	if err != nil {
		return Slot{}, err
	}
	return banks.slot(bank, index)
}

func (s *stores) place(slot Slot) (wms.Bank, wms.Index, error) {
	banks, err := s.layout(slot.Storage)
	if err != nil {
		return wms.Bank{}, 0, err
	}
	return banks.place(slot.Index)
}
