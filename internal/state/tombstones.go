package state

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// A tombstone records that something inside another file has been deleted. It is an empty file, whose name is
// all that it says, so that it can be made on a disk that is too full for the other file to be written again.
const tombstoneExtension = ".deleted"

// AddTombstone makes a tombstone, which may exist already.
func (d *Dir) AddTombstone(name string) error {
	file, err := os.OpenFile(filepath.Join(d.path, name+tombstoneExtension), os.O_WRONLY|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
	if err != nil {
		return err
	}
	return file.Close()
}

// Tombstones returns the names of all tombstones.
func (d *Dir) Tombstones() (names []string, err error) {
	entries, err := os.ReadDir(d.path)
	for _, entry := range entries {
		if name, isTombstone := strings.CutSuffix(entry.Name(), tombstoneExtension); isTombstone {
			names = append(names, name)
		}
	}
	return names, err
}

// RemoveTombstones removes them all. Call it only after removing the files that they refer to.
func (d *Dir) RemoveTombstones() error {
	names, err := d.Tombstones()
	if err != nil || len(names) == 0 {
		return err
	}
	// Without this, a power cut could bring those files back and not their tombstones.
	if err := syncFolder(d.path); err != nil {
		return err
	}
	for _, name := range names {
		err = errors.Join(err, os.Remove(filepath.Join(d.path, name+tombstoneExtension)))
	}
	return err
}
