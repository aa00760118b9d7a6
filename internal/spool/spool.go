// Package spool keeps messages in the state folder, one small file for each
// slot, so that a change costs the same however many there are.
package spool

import (
	"errors"
	"fmt"
	"hash/fnv"
	"io/fs"
	"maps"
	"slices"
	"sync"

	"github.com/rs/zerolog"

	"qmitty/internal/state"
	"qmitty/qmibackend/wms"
)

// The areas, besides "SR", "BM" and "TA".
const (
	// Overflow holds arrivals that their store has no room for.
	Overflow = "overflow"
	// DiskME holds the store "ME" where that is not kept in the modem.
	DiskME = "disk"
	// Moved holds no messages, but a hash of each that has been moved from the modem to the disk.
	Moved = "moved"
)

// The sizes of the areas.
const (
	OverflowSlots = 1000
	// MovedSlots is twice what a modem with both 3GPP and CDMA can hold.
	MovedSlots = 1024
	// StoreSlots is the size of each of the others.
	StoreSlots = 255
)

// Record is a message in a slot.
type Record struct {
	Area  string `json:"area"`
	Index int    `json:"index"`
	// Store is where clients see it. For the overflow that is "ME" or "SM".
	Store string  `json:"store"`
	Tag   wms.Tag `json:"tag"`
	// Octets are a PDU or, in "BM", a page.
	Octets []byte `json:"octets"`
	// Warning marks a page that came as an earthquake or tsunami warning.
	Warning bool `json:"warning,omitempty"`
	// Age is lower for an older message.
	Age uint64 `json:"age"`
	// Split is set, in place of Octets, in a note on a slot of the modem that holds a long CDMA message. It is the
	// hash of the first part, and says that the further parts have been put in the overflow.
	Split uint64 `json:"split,omitempty"`
	// Hash is the fingerprint of a message that has been moved out of the modem. In the area Moved it stands in place of
	// Octets. The message's own record has it only until that in Moved, which has the same Age, has been saved.
	Hash uint64 `json:"hash,omitempty"`
}

func nameOf(area string, index int) string { return fmt.Sprintf("%s-%d", area, index) }

func (r Record) name() string { return nameOf(r.Area, r.Index) }

func inModem(store string) bool { return store == "ME" || store == "SM" }

func slotsIn(area string) int {
	switch area {
	case Overflow:
		return OverflowSlots
	case Moved:
		return MovedSlots
	}
	return StoreSlots
}

var errNoOctets = errors.New("a message has no octets")

// check says what is wrong with a record that was found under a name.
func (r Record) check(name string) error {
	var possible bool
	switch r.Area {
	case Overflow:
		possible = inModem(r.Store)
	case DiskME:
		possible = r.Store == "ME"
	case "SR", "BM", "TA":
		possible = r.Store == r.Area
	case Moved, "ME", "SM":
		possible = true
	}
	inRange := r.Index >= 0 && (r.Index < slotsIn(r.Area) || inModem(r.Area))
	switch {
	case !possible || !inRange || r.Tag > wms.Unsent || name != r.name():
		return fmt.Errorf("the record at index %d is impossible", r.Index)
	case len(r.Octets) == 0 && r.Area != Moved && !inModem(r.Area):
		return errNoOctets
	}
	return nil
}

// The areas DiskME and Moved have a folder of their own. A release that does not know them
// then leaves their files alone, where among the others it would take them for damaged.
const (
	messagesFolder = "messages"
	diskMEFolder   = "me-store"
)

func folderOf(area string) string {
	if area == DiskME || area == Moved {
		return diskMEFolder
	}
	return messagesFolder
}

// Spool is the messages in the state folder. Changes to different slots may run at once.
type Spool struct {
	dir     *state.Dir
	folders map[string]*state.Folder[Record]

	mu sync.Mutex
	// unconverted names, by slot, the tombstone of each record that a file of format 1 still holds.
	unconverted map[string]string
}

// Open returns the records that the state folder holds, in any format up to this release's.
// It leaves out the notes on slots of the modem, which [Spool.IsSplit] reads.
func Open(dir *state.Dir, log zerolog.Logger) (*Spool, []Record, error) {
	old, err := loadFormat1(dir)
	if err != nil {
		return nil, nil, err
	}
	s := &Spool{dir: dir, folders: map[string]*state.Folder[Record]{}, unconverted: map[string]string{}}
	records := map[string]Record{}
	for _, folder := range []string{messagesFolder, diskMEFolder} {
		files, found, err := state.LoadFolder(dir, folder, func(r Record, name string) error {
			if folderOf(r.Area) != folder {
				return errors.New("the record belongs in another folder")
			}
			return r.check(name)
		})
		if err != nil {
			return nil, nil, err
		}
		s.folders[folder] = files
		maps.Copy(records, found)
	}
	if err := s.convert(old, records); err != nil {
		log.Error().Err(err).Msg("cannot bring the state folder to its new format; the next start tries again")
	}
	all := slices.Collect(maps.Values(records))
	return s, slices.DeleteFunc(all, func(r Record) bool { return inModem(r.Area) }), nil
}

// Save writes a record. Without an error, it survives a power cut.
func (s *Spool) Save(r Record) error { return s.folders[folderOf(r.Area)].Save(r.name(), r) }

// Remove empties a slot, which may be empty already.
func (s *Spool) Remove(area string, index int) error {
	name := nameOf(area, index)
	return errors.Join(s.removeUnconverted(name), s.folders[folderOf(area)].Remove(name))
}

// MarkSplit notes that the further parts of the message in a slot of the modem have been saved.
func (s *Spool) MarkSplit(first Record) error {
	return s.Save(Record{Area: first.Area, Index: first.Index, Split: Hash(first.Octets)})
}

// IsSplit reports whether MarkSplit has been called for that message in that slot.
func (s *Spool) IsSplit(first Record) (bool, error) {
	mark, err := s.folders[messagesFolder].Read(first.name())
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return mark.Split == Hash(first.Octets), err
}

// Hash returns the 64-bit FNV-1a hash of some octets. The state folder holds its values, so it must never change.
func Hash(octets []byte) uint64 {
	sum := fnv.New64a()
	sum.Write(octets)
	return sum.Sum64()
}
