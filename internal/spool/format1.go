package spool

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"qmitty/internal/state"
)

// format1Names maps the name of each file of format 1 to the area that the file held, whole.
var format1Names = map[string]string{"overflow": Overflow, "reports": "SR", "broadcasts": "BM", "adapter": "TA"}

type format1Contents struct {
	// Records are in the order of their arrival.
	Records []Record `json:"records"`
	// Spilled has the value of [Record.Split] for slots of the modem, which are named as in "ME/4".
	Spilled map[string]uint64 `json:"spilled"`
}

// records returns the contents in today's form.
func (c format1Contents) records(area string) (records []Record) {
	for age, r := range c.Records {
		r.Area = area
		r.Age = uint64(age)
		records = append(records, r)
	}
	for name, split := range c.Spilled {
		store, digits, _ := strings.Cut(name, "/")
		if index, err := strconv.Atoi(digits); err == nil && inModem(store) {
			records = append(records, Record{Area: store, Index: index, Split: split})
		}
	}
	return records
}

// check says what is wrong with the file as a whole. It lets a record without octets pass, so that the others are kept.
func (c format1Contents) check(area string) error {
	taken := map[string]bool{}
	for _, r := range c.records(area) {
		if taken[r.name()] {
			return fmt.Errorf("there are two records at index %d", r.Index)
		}
		taken[r.name()] = true
		if err := r.check(r.name()); err != nil && !errors.Is(err, errNoOctets) {
			return err
		}
	}
	return nil
}

// format1File is a file of the first release that has yet to be converted.
type format1File struct {
	file *state.File[format1Contents]
	// records leaves out those that are damaged, and those that a client deleted while the file could not be converted.
	records []Record
	damaged bool
}

func loadFormat1(dir *state.Dir) (files []format1File, err error) {
	tombstones, err := dir.Tombstones()
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(format1Names)) {
		area := format1Names[name]
		file, contents, err := state.Load(dir, name, func(c format1Contents) error { return c.check(area) })
		if err != nil {
			return nil, err
		}
		old := format1File{file: file}
		for _, r := range contents.records(area) {
			switch {
			case r.check(r.name()) != nil:
				old.damaged = true
			case !slices.Contains(tombstones, tombstoneOf(r)):
				old.records = append(old.records, r)
			}
		}
		files = append(files, old)
	}
	return files, nil
}

// tombstoneOf names a record of format 1 by its contents too, as the first release may use its slot again.
func tombstoneOf(r Record) string { return fmt.Sprintf("%s-%x", r.name(), Hash(r.Octets)^r.Split) }

// convert merges the files of format 1 into records, which holds those of format 2 by name, and into the folder.
func (s *Spool) convert(files []format1File, records map[string]Record) (failures error) {
	for _, old := range files {
		failures = errors.Join(failures, s.convertFile(old, records))
	}
	if failures != nil {
		return failures
	}
	return s.dir.RemoveTombstones()
}

// convertFile removes the old file only when all its records are safe, so a kill at any point loses nothing.
// If the file must stay, its messages are served all the same, and deleting one leaves a tombstone.
func (s *Spool) convertFile(old format1File, records map[string]Record) (err error) {
	tombstones := map[string]string{}
	for _, r := range old.records {
		merged, converted, mergeErr := merge(r, old.records, records)
		if mergeErr != nil {
			err = errors.Join(err, mergeErr)
			continue
		}
		records[merged.name()] = merged
		tombstones[merged.name()] = tombstoneOf(r)
		if !converted && err == nil {
			err = s.Save(merged)
		}
	}
	switch {
	case err != nil:
	case old.damaged:
		err = s.dir.SetAside(old.file.Path(), errNoOctets)
	default:
		err = old.file.Remove()
	}
	if err != nil {
		maps.Copy(s.unconverted, tombstones)
	}
	return err
}

// removeUnconverted keeps a deleted message from coming back out of a file of format 1.
func (s *Spool) removeUnconverted(name string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	tombstone, unconverted := s.unconverted[name]
	if !unconverted {
		return nil
	}
	delete(s.unconverted, name)
	return s.dir.AddTombstone(tombstone)
}

// merge finds the slot for a record of format 1. converted says that an earlier start has put it there already.
// Its own slot holds another message if the first release has been run on a converted folder, which it sees as empty.
func merge(r Record, siblings []Record, records map[string]Record) (merged Record, converted bool, err error) {
	occupant, taken := records[r.name()]
	if taken && occupant.isConversionOf(r) {
		return occupant, true, nil
	}
	if inModem(r.Area) { // of two notes on a slot of the modem, the first release's is the later
		return r, false, nil
	}
	for _, other := range records {
		if other.isConversionOf(r) {
			return other, true, nil
		}
	}
	if !taken {
		return r, false, nil
	}
	index, found := freeIndex(r.Area, siblings, records)
	switch {
	case found:
		r.Index = index
	case r.Area != "SR" && r.Area != "BM": // Those two may drop entries when full, so there the occupant is replaced.
		return r, false, fmt.Errorf("%s is full, so a message of the first release waits for room", r.Area)
	}
	return r, false, nil
}

// isConversionOf reports whether a record was made from one of format 1. It ignores the tag and the index, which may have
// changed since. The age tells equal messages apart.
func (r Record) isConversionOf(old Record) bool {
	return r.Area == old.Area && r.Age == old.Age && r.Split == old.Split && bytes.Equal(r.Octets, old.Octets)
}

// freeIndex returns the lowest index of an area that neither format uses.
func freeIndex(area string, old []Record, records map[string]Record) (int, bool) {
	for index := range slotsIn(area) {
		_, taken := records[nameOf(area, index)]
		if !taken && !slices.ContainsFunc(old, func(r Record) bool { return r.Area == area && r.Index == index }) {
			return index, true
		}
	}
	return 0, false
}
