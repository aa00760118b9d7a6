// Package state keeps the daemon's files: versioned JSON, private to its user,
// and replaced only by a complete copy that has reached the disk.
package state

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/rs/zerolog"
	"golang.org/x/sys/unix"
)

// version is the format that this release writes, and the newest that it reads.
const version = 1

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
	return &Dir{path, handle, log}, nil
}

// Close unlocks the folder.
func (d *Dir) Close() error { return d.handle.Close() }

// File is one file of the folder, holding one value.
type File[Value any] struct {
	dir  *Dir
	path string

	mu sync.Mutex
	// stuck is set while a damaged file is in the way and cannot be moved.
	stuck bool
}

type envelope[Data any] struct {
	Version int  `json:"version"`
	Data    Data `json:"data"`
}

// Load reads a file, which need not exist. A damaged one, which includes one
// that check refuses, is set aside and read as empty. One from a newer release
// is an error: going on would hide what it holds.
func Load[Value any](d *Dir, name string, check func(Value) error) (*File[Value], Value, error) {
	f := &File[Value]{dir: d, path: d.file(name)}
	var value, empty Value
	text, err := os.ReadFile(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return f, empty, nil
	} else if err != nil {
		return nil, empty, fmt.Errorf("cannot read a state file (%w); give it to the user that qmitty runs as", err)
	}
	var outer envelope[json.RawMessage]
	switch err = json.Unmarshal(text, &outer); {
	case outer.Version > version:
		return nil, empty, fmt.Errorf("%s has format %d, and this qmitty reads up to %d; upgrade qmitty", f.path, outer.Version, version)
	case err == nil && outer.Version < 1:
		err = errors.New("it has no format version")
	case err == nil:
		if err = json.Unmarshal(outer.Data, &value); err == nil && check != nil {
			err = check(value)
		}
	}
	if err == nil {
		return f, value, nil
	}
	aside, moveErr := f.setAside()
	f.stuck = moveErr != nil
	d.log.Error().Err(err).Str("file", f.path).Str("kept_as", aside).Msg("a state file is damaged; going on without it")
	return f, empty, nil
}

// LoadUntilReboot is Load for a file that [File.SaveUntilReboot] writes.
func LoadUntilReboot[Value any](d *Dir, name string) (*File[Value], Value, error) {
	if info, err := os.Stat(d.file(name)); err == nil && info.Size() == 0 {
		_ = os.Remove(d.file(name))
	}
	return Load[Value](d, name, nil)
}

func (d *Dir) file(name string) string { return filepath.Join(d.path, name+".json") }

func (f *File[Value]) setAside() (string, error) {
	for n := 1; ; n++ {
		aside := fmt.Sprintf("%s.damaged-%d", f.path, n)
		if _, err := os.Lstat(aside); err == nil {
			continue
		}
		if err := os.Rename(f.path, aside); err != nil {
			return f.path, err
		}
		return aside, nil
	}
}

// Save replaces the file. Without an error, the value survives a power cut.
func (f *File[Value]) Save(value Value) error {
	if err := f.replace(value, (*os.File).Sync); err != nil {
		return err
	}
	return f.dir.handle.Sync()
}

// SaveUntilReboot replaces the file without waiting for the disk, for a value
// that has to survive only this process. A power cut may leave the file empty,
// which [LoadUntilReboot] does not take for damage.
func (f *File[Value]) SaveUntilReboot(value Value) error {
	return f.replace(value, func(*os.File) error { return nil })
}

func (f *File[Value]) replace(value Value, flush func(*os.File) error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.stuck {
		if _, err := f.setAside(); err != nil {
			return err
		}
		f.stuck = false
	}
	text, err := json.Marshal(envelope[Value]{version, value})
	if err != nil {
		return err
	}
	draft := f.path + ".new"
	out, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_TRUNC|unix.O_NOFOLLOW, 0o600)
	if err != nil {
		return err
	}
	_, err = out.Write(append(text, '\n'))
	if err = cmp.Or(err, flush(out), out.Close()); err == nil {
		err = os.Rename(draft, f.path)
	}
	if err != nil {
		_ = os.Remove(draft)
	}
	return err
}
