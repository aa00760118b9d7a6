package state

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rs/zerolog"
)

func openWith(t *testing.T, content string) (*Dir, string) {
	path := t.TempDir()
	dir, err := Open(path, zerolog.Nop())
	if err = errors.Join(err, os.WriteFile(filepath.Join(path, "f.json"), []byte(content), 0o600)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = dir.Close() })
	return dir, filepath.Join(path, "f.json")
}

func TestADamagedFileIsSetAsideAndNeverOverwritten(t *testing.T) {
	for _, damaged := range []string{"", `{"version":1,"data":`, `{"data":1}`, `{"version":1,"data":"text"}`, `{"version":1,"data":-1}`} {
		dir, path := openWith(t, damaged)
		_ = os.WriteFile(path+".damaged-1", []byte("earlier"), 0o600)
		file, value, err := Load(dir, "f", func(n int) error {
			if n < 0 {
				return errors.New("negative")
			}
			return nil
		})
		if err = errors.Join(err, file.Save(7)); err != nil || value != 0 {
			t.Fatal(value, err)
		}
		for name, want := range map[string]string{"": `{"version":2,"data":7}` + "\n", ".damaged-1": "earlier", ".damaged-2": damaged} {
			got, err := os.ReadFile(path + name)
			if info, _ := os.Stat(path + name); err != nil || string(got) != want || info.Mode() != 0o600 {
				t.Errorf("after %q, f.json%s holds %q, %v", damaged, name, got, err)
			}
		}
	}
}

func TestANewerFileIsLeftAlone(t *testing.T) {
	const newer = `{"version":3,"data":{"shape":"new"}}`
	dir, path := openWith(t, newer)
	_, _, err := Load[int](dir, "f", nil)
	if kept, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), "upgrade qmitty") || string(kept) != newer {
		t.Errorf("%v, and the file holds %q", err, kept)
	}
}

// A file must be on the disk before it gets its name, and the name before Save returns.
func TestSavingWaitsForTheDisk(t *testing.T) {
	dir, _ := openWith(t, "")
	folder, _, err := LoadFolder(dir, "many", func(int, string) error { return nil })
	if err != nil {
		t.Fatal(err)
	}
	var steps []string
	defer func(before func(*os.File) error) { fsync = before }(fsync)
	fsync = func(file *os.File) error {
		name, _ := filepath.Rel(dir.path, file.Name())
		temporary, _ := os.ReadFile(filepath.Join(dir.path, "many/a.json.new"))
		saved, _ := os.ReadFile(filepath.Join(dir.path, "many/a.json"))
		steps = append(steps, fmt.Sprintf("%s, with %d and %d bytes", name, len(temporary), len(saved)))
		return nil
	}
	want := []string{"., with 0 and 0 bytes", "many/a.json.new, with 23 and 0 bytes", "many, with 0 and 23 bytes"}
	if err := folder.Save("a", 7); err != nil || !slices.Equal(steps, want) {
		t.Errorf("%v, after waiting for %q", err, steps)
	}
	for failing := range 2 {
		calls := 0
		fsync = func(*os.File) error {
			calls++
			if calls == failing+1 {
				return io.ErrShortWrite
			}
			return nil
		}
		if err := folder.Save("b", 8); !errors.Is(err, io.ErrShortWrite) {
			t.Errorf("a failure of wait %d gave %v", failing, err)
		}
	}
}

func TestOneDamagedFileSparesTheOthersInItsFolder(t *testing.T) {
	dir, _ := openWith(t, "")
	load := func() (*Folder[int], map[string]int) {
		folder, values, err := LoadFolder(dir, "many", func(int, string) error { return nil })
		if err != nil {
			t.Fatal(err)
		}
		return folder, values
	}
	folder, _ := load()
	damaged := filepath.Join(dir.path, "many/b.json")
	err := errors.Join(folder.Save("a", 1), folder.Save("c", 3), folder.Remove("c"), folder.Remove("d"))
	if err = errors.Join(err, os.WriteFile(damaged, []byte("{"), 0o600)); err != nil {
		t.Fatal(err)
	}
	_, values := load()
	if kept, _ := os.ReadFile(damaged + ".damaged-1"); !maps.Equal(values, map[string]int{"a": 1}) || string(kept) != "{" {
		t.Errorf("the folder holds %v, and has set aside %q", values, kept)
	}
}
