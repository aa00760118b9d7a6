package spool

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"qmitty/internal/state"
)

// format1Files gives the area of each file of format 1, which held it whole.
var format1Files = map[string]string{"overflow": Overflow, "reports": "SR", "broadcasts": "BM", "adapter": "TA"}

type format1Contents struct {
	// Records are in the order of their arrival.
	Records []Record `json:"records"`
	// Spilled has the Split of slots that are named as in "ME/4".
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

func (c format1Contents) check(area string) error {
	taken := map[string]bool{}
	for _, r := range c.records(area) {
		name := nameOf(r.Area, r.Index)
		if taken[name] {
			return fmt.Errorf("there are two records at index %d", r.Index)
		}
		taken[name] = true
		if err := r.check(name); err != nil {
			return err
		}
	}
	return nil
}

type format1File struct {
	file    *state.File[format1Contents]
	records []Record
}

func loadFormat1(dir *state.Dir) (files []format1File, err error) {
	for name, area := range format1Files {
		file, contents, err := state.Load(dir, name, func(c format1Contents) error { return c.check(area) })
		if err != nil {
			return nil, err
		}
		files = append(files, format1File{file: file, records: contents.records(area)})
	}
	return files, nil
}

// migrate adds the old files' records to the others, and to the folder. An old
// file goes only when all its records are safe, so a kill at any point loses
// nothing. A slot that has a file already keeps it: that is the same message, or its successor.
func (s *Spool) migrate(files []format1File, records map[string]Record) (failures error) {
	for _, old := range files {
		var err error
		for _, r := range old.records {
			name := nameOf(r.Area, r.Index)
			if _, migrated := records[name]; migrated {
				continue
			}
			records[name] = r
			if err == nil {
				err = s.Save(r)
			}
		}
		if err == nil {
			err = old.file.Remove()
		}
		failures = errors.Join(failures, err)
	}
	return failures
}
