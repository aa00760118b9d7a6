package tests

import (
	"os/exec"
	"testing"

	"qmitty/internal/testkit"
)

// appUnderExec puts 'qmitty exec --' before a command.
func appUnderExec(command *exec.Cmd) *exec.Cmd {
	wrapped := qmitty(append([]string{"exec", "--"}, command.Args...)...)
	wrapped.Dir, wrapped.Env = command.Dir, command.Env
	return wrapped
}

func TestGsmUtilsUnderExec(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	d.launch(unprivileged(d.serve()))
	underExec := func(name string, args ...string) string {
		t.Helper()
		return succeed(t, unprivileged(appUnderExec(appCommand(t, d.dir, name, args...))))
	}

	complaint, status := run(t, unprivileged(appCommand(t, d.dir, "gsmsendsms", "-d", d.link, appPeer, "Never sent")))
	contains(t, complaint, "clearing DTR failed")
	if status == 0 {
		t.Fatal("gsmsendsms succeeded on a bare pty")
	}
	underExec("gsmsendsms", "-d", d.link, appPeer, "Out by gsmsendsms")
	appAwaitSent(d, "Out by gsmsendsms")

	d.ctl("deliver", "--from", "+12025550177", "In by gsmsmsstore")
	appAwaitStored(d, 1)
	contains(t, underExec("gsmsmsstore", "-s", d.link, "-t", "ME", "-l"), "index #0", "12025550177", "'In by gsmsmsstore'")
	underExec("gsmsmsstore", "-d", d.link, "-t", "ME", "-x", "0")
	appAwaitStored(d, 0)
}

const pyserialProgram = `
import serial, sys
port = serial.Serial(sys.argv[1], 115200, timeout=20)

def ask(command, answer=b"\r\nOK\r\n"):
    port.write(command)
    assert port.read_until(answer).endswith(answer), command

def show(when):
    print(f"{when}: dsr={port.dsr:d} cts={port.cts:d} cd={port.cd:d}")

ask(b"AT+CMGF=1\r")
show("idle")
ask(b'AT+CMGS="+12025550123"\r', b"> ")
show("prompt")
ask(b"Out by pyserial\x1a")
show("sent")
ask(b"AT+CESP\r")
port.dtr = False
port.dtr = True
ask(b"AT+CMGF?\r", b"+CMGF: 1")
print("DTR has ended block mode")
`

func pythonWithSerial(t *testing.T) string {
	const python = "/usr/bin/python3" // the one that Debian's modules are for
	if exec.Command(python, "-c", "import serial").Run() != nil {
		testkit.Absent(t, "Debian's python3-serial")
	}
	return python
}

func TestPyserialUnderExec(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	python := pythonWithSerial(t)
	program := func() *exec.Cmd { return appCommand(t, d.dir, python, "-c", pyserialProgram, d.link) }

	complaint, _ := run(t, program())
	contains(t, complaint, "Inappropriate ioctl for device")
	// 07.05 3.5.1 has DCD on while the text is entered.
	contains(t, succeed(t, appUnderExec(program())),
		"idle: dsr=1 cts=1 cd=0\nprompt: dsr=1 cts=1 cd=1\nsent: dsr=1 cts=1 cd=0\nDTR has ended block mode\n")
	appAwaitSent(d, "Out by pyserial")
}
