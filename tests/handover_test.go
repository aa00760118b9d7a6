package tests

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"qmitty/internal/tty"
)

// awaitOutput waits until the client has something to read, and reads nothing.
func (c *client) awaitOutput() {
	must(c.t, tty.Control(c.line.(syscall.Conn), func(fd int) error {
		eventually(c.t, "output", func() bool { return tty.Poll(fd, unix.POLLIN) != 0 })
		return nil
	}))
}

func TestEchoThenCat(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	for _, latency := range []string{"0", "300ms"} { // the answer comes before cat does, or after
		d.ctl("delay", "--latency", latency)
		reader := start(t, shell(`echo AT+CSQ >$1; exec cat $1`, d.link))
		reader.awaitLog(t, "\r\nOK\r\n")
		if got := reader.log.String(); strings.Count(got, "+CSQ: ") != 1 {
			t.Errorf("cat printed %q", got)
		}
		reader.stop(syscall.SIGKILL)
		d.awaitNoClient()
	}
}

// leaveAnAnswer has a client ask, and close once the answer is in the pty.
func (s *service) leaveAnAnswer() {
	c := open(s.t, s.link)
	c.write("AT+GCAP\r")
	c.awaitOutput()
	c.close()
	s.awaitNoClient()
}

func TestAClientThatWritesSeesNoOldAnswer(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	for range 20 {
		d.leaveAnAnswer()
		c := &client{t: t, line: openFile(t, d.link)}
		c.awaitOutput() // it has been silent for long enough to be offered the answer
		if got := strings.TrimLeft(c.ask("AT+CMGF?"), "\r\n"); got != "+CMGF: 0\r\n\r\nOK\r\n" {
			t.Fatalf("got %q", got)
		}
		c.close()
		d.awaitNoClient()
	}
}

func TestADeadClientsResultAnswersNoOtherSend(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	d.ctl("delay", "500ms")
	first := open(t, d.link)
	first.write("AT+CMGF=1;+CMGS=\"111\"\r")
	first.until("> ")
	first.write("first\x1a")
	first.close()
	d.awaitNoClient()
	second := &client{t: t, line: openFile(t, d.link)}
	contains(t, second.send("222", "second"), "+CMGS: 2")
	contains(t, d.ctl("sent"), `111 "first"`, `222 "second"`)
}

func TestAnUnreadDeliveryIsNotHandedOver(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
	d.ctl("deliver", "for the store")
	c.awaitOutput()
	c.write("AT+CNMI=0,0;+CSQ\r")
	c.close()
	d.awaitNoClient()
	reader := start(t, exec.Command("cat", d.link))
	reader.awaitLog(t, "+CSQ: ")
	if got := reader.log.String(); strings.Contains(got, "+CMT") {
		t.Errorf("cat printed %q", got)
	}
	eventually(t, "the storing", func() bool { return d.inspect().Stored["ME"] == 1 })
}

func TestAClientThatDiesInAListing(t *testing.T) {
	t.Parallel()
	const messages, heading = 100, `+CMGL: 1,"REC UNREAD","+12025550123",,"30/01/02,03:04:05+00"` + "\r\n"
	for _, kind := range []string{"pty", "socket"} {
		d := newDaemon(t)
		d.launch(d.serve("--socket", d.dir+"/s"))
		for i := range messages {
			d.ctl("deliver", fmt.Sprintf("%0100d", i))
		}
		connect := func() *client { return open(t, d.link) }
		if kind == "socket" {
			connect = func() *client { return dial(t, d.dir+"/s") }
		}
		c := connect()
		c.ok("ATE0+CMGF=1")
		c.write("AT+CMGL\r")
		_, err := io.ReadFull(c.line, make([]byte, len("\r\n"+heading)+100+len("\r\n+CMGL: 2")))
		must(t, err)
		c.close()
		d.awaitNoClient()
		unread := strings.Count(connect().ok("AT+CMGL"), "+CMGL:")
		if unread != messages-1 && (kind != "socket" || unread != messages) { // A socket may close before we have counted.
			t.Errorf("on a %s, %d of %d are unread", kind, unread, messages)
		}
	}
}

func TestLongOutputWaitsForAClientThatReads(t *testing.T) {
	t.Parallel()
	const repeats = 40
	d := startDaemon(t)
	c := open(t, d.link)
	views := strings.Count(c.ok("AT&V"), "\n")
	c.write("AT" + strings.Repeat("&V", 1000) + "\r" + strings.Repeat("A/", repeats) + "AT+GCAP\r")
	lines := 0
	for range 1 + repeats {
		lines += strings.Count(c.untilLast("\r\nOK\r\n"), "\n")
	}
	contains(t, c.result(), "+GCAP")
	if want := (1 + repeats) * (1000*(views-2) + 2); lines != want {
		t.Errorf("%d lines, want %d", lines, want)
	}
	if peak := peakMemory(t, d.Process.Pid); peak > 16<<10 && !underRace() {
		t.Errorf("the daemon grew to %d KiB", peak)
	}
}

func TestOutputThatNobodyReadsEndsInAnError(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	c := open(t, d.link)
	c.write("AT" + strings.Repeat("&V", 1000) + "\r" + strings.Repeat("A/", 200) + "AT+CMGF=1;+CMGS=\"123\"\rlast\x1a")
	d.awaitSent("last")
	got := c.untilLast("+CMGS: 1")
	whole := strings.Count(got, "+CMGF=") / 1000
	if ok, failed := strings.Count(got, "\r\nOK\r\n"), strings.Count(got, "\r\nERROR\r\n"); ok != whole || ok+failed != 201 {
		t.Errorf("%d whole answers, %d OK and %d ERROR", whole, ok, failed)
	}
	if peak := peakMemory(t, d.Process.Pid); peak > 16<<10 && !underRace() {
		t.Errorf("the daemon grew to %d KiB", peak)
	}
}

// untilLast is until for megabytes: it looks at each byte once.
func (c *client) untilLast(text string) string {
	searched := 0
	return c.read(text, func(pending []byte) int {
		if at := strings.Index(string(pending[searched:]), text); at >= 0 {
			return searched + at + len(text)
		}
		searched = max(0, len(pending)-len(text))
		return -1
	})
}

// A stopped daemon sees the clients' input and their coming and going all at once, as a busy one may.
func TestClientsThatFollowEachOtherUnseen(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	whileStopped := func(act func()) {
		must(t, d.Process.Signal(syscall.SIGSTOP))
		eventually(t, "the stop", func() bool {
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", d.Process.Pid))
			return strings.Contains(string(status), "(stopped)")
		})
		act()
		must(t, d.Process.Signal(syscall.SIGCONT))
	}
	leave := func(text string) {
		c := &client{t: t, line: openFile(t, d.link)}
		c.write(text)
		c.close()
	}
	whileStopped(func() {
		leave("ATE0+CMGF=1;+CMGS=\"111\"\r")
		leave("AT+CMGS=\"222\"\r")
		leave("gone by then\x1a")
	})
	d.awaitSent("gone by then")

	next := &client{t: t}
	whileStopped(func() {
		leave("AT+CMGS=\"111\"\r")
		next.line = openFile(t, d.link)
	})
	contains(t, next.send("222", "still there"), "+CMGS: 2")
	next.close()
	d.awaitNoClient()

	d.ctl("delay", "300ms")
	whileStopped(func() {
		leave("AT+CMGS=\"111\"\rslow\x1a")
		next = &client{t: t, line: openFile(t, d.link)}
		next.write("AT+CMGS=\"222\"\r")
	})
	next.until("> ")
	next.write("after it\x1a")
	contains(t, next.result(), "+CMGS: 4")
	contains(t, d.ctl("sent"), `222 "gone by then"`, `222 "still there"`, `111 "slow"`, `222 "after it"`)
}
