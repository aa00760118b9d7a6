package spool

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/rs/zerolog"

	"qmitty/internal/state"
)

// folder is a state folder that a test opens again and again, as restarts of the daemon would.
type folder struct {
	*testing.T
	path  string
	spool *Spool
}

func newFolder(t *testing.T) *folder {
	f := &folder{T: t, path: t.TempDir()}
	f.reopen()
	return f
}

func (f *folder) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

// reopen returns the records as "TA-0 text", sorted.
func (f *folder) reopen() (found []string) {
	dir, err := state.Open(f.path, zerolog.Nop())
	f.must(err)
	defer dir.Close()
	var records []Record
	f.spool, records, err = Open(dir, zerolog.Nop())
	f.must(err)
	for _, r := range records {
		found = append(found, fmt.Sprintf("%s %s", r.name(), r.Octets))
	}
	slices.Sort(found)
	return found
}

func (f *folder) wantAfterRestart(want ...string) {
	f.Helper()
	if got := f.reopen(); !slices.Equal(got, want) {
		f.Fatalf("the spool holds %q, want %q", got, want)
	}
}

func (f *folder) wantFiles(pattern string, count int) {
	f.Helper()
	if files, _ := filepath.Glob(filepath.Join(f.path, pattern)); len(files) != count {
		f.Fatalf("%s matches %q, want %d", pattern, files, count)
	}
}

// writeFormat1 writes a file as the first release does, with the texts in its first slots.
func (f *folder) writeFormat1(name string, texts ...string) {
	var records []map[string]any
	for index, text := range texts {
		records = append(records, map[string]any{"index": index, "store": format1Names[name], "tag": 1, "octets": []byte(text)})
	}
	file, err := json.Marshal(map[string]any{"version": 1, "data": map[string]any{"records": records}})
	f.must(err)
	f.must(os.WriteFile(filepath.Join(f.path, name+".json"), file, 0o600))
}

// blockWrites makes the saving of one slot fail, as on a full disk, until unblock is called.
func (f *folder) blockWrites(name string) (unblock func()) {
	path := filepath.Join(f.path, messagesFolder, name+".json.new")
	f.must(os.MkdirAll(path, 0o700))
	return func() { f.must(os.Remove(path)) }
}

func TestWhatTheFirstReleaseAddsToAConvertedFolderIsMerged(t *testing.T) {
	f := newFolder(t)
	f.writeFormat1("adapter", "a")
	f.wantAfterRestart("TA-0 a")
	f.writeFormat1("adapter", "b", "a")
	f.wantAfterRestart("TA-0 a", "TA-1 a", "TA-2 b")
	f.wantFiles("adapter.json", 0)
}

func TestAMergeThatWasKilledIsNotMadeTwice(t *testing.T) {
	f := newFolder(t)
	f.must(f.spool.Save(Record{Area: "TA", Store: "TA", Octets: []byte("a")}))
	for range 2 {
		f.writeFormat1("adapter", "b", "c")
		f.wantAfterRestart("TA-0 a", "TA-1 c", "TA-2 b")
	}
}

func TestADeleteHoldsWhileAFullDiskHoldsTheConversionUp(t *testing.T) {
	f := newFolder(t)
	f.writeFormat1("adapter", "converted", "blocked", "waiting", "kept")
	unblock := f.blockWrites("TA-1")
	f.wantAfterRestart("TA-0 converted", "TA-1 blocked", "TA-2 waiting", "TA-3 kept")
	f.must(f.spool.Remove("TA", 0))
	f.must(f.spool.Remove("TA", 2))
	f.must(f.spool.Save(Record{Area: "TA", Index: 2, Store: "TA", Octets: []byte("successor"), Age: 9}))
	f.wantAfterRestart("TA-1 blocked", "TA-2 successor", "TA-3 kept")
	unblock()
	f.wantAfterRestart("TA-1 blocked", "TA-2 successor", "TA-3 kept")
	f.wantFiles("*.*", 0)
	f.wantAfterRestart("TA-1 blocked", "TA-2 successor", "TA-3 kept")
}

func TestAMergeIntoAFullStoreWaitsForRoomButReportsGiveWay(t *testing.T) {
	f := newFolder(t)
	for _, name := range []string{"adapter", "reports"} {
		f.writeFormat1(name, slices.Repeat([]string{"early"}, StoreSlots)...)
	}
	f.reopen()
	f.writeFormat1("adapter", "late")
	f.writeFormat1("reports", "late")
	if got := f.reopen(); !slices.Contains(got, "SR-0 late") || !slices.Contains(got, "TA-0 early") {
		t.Fatal(got)
	}
	f.must(f.spool.Remove("TA", 7))
	if got := f.reopen(); !slices.Contains(got, "TA-7 late") {
		t.Fatal(got)
	}
}

func TestARecordWithoutOctetsIsDamaged(t *testing.T) {
	f := newFolder(t)
	f.must(f.spool.Save(Record{Area: "SR", Store: "SR"}))
	f.must(f.spool.Save(Record{Area: DiskME, Store: "ME", Octets: []byte{}}))
	f.writeFormat1("adapter", "", "sound")
	f.wantAfterRestart("TA-1 sound")
	f.wantFiles("*/*.json.damaged-1", 2)
	f.wantFiles("adapter.json.damaged-1", 1)
}

func TestAFileOfFormat1WithAnImpossibleRecordIsDamagedAsAWhole(t *testing.T) {
	f := newFolder(t)
	f.writeFormat1("adapter", slices.Repeat([]string{"one too many"}, StoreSlots+1)...)
	f.wantAfterRestart()
	f.wantFiles("adapter.json.damaged-1", 1)
}

func TestAnImpossibleRecordIsDamaged(t *testing.T) {
	f := newFolder(t)
	for _, r := range []Record{
		{Area: Overflow, Index: OverflowSlots, Store: "ME"}, {Area: Overflow, Store: "TA"}, {Area: "TA", Index: StoreSlots, Store: "TA"},
		{Area: "TA", Index: -1, Store: "TA"}, {Area: "TA", Store: "SR"}, {Area: "BM", Store: "BM", Tag: 4}, {Area: "XX", Store: "XX"},
		{Area: DiskME, Store: "SM"}, {Area: Moved, Index: MovedSlots},
		{Area: Overflow, Index: OverflowSlots - 1, Store: "SM", Tag: 3},
	} {
		r.Octets = []byte("x")
		f.must(f.spool.Save(r))
	}
	f.wantAfterRestart("overflow-999 x")
}
