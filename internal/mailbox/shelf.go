package mailbox

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"qmitty/cms"
	"qmitty/internal/state"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

const (
	// ownSlots is the size of "SR", "BM" and "TA".
	ownSlots = 255
	// overflowSlots is how many messages are held for "ME" and "SM" when the modem
	// will not take them. Half is kept for those that the network will not send again.
	overflowSlots = 1000
)

// record is a message as a state file holds it.
type record struct {
	Index int     `json:"index"`
	Store Store   `json:"store"`
	Tag   wms.Tag `json:"tag"`
	// Octets are a PDU or, in "BM", a page.
	Octets []byte `json:"octets"`
}

func (r record) place() place { return place{store: r.Store, index: r.Index, shelved: true} }

func (r record) message() Message {
	if page, err := pdumode.DecodePage(r.Octets); r.Store == BM && err == nil {
		return Message{Tag: r.Tag, Page: &page}
	}
	return Message{Tag: r.Tag, PDU: r.Octets}
}

// contents is a shelf's state file.
type contents struct {
	// Records are in the order of their arrival.
	Records []record `json:"records"`
	// Spilled names the modem's slots whose further parts have been copied here.
	Spilled map[string]fingerprint `json:"spilled,omitempty"`
}

// shelf is a row of slots in the state folder.
type shelf struct {
	file *state.File[contents]
	size int

	mu sync.Mutex
	contents
	unsaved bool // it holds messages that the disk would not take
}

func openShelf(dir *state.Dir, name string, size int) (*shelf, error) {
	file, loaded, err := state.Load(dir, name, func(c contents) error {
		taken := map[int]bool{}
		for _, r := range c.Records {
			if r.Index < 0 || r.Index >= size || taken[r.Index] || r.Tag > wms.Unsent || !slices.Contains(Stores, r.Store) {
				return fmt.Errorf("the record at index %d is impossible", r.Index)
			}
			taken[r.Index] = true
		}
		return nil
	})
	return &shelf{file: file, size: size, contents: loaded}, err
}

// errUnchanged lets an edit say that there is nothing to save.
var errUnchanged = errors.New("unchanged")

// change edits a copy of the contents, and keeps it once the disk has. With
// insist it keeps it anyway, and saving is tried again later.
func (s *shelf) change(insist bool, edit func(*contents) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	draft := contents{slices.Clone(s.Records), maps.Clone(s.Spilled)}
	if err := edit(&draft); errors.Is(err, errUnchanged) {
		return nil
	} else if err != nil {
		return err
	}
	err := s.file.Save(draft)
	if err == nil || insist {
		s.contents, s.unsaved = draft, err != nil
		return nil
	}
	return fmt.Errorf("%w: %w", cms.MemoryFailure, err)
}

// flush saves what only memory holds.
func (s *shelf) flush() error {
	return s.change(false, func(*contents) error {
		if !s.unsaved {
			return errUnchanged
		}
		return nil
	})
}

// insert puts a message in the lowest free slot below limit.
func (c *contents) insert(store Store, message Message, limit int) (place, error) {
	taken := make([]bool, limit)
	for _, r := range c.Records {
		if r.Index < limit {
			taken[r.Index] = true
		}
	}
	r := record{slices.Index(taken, false), store, message.Tag, message.Octets()}
	if r.Index < 0 {
		return place{}, cms.MemoryFull
	}
	c.Records = append(c.Records, r)
	return r.place(), nil
}

func (c *contents) find(at place) int {
	return slices.IndexFunc(c.Records, func(r record) bool { return r.place() == at })
}

func (s *shelf) add(store Store, message Message, limit int, insist bool) (at place, err error) {
	err = s.change(insist, func(c *contents) (err error) {
		at, err = c.insert(store, message, limit)
		return err
	})
	return at, err
}

func (s *shelf) get(at place) (Message, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := s.find(at); i >= 0 {
		return s.Records[i].message(), nil
	}
	return Message{}, qmibackend.ErrEmpty
}

// entries lists the slots that belong to a store, in no order.
func (s *shelf) entries(store Store) (entries []entry) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.Records {
		if r.Store == store {
			entries = append(entries, entry{r.place(), r.Tag})
		}
	}
	return entries
}

// setTags changes the tags of those of the places that are on this shelf.
func (s *shelf) setTags(places []place, tag wms.Tag) error {
	return s.change(true, func(c *contents) error {
		err := errUnchanged
		for i, r := range c.Records {
			if slices.Contains(places, r.place()) {
				c.Records[i].Tag, err = tag, nil
			}
		}
		return err
	})
}

// remove empties those of the places that are on this shelf. It works on a full
// disk too, where a client that cannot delete would read the same message for ever.
func (s *shelf) remove(places []place) error {
	return s.change(true, func(c *contents) error {
		before := len(c.Records) + len(c.Spilled)
		c.Records = slices.DeleteFunc(c.Records, func(r record) bool { return slices.Contains(places, r.place()) })
		for _, at := range places {
			delete(c.Spilled, at.String())
		}
		if len(c.Records)+len(c.Spilled) == before {
			return errUnchanged
		}
		return nil
	})
}

// spill copies the further parts of a message that fills one slot of the modem
// but several PDUs, unless that has been done.
func (s *shelf) spill(from place, first Message, more []pdumode.PDU) (spilled []held, err error) {
	err = s.change(true, func(c *contents) error {
		if c.Spilled[from.String()] == first.fingerprint() {
			return errUnchanged
		}
		for _, pdu := range more {
			part := Message{Tag: first.Tag, PDU: pdu}
			at, err := c.insert(from.store, part, s.size)
			if err != nil {
				return err
			}
			spilled = append(spilled, held{at, part})
		}
		if c.Spilled == nil {
			c.Spilled = map[string]fingerprint{}
		}
		c.Spilled[from.String()] = first.fingerprint()
		return nil
	})
	return spilled, err
}
