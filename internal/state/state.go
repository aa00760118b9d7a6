// Package state keeps the daemon's files: versioned JSON, private to its user,
// and replaced only by a complete copy that has reached the disk.
package state

import (
	"errors"
	"fmt"
	"os"

	"github.com/rs/zerolog"
	"golang.org/x/sys/unix"
)

// version is the format that this release writes, and the newest that it reads.
const version = 2

// Dir is a state folder that no other daemon is using.
type Dir struct {
	path   string
	handle *os.File // holds the lock
	log    zerolog.Logger
}

// Open creates the folder if need be, and locks it.
func Open(path string, log zerolog.Logger) (*Dir, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the state folder (%w); choose another with --state-dir", err)
	}
	handle, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot open the state folder (%w); choose another with --state-dir", err)
	}
	if err := unix.Flock(int(handle.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		_ = handle.Close()
		return nil, fmt.Errorf("another qmitty is using the state folder %s; stop it, or choose another with --state-dir", path)
	}
	return &Dir{path: path, handle: handle, log: log}, nil
}

// Close unlocks the folder.
func (d *Dir) Close() error { return d.handle.Close() }

// fsync is a variable so that a test can see when the disk is waited for.
var fsync = (*os.File).Sync

// syncFolder makes the names in a folder durable.
func syncFolder(path string) error {
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	defer folder.Close()
	return fsync(folder)
}
