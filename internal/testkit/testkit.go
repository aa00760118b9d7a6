// Package testkit finds what tests need from outside the project: the vectors
// and standards in ../shared, and other people's programs. Where one is absent
// the test is skipped, or fails under CI=true.
package testkit

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Absent skips a test because something from outside the project is missing. Under CI=true it fails the test instead.
func Absent(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is required under CI=true", what)
	}
	t.Skipf("%s is not here", what)
}

// Root returns the folder that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	for err == nil && dir != "/" {
		if _, missing := os.Stat(filepath.Join(dir, "go.mod")); missing == nil {
			return dir
		}
		dir = filepath.Dir(dir)
	}
	t.Fatal("no go.mod above the test's folder", err)
	return ""
}

// Shared returns the content of a file in the folder ../shared, which is beside the checkout.
func Shared(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(Root(t), "..", "shared", name))
	if err != nil {
		Absent(t, "../shared/"+name)
	}
	return data
}

// Vectors returns the entries of a JSON file in ../shared/testdata.
func Vectors[Entry any](t testing.TB, name string) []Entry {
	t.Helper()
	var entries []Entry
	if err := json.Unmarshal(Shared(t, "testdata/"+name), &entries); err != nil || len(entries) == 0 {
		t.Fatalf("%s: %d entries, %v", name, len(entries), err)
	}
	return entries
}

// Program returns the path of a program, looking also where Debian keeps daemons.
func Program(t testing.TB, name string) string {
	t.Helper()
	for _, dir := range []string{"", "/usr/sbin", "/usr/libexec"} {
		if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			return path
		}
	}
	Absent(t, "the program "+name)
	return ""
}

// Hex decodes hex digits, which may be separated by spaces.
func Hex(t testing.TB, digits string) []byte {
	t.Helper()
	octets, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return octets
}
