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

	"golang.org/x/sys/unix"
)

const extension = ".json"

// File is one file of the folder, holding one value.
type File[Value any] struct {
	path string

	mu sync.Mutex
	// damagedInPlace is set while a damaged file is at the path and could not be renamed. It must not be overwritten or removed.
	damagedInPlace bool
}

type envelope[Data any] struct {
	Version int  `json:"version"`
	Data    Data `json:"data"`
}

// damagedError says that a file could be read, but its content is wrong.
type damagedError struct{ error }

func read[Value any](path string, check func(Value) error) (value Value, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return value, fmt.Errorf("cannot read a state file (%w); give it to the user that qmitty runs as", err)
	}
	var outer envelope[json.RawMessage]
	err = json.Unmarshal(text, &outer)
	switch {
	case outer.Version > version:
		return value, fmt.Errorf("%s has format %d, and this qmitty reads up to %d; upgrade qmitty", path, outer.Version, version)
	case err == nil && outer.Version < 1:
		err = errors.New("it has no format version")
	case err == nil:
		err = json.Unmarshal(outer.Data, &value)
	}
	if err == nil && check != nil {
		err = check(value)
	}
	if err != nil {
		return value, damagedError{error: err}
	}
	return value, nil
}

// Load reads a file, which need not exist. A damaged one, which includes one
// that check refuses, is set aside and read as empty. One from a newer release
// is an error: going on would hide what it holds.
func Load[Value any](d *Dir, name string, check func(Value) error) (*File[Value], Value, error) {
	f := &File[Value]{path: d.file(name)}
	value, err := read(f.path, check)
	if err == nil {
		return f, value, nil
	}
	var empty Value
	if _, damaged := errors.AsType[damagedError](err); damaged {
		f.damagedInPlace = !d.reportDamage(f.path, err)
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil, empty, err
	}
	return f, empty, nil
}

// LoadUntilReboot is Load for a file that [File.SaveUntilReboot] writes.
func LoadUntilReboot[Value any](d *Dir, name string) (*File[Value], Value, error) {
	if info, err := os.Stat(d.file(name)); err == nil && info.Size() == 0 {
		_ = os.Remove(d.file(name)) // if it stays, it passes for damaged
	}
	return Load[Value](d, name, nil)
}

func (d *Dir) file(name string) string { return filepath.Join(d.path, name+extension) }

// reportDamage logs a damaged file, and reports whether it could be set aside.
func (d *Dir) reportDamage(path string, why error) bool {
	aside, err := setAside(path)
	d.log.Error().Err(why).Str("file", path).Str("kept_as", aside).Msg("a state file is damaged; going on without it")
	return err == nil
}

// SetAside renames and logs a file that [Load] has read, but whose value has turned out to be damaged in part.
func (d *Dir) SetAside(path string, why error) error {
	aside, err := setAside(path)
	d.log.Error().Err(why).Str("file", path).Str("kept_as", aside).Msg("a state file is damaged; going on with what is sound in it")
	return err
}

// Path returns where the file is.
func (f *File[Value]) Path() string { return f.path }

func setAside(path string) (string, error) {
	for n := 1; ; n++ {
		aside := fmt.Sprintf("%s.damaged-%d", path, n)
		if _, err := os.Lstat(aside); err == nil {
			continue
		}
		if err := os.Rename(path, aside); err != nil {
			return path, err
		}
		return aside, nil
	}
}

// Save replaces the file. Without an error, the value survives a power cut.
func (f *File[Value]) Save(value Value) error {
	if err := f.replace(value, fsync); err != nil {
		return err
	}
	return syncFolder(filepath.Dir(f.path))
}

// SaveUntilReboot replaces the file without waiting for the disk. It is for a value that must outlast this process, but means
// nothing after a reboot. A power cut may leave the file empty, which [LoadUntilReboot] does not take for damage.
func (f *File[Value]) SaveUntilReboot(value Value) error {
	return f.replace(value, func(*os.File) error { return nil })
}

// Remove deletes the file, which need not exist. A power cut may bring it back.
func (f *File[Value]) Remove() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.damagedInPlace {
		return nil
	}
	if err := unix.Unlink(f.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		if _, statErr := os.Lstat(f.path); statErr == nil { // A read-only disk gives an error for a missing file too.
			return &fs.PathError{Op: "remove", Path: f.path, Err: err}
		}
	}
	return nil
}

func (f *File[Value]) replace(value Value, flush func(*os.File) error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.damagedInPlace {
		if _, err := setAside(f.path); err != nil {
			return err
		}
		f.damagedInPlace = false
	}
	text, err := json.Marshal(envelope[Value]{Version: version, Data: value})
	if err != nil {
		return err
	}
	temporary := f.path + ".new"
	out, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC|unix.O_NOFOLLOW, 0o600)
	if err != nil {
		return err
	}
	_, err = out.Write(append(text, '\n'))
	if err = cmp.Or(err, flush(out), out.Close()); err == nil {
		err = os.Rename(temporary, f.path)
	}
	if err != nil {
		_ = os.Remove(temporary) // the next try truncates one that stays
	}
	return err
}
