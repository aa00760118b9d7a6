package state

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
)

// Folder is a subfolder with a file for each of many values. It is made by the
// first Save. Files of different names may be changed at once.
type Folder[Value any] struct {
	path string
	// durable says that the subfolder's own name is known to be on the disk.
	durable atomic.Bool
	// damagedInPlace has the damaged files that could not be set aside.
	damagedInPlace map[string]*File[Value]
}

// LoadFolder reads every file of a subfolder as [Load] does, and returns the values by name.
func LoadFolder[Value any](d *Dir, name string, check func(Value, string) error) (*Folder[Value], map[string]Value, error) {
	f := &Folder[Value]{path: filepath.Join(d.path, name), damagedInPlace: map[string]*File[Value]{}}
	entries, err := os.ReadDir(f.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, nil, fmt.Errorf("cannot read the state folder (%w); give it to the user that qmitty runs as", err)
	}
	values := map[string]Value{}
	for _, entry := range entries {
		key, isState := strings.CutSuffix(entry.Name(), extension)
		if !isState {
			continue
		}
		file := f.file(key)
		value, err := read(file.path, func(value Value) error { return check(value, key) })
		switch _, damaged := errors.AsType[damagedError](err); {
		case err == nil:
			values[key] = value
		case !damaged:
			return nil, nil, err
		case !d.reportDamage(file.path, err):
			file.damagedInPlace = true
			f.damagedInPlace[key] = file
		}
	}
	return f, values, nil
}

func (f *Folder[Value]) file(name string) *File[Value] {
	if file := f.damagedInPlace[name]; file != nil {
		return file
	}
	return &File[Value]{path: filepath.Join(f.path, name+extension)}
}

// Read returns one value. A missing one gives [fs.ErrNotExist].
func (f *Folder[Value]) Read(name string) (Value, error) { return read[Value](f.file(name).path, nil) }

// Save is [File.Save] for one value.
func (f *Folder[Value]) Save(name string, value Value) error {
	if err := os.Mkdir(f.path, 0o700); err == nil {
		f.durable.Store(false)
	} else if !errors.Is(err, fs.ErrExist) {
		return err
	}
	if !f.durable.Load() {
		if err := syncFolder(filepath.Dir(f.path)); err != nil {
			return err
		}
		f.durable.Store(true)
	}
	return f.file(name).Save(value)
}

// Remove is [File.Remove] for one value.
func (f *Folder[Value]) Remove(name string) error { return f.file(name).Remove() }
