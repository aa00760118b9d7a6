package tests

import (
	"fmt"
	"io"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"qmitty/internal/tty"
)

// These tests hold one rule: without a crash or a lost link, a client that reads what it is given sees each message
// once, and a client that discards its input loses none.

// alarms returns the texts of some messages. None is part of another.
func alarms(count int) (texts []string) {
	for i := range count {
		texts = append(texts, fmt.Sprintf("alarm %03d", i))
	}
	return texts
}

func seenOnce(t *testing.T, seen string, texts []string) {
	t.Helper()
	for _, text := range texts {
		if times := strings.Count(seen, text); times != 1 {
			t.Errorf("%q was seen %d times", text, times)
		}
	}
}

func (c *client) flush() {
	c.t.Helper()
	must(c.t, tty.Control(c.line.(syscall.Conn), func(fd int) error { return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH) }))
}

// flushingGateway prints each +CMT's text, and clears its input before every command, as many pyserial programs do.
const flushingGateway = `
import serial, sys
port, service = serial.Serial(sys.argv[1], timeout=25), sys.argv[2]
port.write(b"ATE0+CMGF=1;+CSMS=%s;+CNMI=2,2\r" % service.encode())
port.read_until(b"OK\r\n")
print("ready", flush=True)
while True:
    port.read_until(b"+CMT:"); port.readline()
    text = port.readline()
    port.reset_input_buffer()
    port.write(b"AT+CNMA\r" if service == "1" else b"AT\r")
    print(text.decode(), flush=True)
`

func TestPyserialReadsAndThenFlushes(t *testing.T) {
	t.Parallel()
	python := pythonWithSerial(t)
	for _, service := range []string{"0", "1"} {
		d := startDaemon(t)
		gateway := start(t, exec.Command(python, "-c", flushingGateway, d.link, service))
		gateway.awaitLog(t, "ready")
		texts := alarms(40)
		for _, text := range texts[:20] { // These come one by one, and the others in a burst.
			d.ctl("deliver", text)
			gateway.awaitLog(t, text)
		}
		for _, text := range texts[20:] {
			d.ctl("deliver", text)
		}
		gateway.awaitLog(t, texts[len(texts)-1])
		appAwaitStored(d, 0)
		seenOnce(t, gateway.log.String(), texts)
	}
}

// poller lists the unread messages twice for each line of its input, and prints what it has read.
const poller = `
import os, serial, sys, termios, time, tty
path, habit = sys.argv[1:]
def by_termios(end):
    fd = os.open(path, os.O_RDWR | os.O_NOCTTY)
    saved = termios.tcgetattr(fd)
    tty.setraw(fd)
    os.write(fd, b'AT+CMGF=1;+CMGL="REC UNREAD"\r')
    answer = b""
    while end not in answer: answer += os.read(fd, 1 if habit == "stops at OK" else 4096)
    if habit == "stops at OK": time.sleep(0.05)
    if habit != "reopens": termios.tcsetattr(fd, termios.TCSAFLUSH, saved)
    os.close(fd)
    return answer
def by_pyserial():
    with serial.Serial(path, timeout=25) as port:
        port.write(b'AT+CMGF=1;+CMGL="REC UNREAD"\r')
        return port.read_until(b"OK\r\n")
def poll():
    return by_pyserial() if habit == "pyserial" else by_termios(b"OK" if habit == "stops at OK" else b"OK\r\n")
for line in sys.stdin:
    print(poll(), poll(), "polled", line, flush=True)
`

func TestAPollerSeesEachMessageOnce(t *testing.T) {
	t.Parallel()
	python := pythonWithSerial(t)
	for _, habit := range []string{"restores", "stops at OK", "reopens", "pyserial"} {
		t.Run(habit, func(t *testing.T) {
			d := startDaemon(t)
			command := exec.Command(python, "-c", poller, d.link, habit)
			orders, err := command.StdinPipe()
			must(t, err)
			program := start(t, command)
			texts := alarms(20)
			for i, text := range texts {
				d.ctl("deliver", text)
				d.ctl("settle")
				fmt.Fprintf(orders, "%d.\n", i)
				program.awaitLog(t, fmt.Sprintf("polled %d.", i))
			}
			seenOnce(t, program.log.String(), texts)
		})
	}
}

// shellPoll runs a command by echo, and returns what cat has printed when the result has come.
func (s *service) shellPoll(command string) string {
	reader := start(s.t, shell(`echo "$2" >$1; exec cat $1`, s.link, command))
	reader.awaitLog(s.t, "\r\nOK\r\n")
	reader.stop(syscall.SIGKILL)
	s.awaitNoClient()
	return reader.log.String()
}

func TestAShellPollerSeesEachMessageOnce(t *testing.T) {
	t.Parallel()
	for _, latency := range []string{"0", "60ms"} { // The answer comes before cat does, or after.
		d := startDaemon(t, "--init=AT+CMGF=1")
		d.ctl("delay", "--latency", latency)
		texts := alarms(3)
		seen := ""
		for _, text := range texts {
			d.ctl("deliver", text)
			d.ctl("settle")
			seen += d.shellPoll(`AT+CMGL="REC UNREAD"`)
		}
		seenOnce(t, seen, texts)
		d.shellPoll("AT+CMGD=1,1")
		if stored := d.inspect().Stored["ME"]; stored != 0 {
			t.Errorf("deleting the read messages has left %d", stored)
		}
	}
}

func TestAListingThatNobodyReadsStaysUnread(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, "--init=AT+CMGF=1")
	d.ctl("deliver", "precious")
	d.ctl("settle")
	c := open(t, d.link)
	c.write("AT+CMGL\r")
	c.awaitOutput()
	c.close()
	d.awaitNoClient()
	contains(t, open(t, d.link).ok("AT+CMGL"), `"REC UNREAD"`, "precious")
}

// awaitQueued waits until so many bytes wait for the client, and reads none.
func (c *client) awaitQueued(least int) {
	must(c.t, tty.Control(c.line.(syscall.Conn), func(fd int) error {
		eventually(c.t, "output", func() bool {
			queued, _ := unix.IoctlGetUint32(fd, unix.TIOCINQ)
			return int(queued) >= least
		})
		return nil
	}))
}

func TestAFlushedListingStaysUnread(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	c := open(t, d.link, "AT+CMGF=1")
	d.ctl("deliver", "precious")
	d.ctl("settle")
	length := len(c.ok(`AT+CMGL="REC UNREAD",1`)) // The second parameter leaves the message unread.
	c.write("AT+CMGL\r")
	c.awaitQueued(length)
	c.flush()
	contains(t, c.ok("AT+CMGL"), `"REC UNREAD"`, "precious")
}

func TestAClientThatFlushesLosesNothing(t *testing.T) {
	t.Parallel()
	for name, habit := range map[string]func(c *client, deliver func()){
		"without reading": func(c *client, deliver func()) {
			deliver()
			c.awaitOutput()
			c.flush()
		},
		"after reading only the answer before": func(c *client, deliver func()) {
			c.write("AT\r")
			c.awaitOutput()
			deliver()
			_, err := io.ReadFull(c.line, make([]byte, len(okFramed)))
			must(c.t, err)
			c.flush()
		},
		"again and again": func(c *client, deliver func()) {
			deliver()
			for range 2000 {
				c.flush()
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			d := startDaemon(t)
			c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
			texts := alarms(20)
			seen := ""
			for _, text := range texts {
				habit(c, func() {
					d.ctl("deliver", text)
					d.ctl("status") // This gives the daemon a turn in which it could write the +CMT.
				})
				seen += c.until(text + "\r\n")
			}
			appAwaitStored(d, 0)
			seenOnce(t, seen+c.ok("AT"), texts)
		})
	}
}

func TestTheFirstNamedPortGetsWhatInitAsksFor(t *testing.T) {
	t.Parallel()
	for _, firstIsSocket := range []bool{false, true} {
		d := newDaemon(t)
		first := d.dir + "/first"
		kind := "--link"
		if firstIsSocket {
			kind = "--socket"
		}
		const init = "--init=ATE0+CMGF=1;+CNMI=2,2"
		d.launch(qmitty("serve", "--device=sim", "--state-dir", d.dir+"/state", init, kind, first, "--link", d.link))
		monitor := open(t, d.link, "AT+CSQ")
		var gateway *client
		if firstIsSocket {
			gateway = dial(t, first)
		} else {
			gateway = open(t, first)
		}
		gateway.ok("AT")
		d.ctl("deliver", "for the first")
		gateway.until("for the first\r\n")

		monitor.ok("AT+CNMI=2,2")
		d.ctl("deliver", "for the one that asked")
		monitor.until("for the one that asked\r\n")

		monitor.ok("ATZ") // Its setting is that of --init again.
		d.ctl("deliver", "for the first again")
		gateway.until("for the first again\r\n")
	}
}
