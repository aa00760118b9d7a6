package port

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/modemlines"
	"qmitty/internal/tty"
	"qmitty/internal/wake"
)

// These tests hold the layer of system calls to the real kernel. The rules themselves are in machine_test.go.

func (r *rig) connect() (*os.File, Client) {
	file := r.openFile()
	return file, r.expect(Opened, "")
}

func (r *rig) ioctl(file *os.File, request uint, value int) {
	r.must(tty.Control(file, func(fd int) error { return unix.IoctlSetInt(fd, request, value) }))
}

func (r *rig) flush(file *os.File) { r.ioctl(file, unix.TCFLSH, unix.TCIFLUSH) }

func (r *rig) change(file *os.File, edit func(*unix.Termios)) {
	r.must(tty.Control(file, func(fd int) error { return tty.Change(fd, edit) }))
}

// awaitUnread waits until the pty has counted so many bytes of output.
func (r *rig) awaitUnread(count int) {
	pair := r.driver.(*ptyDriver).pair
	r.until(func() bool { return pair.countUnread() == count })
}

// until waits for a condition, which it checks with the port's lock held.
func (r *rig) until(done func() bool) {
	r.Helper()
	for deadline := time.Now().Add(timeout); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		reached := false
		r.unseen(func() { reached = done() })
		if reached {
			return
		}
	}
	r.Fatal("waited in vain")
}

// unseen lets clients act while the port cannot look, as on a busy machine.
func (r *rig) unseen(act func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	act()
}

func TestAPtyTellsAReadFromAFlush(t *testing.T) {
	r := newRig(t, OpenPty)
	file, client := r.connect()
	receipt := r.deliverTo(client, "read")
	r.unseen(func() {
		r.read(file, "read")
		r.flush(file)
	})
	r.outcome(receipt, Read)

	receipt = r.deliverTo(client, "flushed")
	r.flush(file)
	r.outcome(receipt, Flushed)

	whole, part := r.deliverTo(client, "whole"), r.deliverTo(client, "part")
	r.awaitUnread(len("wholepart"))
	r.read(file, "wholepa")
	r.undecided(part)
	r.flush(file)
	r.outcome(whole, Read)
	r.outcome(part, Flushed)
}

func TestAPtyIsDrainedOnceItsOutputIsRead(t *testing.T) {
	r := newRig(t, OpenPty)
	file, client := r.connect()
	if !r.Drained(client) || !r.Write(Output{To: client, Data: []byte("OK")}) || r.Drained(client) {
		t.Fatal("only an empty pty is drained")
	}
	if !r.Drained(client+1) || r.Write(Output{To: client + 1, Data: []byte("OK")}) {
		t.Fatal("output for a client that is not there must fail at once")
	}
	r.read(file, "OK")
	receive(r, r.DrainSignal())
	if !r.Drained(client) {
		t.Fatal("the signal came too early")
	}
}

func TestAPtyCountsWhatALeavingClientHasRead(t *testing.T) {
	for name, c := range map[string]struct {
		edit func(*unix.Termios)
		text string
	}{
		"raw":                   {edit: func(*unix.Termios) {}, text: strings.Repeat("x", 3*maxBacklog/4)},
		"with CRs dropped":      {edit: func(s *unix.Termios) { s.Iflag = unix.IGNCR }, text: "\r\r"},
		"with a line held back": {edit: func(s *unix.Termios) { s.Lflag = unix.ICANON }, text: "> "},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, OpenPty)
			file, client := r.connect()
			r.change(file, c.edit)
			first := r.deliverTo(client, "one\n")
			r.read(file, "one\n")
			second := r.deliverTo(client, "two\n")
			r.Write(Output{To: client, Data: []byte(c.text)})
			file.Close()
			r.outcome(first, Read)
			r.outcome(second, Missed)
			r.expect(Closed, "")
			if r.InUse() || r.Connected(client) {
				t.Error("the client is still there")
			}
			file, client = r.connect()
			r.deliverTo(client, "\rnew")
			r.read(file, "\rnew") // The pty is raw and empty again.
		})
	}
}

func TestAPtyHandsAnswersToAReader(t *testing.T) {
	r := newRig(t, OpenPty)
	echo, client := r.connect()
	r.write(echo, "AT\n")
	r.expect(Input, "AT\n")
	receipt := r.Deliver(Output{To: client, Data: []byte("\r\nOK\r\n"), Answer: true})
	echo.Close()
	r.expect(Closed, "")
	cat, _ := r.connect()
	r.read(cat, "\r\nOK\r\n")
	r.outcome(receipt, Read)
}

func TestAPtyWithdrawsAnswersFromAWriter(t *testing.T) {
	r := newRig(t, OpenPty)
	file, client := r.connect()
	receipt := r.Deliver(Output{To: client, Data: []byte("old"), Answer: true})
	file.Close()
	r.expect(Closed, "")
	file, client = r.connect()
	r.read(file, emptyLine)
	r.awaitUnread(len("old"))
	r.write(file, "AT")
	r.expect(Input, "AT")
	r.outcome(receipt, Flushed)
	r.deliverTo(client, "new")
	r.read(file, "new")
}

func TestAPtyPassesOnAllThatALeavingClientWrote(t *testing.T) {
	r := newRig(t, OpenPty)
	text := strings.Repeat("x", readSize+1) + "\x1a"
	var next *os.File
	r.unseen(func() {
		file := r.openFile()
		r.write(file, text)
		file.Close()
		next = r.openFile()
		r.write(next, "AT")
	})
	old := r.expect(Input, text)
	r.expect(Closed, "")
	r.expect(Opened, "")
	if r.expect(Input, "AT") != old+1 {
		t.Error("the input is not the next client's")
	}
}

func TestAProbeCorrectsTheCountAndKeepsExclusiveMode(t *testing.T) {
	r := newRig(t, OpenPty)
	d := r.driver.(*ptyDriver)
	file, _ := r.connect()
	other := r.openFile()
	r.ioctl(file, unix.TIOCEXCL, 0)
	exclusive := func() bool {
		mode, _ := unix.IoctlGetUint32(d.pair.slave, unix.TIOCGEXCL)
		return mode != 0
	}
	r.until(func() bool { return d.machine.presence.opens == 2 })
	other.Close()
	r.until(func() bool {
		return d.machine.presence.opens == 1 && d.machine.presence.probeAt.IsZero() && exclusive()
	})

	r.unseen(func() { d.step(event{kind: opened}) }) // This has the effect of two closes that are reported as one.
	file.Close()
	r.expect(Closed, "")
	r.until(func() bool { return d.machine.presence.probeAt.IsZero() && !exclusive() })
	r.connect()
}

func TestOutputWaitsForRoom(t *testing.T) {
	r := newRig(t, OpenPty)
	file, client := r.connect()
	text := strings.Repeat("x", maxBacklog+backlogReserve)
	r.Write(Output{To: client, Data: []byte(text)})
	room := make(chan bool)
	go func() { room <- r.AwaitRoom(client) }()
	r.read(file, text)
	if !receive(r, room) {
		t.Error("a client that reads was given up")
	}
	r.until(func() bool { return !r.driver.busy() })
}

func TestModemLinesOfAPty(t *testing.T) {
	const inputs = unix.TIOCM_DSR | unix.TIOCM_CTS
	r := newRig(t, OpenPty)
	file, _ := r.connect()
	request := func(request modemlines.Request, want int) {
		t.Helper()
		if got := r.driver.(*ptyDriver).requestLines(request); got != want {
			t.Fatalf("%+v gives the lines %#x, want %#x", request, got, want)
		}
	}
	r.write(file, "AT")
	request(modemlines.Request{Clear: unix.TIOCM_DTR}, inputs|unix.TIOCM_RTS)
	r.expect(Input, "AT")
	r.expect(DTROff, "")
	r.Signal(true, false)
	request(modemlines.Request{Set: unix.TIOCM_DTR | unix.TIOCM_RNG, Clear: unix.TIOCM_RTS}, inputs|unix.TIOCM_DTR|unix.TIOCM_CAR)
	r.expect(DTROn, "")
	request(modemlines.Request{Break: true}, inputs|unix.TIOCM_DTR|unix.TIOCM_CAR)
	r.expect(Break, "")
}

func TestClosingAPtySettlesItsReceipts(t *testing.T) {
	r := newRig(t, OpenPty)
	file, client := r.connect()
	read, unread := r.deliverTo(client, "one"), r.deliverTo(client, "two")
	r.read(file, "one")
	r.Close()
	r.outcome(read, Read)
	r.outcome(unread, Missed)
	r.outcome(r.deliverTo(client, "late"), Missed)
	if n, err := file.Read(make([]byte, 1)); n > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the client still reads %d bytes, and %v", n, err)
	}
}

func TestAReadBeforeADeliveryDoesNotCountForIt(t *testing.T) {
	r := newRig(t, OpenPty)
	file, client := r.connect()
	r.must(r.driver.(*ptyDriver).watch.activity.SetReadDeadline(time.Now())) // Now a read does not wake the port.
	r.Write(Output{To: client, Data: []byte("OK")})
	r.read(file, "OK")
	receipt := r.deliverTo(client, "+CMT")
	r.flush(file)
	r.outcome(receipt, Flushed)
}

func TestAFlushIsReportedWithTheInput(t *testing.T) {
	r := newRig(t, OpenPty)
	file, _ := r.connect()
	r.unseen(func() {
		r.flush(file)
		r.write(file, "AT")
		if input, flushed := r.driver.(*ptyDriver).pair.readInput(); string(input) != "AT" || !flushed {
			t.Errorf("got %q, and flushed is %v", input, flushed)
		}
	})
}

func TestLongInputIsPassedOnWhole(t *testing.T) {
	r := newRig(t, OpenPty)
	file, _ := r.connect()
	text := strings.Repeat("x", readSize)
	d := r.driver.(*ptyDriver)
	r.must(d.pair.masterFile.SetReadDeadline(time.Now())) // Now input does not wake the port, so one wake-up must do.
	r.unseen(func() { r.write(file, text+"end") })
	wake.Signal(d.inputWork)
	for _, want := range []string{text, "end"} {
		r.expect(Input, want)
	}
}
