package state

import (
	"errors"
	"os"
	"path/filepath"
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
		file, value, err := Load(dir, "f", func(n int) error { return map[bool]error{true: errors.New("negative")}[n < 0] })
		if err = errors.Join(err, file.Save(7)); err != nil || value != 0 {
			t.Fatal(value, err)
		}
		for name, want := range map[string]string{"": `{"version":1,"data":7}` + "\n", ".damaged-1": "earlier", ".damaged-2": damaged} {
			got, err := os.ReadFile(path + name)
			if info, _ := os.Stat(path + name); err != nil || string(got) != want || info.Mode() != 0o600 {
				t.Errorf("after %q, f.json%s holds %q, %v", damaged, name, got, err)
			}
		}
	}
}

func TestANewerFileIsLeftAlone(t *testing.T) {
	const newer = `{"version":2,"data":{"shape":"new"}}`
	dir, path := openWith(t, newer)
	_, _, err := Load[int](dir, "f", nil)
	if kept, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), "upgrade qmitty") || string(kept) != newer {
		t.Errorf("%v, and the file holds %q", err, kept)
	}
}
