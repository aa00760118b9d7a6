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

	"github.com/rs/zerolog"

	"qmitty/internal/state"
	"qmitty/qmibackend/wms"
)

const (
	// Overflow is the area for what the modem's stores will not take. The others are "SR", "BM" and "TA".
	Overflow = "overflow"
	// OverflowSlots is its size.
	OverflowSlots = 1000
	// StoreSlots is the size of each of the others.
	StoreSlots = 255
)

// Record is a message in a slot.
type Record struct {
	Area  string `json:"area"`
	Index int    `json:"index"`
	// Store is where clients see it: its area or, for the overflow, "ME" or "SM".
	Store string  `json:"store"`
	Tag   wms.Tag `json:"tag"`
	// Octets are a PDU or, in "BM", a page.
	Octets []byte `json:"octets"`
	// Warning marks a page that came as an earthquake or tsunami warning.
	Warning bool `json:"warning,omitempty"`
	// Age is lower for an older message.
	Age uint64 `json:"age"`
	// Split is set, in place of Octets, for a slot of the modem. It is the hash
	// of the first part of a message whose further parts have been put in the overflow.
	Split uint64 `json:"split,omitempty"`
}

func nameOf(area string, index int) string { return fmt.Sprintf("%s-%d", area, index) }

func inModem(store string) bool { return store == "ME" || store == "SM" }

func (r Record) check(name string) error {
	var possible bool
	switch r.Area {
	case Overflow:
		possible = r.Index < OverflowSlots && inModem(r.Store)
	case "SR", "BM", "TA":
		possible = r.Index < StoreSlots && r.Store == r.Area
	default:
		possible = inModem(r.Area)
	}
	if !possible || r.Index < 0 || r.Tag > wms.Unsent || name != nameOf(r.Area, r.Index) {
		return fmt.Errorf("the record at index %d is impossible", r.Index)
	}
	return nil
}

// Spool is the folder of messages. Changes to different slots may run at once.
type Spool struct{ files *state.Folder[Record] }

// Open returns the messages that the state folder holds, in any format up to this release's.
func Open(dir *state.Dir, log zerolog.Logger) (*Spool, []Record, error) {
	old, err := loadFormat1(dir)
	if err != nil {
		return nil, nil, err
	}
	files, records, err := state.LoadFolder(dir, "messages", Record.check)
	if err != nil {
		return nil, nil, err
	}
	s := &Spool{files: files}
	if err := s.migrate(old, records); err != nil {
		log.Error().Err(err).Msg("cannot bring the state folder to its new format; the next start tries again")
	}
	messages := slices.Collect(maps.Values(records))
	return s, slices.DeleteFunc(messages, func(r Record) bool { return inModem(r.Area) }), nil
}

// Save writes a record. Without an error, it survives a power cut.
func (s *Spool) Save(r Record) error { return s.files.Save(nameOf(r.Area, r.Index), r) }

// Remove empties a slot, which may be empty already.
func (s *Spool) Remove(area string, index int) error { return s.files.Remove(nameOf(area, index)) }

// MarkSplit notes that the further parts of the message in a slot of the modem have been saved.
func (s *Spool) MarkSplit(first Record) error {
	return s.Save(Record{Area: first.Area, Index: first.Index, Split: hash(first.Octets)})
}

// IsSplit reports whether MarkSplit has been called for that message in that slot.
func (s *Spool) IsSplit(first Record) (bool, error) {
	mark, err := s.files.Read(nameOf(first.Area, first.Index))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return mark.Split == hash(first.Octets), err
}

func hash(octets []byte) uint64 {
	sum := fnv.New64a()
	sum.Write(octets)
	return sum.Sum64()
}
