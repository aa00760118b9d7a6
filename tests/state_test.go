package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// testdata/format1 is a state folder that the first release wrote, and
// format1.txt is that release's own answer to readFormat1.
const readFormat1 = `AT+CMGF=1;+CPMS="MT";+CMGL="REC UNREAD";+CMGR=287;+CPMS="SR";+CMGL;+CPMS="BM";+CMGL;+CPMS="TA";+CMGL="ALL"`

func daemonOnFormat1(t *testing.T) *service {
	d := newDaemon(t)
	must(t, os.CopyFS(d.dir+"/state", os.DirFS("testdata/format1")))
	return d
}

func (s *service) holdsFormat1() {
	s.t.Helper()
	want, err := os.ReadFile("testdata/format1.txt")
	must(s.t, err)
	c := open(s.t, s.link)
	var got strings.Builder
	for line := range strings.SplitSeq(c.ok(readFormat1), "\r\n") {
		if line != "" && !strings.HasPrefix(line, "+CPMS") {
			got.WriteString(line + "\n")
		}
	}
	if got.String() != string(want) {
		s.t.Fatalf("the stores hold:\n%s", &got)
	}
	contains(s.t, c.ok(`AT+CPMS="MT";+CMGR=317;+CRES=1;+CSMP?`), `"REC READ"`, "overflow 32", "+CSMP: 49,170")
}

func (s *service) messageFiles() []string {
	files, _ := filepath.Glob(s.dir + "/state/messages/*.json")
	return files
}

func TestFormat1IsMigratedWhereverItIsKilled(t *testing.T) {
	t.Parallel()
	for _, written := range []int{0, 1, 15, 30, 44} {
		d := daemonOnFormat1(t)
		victim := start(t, d.serve())
		for len(d.messageFiles()) < written && victim.running() {
			continue // a tick of eventually is longer than many of its steps
		}
		victim.stop(syscall.SIGKILL)
		d.launch(d.serve()).holdsFormat1()
		if left, _ := filepath.Glob(d.dir + "/state/*.json"); len(left) != 1 {
			t.Errorf("beside the profiles there are %v", left)
		}
	}
}

func TestFormat1OpensOnAFullDisk(t *testing.T) {
	t.Parallel()
	d := daemonOnFormat1(t)
	d.launch(shell(`ulimit -f 0; exec "$@"`, d.serve().Args...)).holdsFormat1()
	d.stop(syscall.SIGTERM)
	d.launch(d.serve()).holdsFormat1()
}

func TestADeleteOnAFullDiskHoldsThoughFormat1IsNotConverted(t *testing.T) {
	t.Parallel()
	d := daemonOnFormat1(t)
	d.launch(shell(`ulimit -f 0; exec "$@"`, d.serve().Args...))
	const usage = `AT+CPMS="ME","TA"`
	c := open(t, d.link)
	before := c.ok(usage)
	c.ok(`AT+CMGD=256;+CPMS="TA";+CMGD=1,4`)
	after := c.ok(usage)
	d.stop(syscall.SIGTERM)
	d.launch(d.serve())
	if got := open(t, d.link).ok(usage); got != after || after == before {
		t.Errorf("%q before the deletes, %q after them, and %q after a restart", before, after, got)
	}
}

func TestAChangeCostsTheSameHoweverMuchIsStored(t *testing.T) {
	t.Parallel()
	const messages, limit = 200, 2048
	modem := startSim(t)
	d := startDaemon(t, "--device", modem.link)
	c := open(t, d.link, "AT+CMGF=1")
	modem.ctl("fill", "ME")
	for i := range messages {
		modem.ctl("deliver", "--acked", fmt.Sprintf("%0160d", i))
	}
	eventually(t, "the overflow", func() bool { return strings.Contains(c.ok("AT+CPMS?"), fmt.Sprint(255+messages)) })
	for name, change := range map[string]func(){
		"an arrival": func() {
			c.ok("AT+CNMI=2,1")
			modem.ctl("deliver", "--acked", strings.Repeat("x", 160))
			c.until("+CMTI")
		},
		"a mark":   func() { c.ok("AT+CMGR=300;+CMGF=1") },
		"a delete": func() { c.ok("AT+CMGD=301") },
	} {
		// This counts what goes to the modem and the client too.
		before := procField(t, fmt.Sprintf("/proc/%d/io", d.Process.Pid), "wchar")
		change()
		if cost := procField(t, fmt.Sprintf("/proc/%d/io", d.Process.Pid), "wchar") - before; cost > limit {
			t.Errorf("%s wrote %d bytes", name, cost)
		}
	}
}

// In testdata/format2-then-1, the second release has put a message in each area, and then the first release has.
func TestAFolderThatBothReleasesHaveUsedOpensWhole(t *testing.T) {
	t.Parallel()
	for _, meStore := range []string{"modem", "disk"} {
		d := newDaemon(t)
		must(t, os.CopyFS(d.dir+"/state", os.DirFS("testdata/format2-then-1")))
		d.launch(d.serve("--me-store", meStore))
		c := open(t, d.link, "AT+CMGF=1")
		for store, parts := range map[string][]string{
			"ME": {"overflow-two", "overflow-one"}, "TA": {"draft-two", "draft-one"},
			"BM": {"page-two", "page-one"}, "SR": {",6,2,", ",6,1,"},
		} {
			contains(t, c.ok(fmt.Sprintf(`AT+CPMS=%q;+CMGL="ALL"`, store)), append(parts, "+CPMS: 2,")...)
		}
	}
}
