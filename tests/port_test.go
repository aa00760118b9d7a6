package tests

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/blockmode"
	"qmitty/internal/simulator"
	"qmitty/internal/testkit"
	"qmitty/internal/tty"
)

func (s *service) awaitNoClient() {
	s.t.Helper()
	eventually(s.t, "the client's leaving", func() bool { return !strings.Contains(s.ctl("status"), "has it open") })
}

func (n network) awaitSent(text string) {
	n.t.Helper()
	eventually(n.t, "the sending of "+text, func() bool { return strings.Contains(n.ctl("sent"), fmt.Sprintf("%q", text)) })
}

func shell(script string, args ...string) *exec.Cmd {
	return exec.Command("sh", append([]string{"-c", script, "sh"}, args...)...)
}

func TestShellScripts(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	succeed(t, shell(`for i in $(seq 50); do echo AT+CMGF=1 >$1; echo 'AT+CMGS="123"' >$1; printf "open $i\032\n" >$1; done`, d.link))
	d.awaitSent("open 50")
	succeed(t, shell(`printf 'ATZ\r\nAT+CMGF=1\r\nAT+CMGS="123"\r\nall at once\032' >$1`, d.link))
	d.awaitSent("all at once")
	if sent := len(d.sent()); sent != 51 {
		t.Errorf("%d messages were sent", sent)
	}
	listener := start(t, exec.Command("cat", d.link))
	eventually(t, "cat", func() bool { return strings.Contains(d.ctl("status"), "has it open") })
	succeed(t, shell(`echo 'ATE0+CNMI=2,2' >$1; for i in $(seq 200); do echo AT+CGMM >$1; done`, d.link))
	eventually(t, "every answer", func() bool { return strings.Count(listener.log.String(), "Simulated modem") == 200 })
	d.ctl("deliver", "for cat")
	listener.awaitLog(t, "for cat")
	listener.stop(syscall.SIGKILL)
	d.awaitNoClient()
}

func TestWhatAClientLeavesIsCleared(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	d.launch(unprivileged(d.serve()))
	file := openFile(t, d.link)
	c := &client{t: t, line: file}
	must(t, tty.Control(file, func(fd int) error {
		return tty.Change(fd, func(s *unix.Termios) { s.Cflag &^= unix.CBAUD }) // B0 is no hang-up
	}))
	c.ok("AT")
	c.write("ATI\r")
	must(t, tty.Control(file, func(fd int) error {
		eventually(t, "the answer", func() bool { return tty.Poll(fd, unix.POLLIN) != 0 })
		spoil := func(s *unix.Termios) {
			s.Iflag = unix.ICRNL
			s.Cc[unix.VMIN] = 0
		}
		return errors.Join(unix.IoctlSetInt(fd, unix.TIOCEXCL, 0), unix.IoctlSetInt(fd, unix.TCXONC, unix.TCOOFF), tty.Change(fd, spoil))
	}))
	c.close()
	d.awaitNoClient()
	next := unprivileged(shell(`exec 3<>$1; printf 'AT\r' >&3; head -c 9 <&3`, d.link))
	if got := succeed(t, next); got != "AT\r\r\nOK\r\n" {
		t.Errorf("the next client got %q", got)
	}
}

// Two opens in the same instant are reported as one. An open of /dev/tty, which
// is not reported at all, has the same effect every time.
func TestAnUncountedClientIsFound(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	open(t, d.link, "AT+CNMI=2,1").close()
	d.awaitNoClient()
	command := shell(`exec 3<>$1 4</dev/tty; exec 3>&-; echo ready; exec cat <&4`, d.link)
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	listener := start(t, command)
	eventually(t, "the listener", func() bool { return listener.log.String() != "" })
	eventually(t, "a notice", func() bool {
		if strings.Contains(d.ctl("status"), "has it open") {
			d.ctl("deliver", "hello")
		}
		return strings.Contains(listener.log.String(), "+CMTI")
	})
}

func TestTheAckFollowsTheClientsRead(t *testing.T) {
	t.Parallel()
	for name, act := range map[string]func(*client, int){
		"read": func(c *client, _ int) { c.until("precious\r\n") },
		"flushed": func(c *client, fd int) {
			must(t, unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH))
			c.until("precious\r\n")
		},
		"left": func(c *client, _ int) { c.close() },
	} {
		for _, kind := range []string{"pty", "socket"} {
			if name == "flushed" && kind == "socket" {
				continue
			}
			d := newDaemon(t)
			d.launch(d.serve("--socket", d.dir+"/s"))
			c := open(t, d.link)
			if kind == "socket" {
				c = dial(t, d.dir+"/s")
			}
			c.ok("AT+CMGF=1;+CNMI=2,2")
			d.ctl("deliver", "precious")
			var fd int
			must(t, tty.Control(c.line.(syscall.Conn), func(own int) error { fd = own; return nil }))
			eventually(t, "the +CMT", func() bool { return tty.Poll(fd, unix.POLLIN) != 0 })
			if s := d.inspect(); s.Accepted > s.Stored["ME"] {
				t.Errorf("%s: acknowledged before it was read", kind)
			}
			act(c, fd)
			eventually(t, fmt.Sprintf("the end of a delivery on a %s that was %s", kind, name), func() bool {
				s := d.inspect()
				return s.Accepted == 1 && (s.Stored["ME"] == 1) == (name == "left")
			})
		}
	}
}

func dial(t testing.TB, path string) *client {
	conn, err := net.Dial("unix", path)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return &client{t: t, line: conn}
}

// peakMemory returns a process's highest resident size, in KiB.
func peakMemory(t testing.TB, pid int) int {
	return procField(t, fmt.Sprintf("/proc/%d/status", pid), "VmHWM")
}

func procField(t testing.TB, path, name string) (value int) {
	text, _ := os.ReadFile(path)
	_, rest, _ := strings.Cut(string(text), "\n"+name+":")
	_, err := fmt.Sscan(rest, &value)
	must(t, err)
	return value
}

func TestClientsThatFloodOrNeverRead(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	d.launch(d.serve("--link", d.dir+"/other"))
	deaf, other := open(t, d.link), open(t, d.dir+"/other")
	flood := strings.Repeat("9", 4<<20)
	other.write("AT+CMGD=" + flood + "\rAT+CMGS=9\r" + flood + "\x1aAT+CMGF=1;+CMGS=\"1\"\r" + flood + "\x1aAT\r")
	other.exactly("\r\nERROR\r\n\r\n> \r\n+CMS ERROR: 304\r\n\r\n> \r\n+CMS ERROR: 305\r\n" + okFramed)
	commands := 40000 // each is answered with about a kilobyte
	if underRace() {
		commands = 4000 // Memory is not checked then, and this is still far more than a port keeps for its client.
	}
	deaf.write(strings.Repeat("AT+CLAC\r", commands) + "AT+CMGF=1;+CMGS=\"123\"\rstill runs\x1a")
	contains(t, other.send("123", "unhindered"), "+CMGS")
	d.awaitSent("still runs")
	d.awaitLog(t, "the client reads nothing")
	if peak := peakMemory(t, d.Process.Pid); peak > 16<<10 && !underRace() || len(d.sent()) != 2 {
		t.Errorf("the daemon grew to %d KiB and sent %v", peak, d.sent())
	}
}

// cable is a pty that stands in for a serial line. The test holds the terminal's end.
func cable(t *testing.T, device string) *client {
	master, slave := newPty(t)
	_ = os.Remove(device)
	must(t, os.Symlink(slave.Name(), device))
	return &client{t: t, line: master}
}

func (c *client) termios() (settings unix.Termios) {
	must(c.t, tty.Control(c.line.(syscall.Conn), func(fd int) error { return tty.Change(fd, func(s *unix.Termios) { settings = *s }) }))
	return settings
}

func TestSerialLine(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	c := cable(t, d.dir+"/uart")
	text, _ := run(t, d.serve("--serial", d.dir+"/uart", "--serial-dtr"))
	contains(t, text, "has no modem lines")
	d.launch(d.serve("--serial", d.dir+"/uart", "--baud=9600", "--framing=8N2", "--flow=xonxoff"))
	eventually(t, "flow control", func() bool { return c.termios().Iflag&unix.IXON != 0 })
	if s := c.termios(); s.Cflag&unix.CBAUD != unix.B9600 || s.Cflag&unix.CSTOPB == 0 {
		t.Errorf("the line has %+v", s)
	}
	c.ok("ATE0+CMGF=1;+CNMI=2,2;+CESP")
	c.write("\x10\x02\x01\x13\x10\x03\xFF\xEC") // GET MESSAGE 19, which is XOFF
	c.exactly("\x10\x02\x22\x00\x00\x10\x03\xFF\xDE")
	c.close()

	c = cable(t, d.dir+"/uart")
	eventually(t, "the reopening", func() bool { return c.termios().Iflag&unix.IXON != 0 })
	contains(t, c.send(simulator.OwnNumber, "by cable"), "+CMGS")
	c.until("by cable\r\n")
	eventually(t, "the ack", func() bool { return d.inspect().Accepted == 1 })
}

func TestSeveralPorts(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	d.launch(d.serve("--link", d.dir+"/second", "--socket", d.dir+"/s"))
	first, second, third := open(t, d.link, "AT+CMGF=1;+CNMI=2,2"), open(t, d.dir+"/second", "AT+CNMI=2,2"), dial(t, d.dir+"/s")
	third.ok("ATE0+CNMI=2,1")
	if rest, err := io.ReadAll(dial(t, d.dir+"/s").line); len(rest) > 0 || err != nil {
		t.Errorf("a second client on the socket got %q, %v", rest, err)
	}
	d.ctl("deliver", "--class=2", "for all")
	for _, c := range []*client{first, second, third} {
		c.exactly("\r\n+CMTI: \"SM\",1\r\n")
	}
	d.ctl("deliver", "for the last to ask")
	second.exactly("\r\n+CMT: ,")
	second.until("\r\n00")
	second.until("\r\n")
	d.ctl("settle")
	second.close()
	eventually(t, "its leaving", func() bool { return strings.Count(d.ctl("status"), "has it open") == 2 })
	d.ctl("deliver", "for the other")
	first.until("for the other\r\n")

	d.ctl("delay", "50ms") // the modem refuses a send while another is under way
	for _, c := range []*client{first, third} {
		c.write("AT+CMGF=1;+CMGS=\"123\"\rqueued\x1a")
	}
	must(t, third.line.(*net.UnixConn).CloseWrite())
	contains(t, first.result(), "+CMGS")
	contains(t, third.result(), "+CMGS")
	dial(t, d.dir+"/s").ok("AT")
}

func TestExecIsTransparent(t *testing.T) {
	t.Parallel()
	under := func(script string) *exec.Cmd { return unprivileged(qmitty("exec", "--", "sh", "-c", script)) }
	command := under("cat; echo err >&2; exit 7")
	command.Stdin = strings.NewReader("in\n")
	if text, status := run(t, command); text != "in\nerr\n" || status != 7 {
		t.Errorf("%q, status %d", text, status)
	}
	for name, signal := range map[string]syscall.Signal{"TERM": syscall.SIGTERM, "QUIT": syscall.SIGQUIT, "USR1": syscall.SIGUSR1} {
		command = under("ulimit -c 0; kill -" + name + " $$")
		if text, _ := run(t, command); text != "" || command.ProcessState.Sys().(syscall.WaitStatus).Signal() != signal {
			t.Errorf("%s: %q, %v", name, text, command.ProcessState)
		}
	}
	p := start(t, under("trap 'exit 3' TERM; echo ready; while :; do sleep 0.05; done"))
	eventually(t, "the program", func() bool { return p.log.String() != "" })
	must(t, p.Process.Signal(syscall.SIGTERM))
	<-p.ended
	if p.ProcessState.ExitCode() != 3 {
		t.Error("the signal was not passed on:", p.ProcessState)
	}
	if text, status := run(t, qmitty("exec", "--", "no-such-program")); status != 127 || strings.Count(text, "\n") != 1 {
		t.Errorf("%q, status %d", text, status)
	}
	text, status := run(t, qmitty("exec", "--", binary, "exec", "--", "true"))
	if status != 125 || !strings.Contains(text, "this kernel cannot") {
		t.Errorf("%q, status %d", text, status)
	}
}

func TestExecLeavesWordsAlone(t *testing.T) {
	t.Parallel()
	contains(t, succeed(t, qmitty("exec", "echo", "a", "--", "-h")), "a -- -h")
}

func TestExecHoldsNothingThatTheProgramHasClosed(t *testing.T) {
	t.Parallel()
	for _, script := range []string{"exec cat >/dev/null 4>&-", "exec 5<&0; cat <&5 >/dev/null 2>&1 4>&- &"} {
		reader, writer, err := os.Pipe()
		must(t, err)
		input, keepRunning, err := os.Pipe()
		must(t, err)
		command := qmitty("exec", "--", "sh", "-c", script)
		command.Stdin = input
		command.Stdout = writer
		command.ExtraFiles = []*os.File{nil, writer}
		start(t, command)
		must(t, errors.Join(input.Close(), writer.Close(), reader.SetReadDeadline(time.Now().Add(waitTimeout))))
		if _, err := io.ReadAll(reader); err != nil {
			t.Errorf("%s: %v", script, err)
		}
		must(t, errors.Join(reader.Close(), keepRunning.Close()))
	}
}

func TestExecStopsWithItsProgram(t *testing.T) {
	t.Parallel()
	_, slave := newPty(t)
	command := shell(`set -m; $1 exec -- sh -c 'kill -TSTP $$; echo resumed'; echo stopped; fg >/dev/null`, binary)
	command.Stdin = slave
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	p := start(t, command)
	eventually(t, "the job's end", func() bool { return !p.running() })
	contains(t, p.log.String(), "stopped\nresumed\n")
}

// linesProgram ends block mode by DTR and by BREAK, from a process that has put
// itself in the background, and tries the lines of a pty that is not qmitty's.
const linesProgram = `
import fcntl, os, serial, sys, termios
if os.fork(): sys.exit()
port = serial.Serial(sys.argv[1], timeout=20)
def say(*words): open(sys.argv[2], "a").write(" ".join(map(str, words)) + "\n")
for end in (lambda: setattr(port, "dtr", False), port.send_break):
    port.write(b"ATE0+CESP\r"); port.read_until(b"OK\r\n")
    inside = port.cd
    end()
    say(inside, port.read_until(b"OK\r\n"), port.cd, port.dsr, port.cts)
    port.dtr = True
try: fcntl.ioctl(os.openpty()[1], termios.TIOCMGET, b"    ")
except OSError as e: say(e.strerror)
`

func TestDTRAndBreakEndBlockMode(t *testing.T) {
	t.Parallel()
	python := pythonWithSerial(t)
	d := startDaemon(t)
	succeed(t, qmitty("exec", "--", python, "-c", linesProgram, d.link, d.dir+"/said"))
	var said []byte
	eventually(t, "three lines", func() bool {
		said, _ = os.ReadFile(d.dir + "/said")
		return strings.Count(string(said), "\n") == 3
	})
	contains(t, string(said), strings.Repeat(`True b'\r\nOK\r\n' False True True`+"\n", 2)+"Inappropriate ioctl")
}

func TestBlockModeExample(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	contains(t, succeed(t, exec.Command("go", "run", "../examples/blockmode", d.link, simulator.OwnNumber, "Grüße")),
		"sent with reference 1", `received from "+12025550100": "Grüße"`)

	file := openFile(t, d.link)
	modem, err := blockmode.Dial(file)
	must(t, err)
	pdu := testkit.Hex(t, "00 01 00 0281 21 0000 01 41")
	reference, _, err := modem.Insert(blockmode.Store, pdu)
	must(t, err)
	listed, listErr := modem.List()
	got, getErr := modem.Get(reference)
	must(t, errors.Join(listErr, getErr, modem.Delete(reference)))
	_, err = modem.Get(reference)
	listedRight := len(listed) == 1 && len(listed[0].PDU) == len(pdu)-1
	if !listedRight || !bytes.Equal(got.PDU, pdu) || got.Status != blockmode.NotSent || !errors.Is(err, blockmode.NoSuchMessage) {
		t.Errorf("listed %v, got %v, then %v", listed, got, err)
	}
	must(t, modem.Close())
}

// sleeps counts the times that any thread of a process has gone back to sleep.
func sleeps(t testing.TB, pid int) (count int) {
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid))
	must(t, err)
	for _, thread := range threads {
		count += procField(t, thread, "voluntary_ctxt_switches")
	}
	return count
}

func TestOtherPtysLeaveTheDaemonAsleep(t *testing.T) {
	t.Parallel()
	const opens = 500
	d := startDaemon(t)
	_, other := newPty(t)
	bustle := func() {
		for range opens {
			must(t, openFile(t, other.Name()).Close())
			time.Sleep(time.Millisecond) // or one wake-up would do for many
		}
	}
	before := sleeps(t, d.Process.Pid)
	bustle()
	if woken := sleeps(t, d.Process.Pid) - before; woken > opens/2 {
		t.Errorf("%d opens of another pty woke the daemon %d times", opens, woken)
	}
	// It still notices a client that writes nothing.
	listener := openFile(t, d.link)
	eventually(t, "the client's coming", func() bool { return strings.Contains(d.ctl("status"), "has it open") })
	bustle()
	must(t, listener.Close())
	d.awaitNoClient()
}

func TestEveryThreadHasTimerSlack(t *testing.T) {
	if underRace() || os.Geteuid() != 0 {
		t.Skip("this needs a build without cgo, and root to look")
	}
	t.Parallel()
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", startDaemon(t).Process.Pid))
	must(t, err)
	for _, thread := range threads {
		slack, err := os.ReadFile("/proc/" + thread.Name() + "/timerslack_ns")
		must(t, err)
		if string(slack) != "5000000\n" {
			t.Errorf("thread %s has a slack of %q", thread.Name(), slack)
		}
	}
}

// The daemon opens the pty itself after each close. Among many short opens, one falls in the same instant.
func TestAListenerOutlastsManyShortOpens(t *testing.T) {
	t.Parallel()
	const commands = 5000
	d := startDaemon(t)
	listener := start(t, exec.Command("cat", d.link))
	eventually(t, "cat", func() bool { return strings.Contains(d.ctl("status"), "has it open") })
	succeed(t, shell(`for i in $(seq $2); do echo AT+CGMM >$1; done`, d.link, fmt.Sprint(commands)))
	eventually(t, "every answer", func() bool { return strings.Count(listener.log.String(), "Simulated modem") == commands })
}
