package spool

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/rs/zerolog"

	"qmitty/internal/state"
)

// 12638187200555641996 is the 64-bit FNV-1a hash of "a", from that algorithm's test vectors.
const oldOverflow = `{"version":1,"data":{"records":[{"index":2,"store":"ME","tag":1,"octets":"b2xk"}],` +
	`"spilled":{"SM/4":12638187200555641996}}}`

func openWithOldOverflow(t *testing.T, path string) (*Spool, []Record) {
	dir, err := state.Open(path, zerolog.Nop())
	if err = errors.Join(err, os.WriteFile(filepath.Join(path, "overflow.json"), []byte(oldOverflow), 0o600)); err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	s, records, err := Open(dir, zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}
	return s, records
}

func TestAMessageThatFormat1HadSplitIsNotSplitAgain(t *testing.T) {
	s, _ := openWithOldOverflow(t, t.TempDir())
	isSplit := func(octets string) bool {
		split, err := s.IsSplit(Record{Area: "SM", Index: 4, Octets: []byte(octets)})
		if err != nil {
			t.Fatal(err)
		}
		return split
	}
	if !isSplit("a") || isSplit("b") {
		t.Error("the mark is not that of its message")
	}
	if err := s.Remove("SM", 4); err != nil || isSplit("a") {
		t.Error("the mark outlives its message:", err)
	}
}
