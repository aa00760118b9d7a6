package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheSummaryOfARealRun(t *testing.T) {
	const skips = `func TestB(t *testing.T) { t.Log("noise"); t.Skip("no modem") }
		func TestA(t *testing.T) { t.Skip("no modem") }
		func TestC(t *testing.T) { t.Log("noise") }
		`
	const ending = "Tests skipped: 2\n   2  no modem\n        TestA TestB\n"
	for name, c := range map[string]struct {
		source, says, ending string
		status               int
	}{
		"passing":  {skips, "ok  \tsample", ending, 0},
		"failing":  {skips + `func TestD(t *testing.T) { t.Error("wrong") }`, "    a_test.go:6: wrong\n", ending, 1},
		"crashing": {skips + `func TestD(t *testing.T) { go panic("lost"); select {} }`, "panic: lost", ending, 1},
		"unbuilt":  {`func TestD(t *testing.T) { missing() }`, "undefined: missing", "Tests skipped: 0\n", 1},
	} {
		t.Run(name, func(t *testing.T) {
			command := exec.Command("go", "test", "-json", "-vet=off", ".")
			command.Dir = t.TempDir()
			files := map[string]string{"go.mod": "module sample", "a_test.go": "package a\nimport \"testing\"\n" + c.source}
			for file, text := range files {
				if err := os.WriteFile(filepath.Join(command.Dir, file), []byte(text), 0o644); err != nil {
					t.Fatal(err)
				}
			}
			var out strings.Builder
			status := run(command, &out)
			text := out.String()
			complete := strings.Contains(text, c.says) && strings.HasSuffix(text, c.ending)
			if status != c.status || !complete || strings.Contains(text, "noise") {
				t.Errorf("status %d, and:\n%s", status, text)
			}
		})
	}
}
