package tests

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func TestMEOnDiskOutlastsAKillAndAModemThatForgets(t *testing.T) {
	t.Parallel()
	modem := startSim(t)
	modem.ctl("deliver", "in the flash")
	modem.ctl("ram-store")
	d := startDaemon(t, "--device", modem.link, "--me-store", "disk")
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,1")
	contains(t, c.ok("AT+CMGR=1;+CMGD=1"), "in the flash")
	modem.ctl("deliver", "on the disk")
	c.until(`+CMTI: "ME",1`)
	d.stop(syscall.SIGKILL)
	modem.ctl("restart")
	modem.ctl("deliver", "while down")
	d.launch(d.serve("--device", modem.link, "--me-store", "disk"))
	listing := open(t, d.link, "AT+CMGF=1").ok("AT" + listAllText + ";+CPMS?")
	contains(t, listing, "on the disk", "while down", `+CPMS: "ME",2,255`)
}

// With ProtectProc, the unit's user would see neither rmtfs nor ModemManager.
func TestTheUnitHidesNoProcesses(t *testing.T) {
	unit, err := os.ReadFile("../packaging/qmitty@.service")
	must(t, err)
	if setting := regexp.MustCompile(`(?m)^(ProtectProc|PrivatePIDs)=.*`).Find(unit); setting != nil {
		t.Errorf("the unit has %s", setting)
	}
}

// idle is a role that lasts until its input ends.
func idle([]string) { _, _ = io.Copy(io.Discard, os.Stdin) }

// impersonate starts a process of root's that does nothing, under a program's name and with its arguments.
func impersonate(t *testing.T, program string, arguments ...string) *process {
	self, err := os.Executable()
	must(t, err)
	command := role("idle", arguments...)
	command.Path = filepath.Join(scratch(t), program)
	must(t, os.Symlink(self, command.Path))
	_, err = command.StdinPipe()
	must(t, err)
	return start(t, command)
}

// TestKernelPhone follows the manual's recipe for a phone. Like the systemd unit, it serves without root's rights.
func TestKernelPhone(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		loadModules(t, "qrtr")
		d := newDaemon(t)
		device := fmt.Sprint("qrtr://", remoteNode)
		serve := func(flags ...string) *exec.Cmd { return unprivileged(d.serve(append(flags, "--device", device)...)) }
		doctor := func() string {
			text, _ := run(t, qmitty("doctor", "--state-dir", d.dir+"/state"))
			return text
		}
		restart := func(flags ...string) {
			d.stop(syscall.SIGTERM)
			d.launch(serve(flags...))
			d.awaitConnection(1)
		}

		// At boot the daemon may come before rmtfs, which starts the modem.
		d.launch(serve())
		rmtfs := impersonate(t, "rmtfs", "-r", "-P", "-s")
		modem := newQRTRModem(t, onRemoteNode)
		modem.ctl("ram-store")
		d.awaitLog(t, "rmtfs runs with -r")
		c := open(t, d.link, "AT+CMGF=1;+CNMI=2,1")
		c.awaitModem()
		modem.ctl("deliver", "kept")
		c.until("+CMTI")
		modem.crash()
		modem.boot()
		c.awaitModem()
		contains(t, c.ok("AT"+listAllText), "kept")
		contains(t, doctor(), "qmitty keeps ME on the disk")

		impersonate(t, "ModemManager")
		restart()
		d.awaitLog(t, "ModemManager is running")
		restart("--shared")
		contains(t, doctor(), "messages in ME are lost")
		contains(t, open(t, d.link, "AT+CMGF=1").ok("AT"+listAllText), "kept")
		if strings.Contains(d.log.String(), "ModemManager is running") {
			t.Error("--shared has drawn the warning")
		}

		rmtfs.stop(syscall.SIGKILL)
		impersonate(t, "rmtfs", "-s", "-o/var/lib/rmtfs")
		restart()
		contains(t, d.ctl("status", "--json"), `"me_store":"modem"`)
		must(t, unix.Mount("proc", "/proc", "proc", unix.MS_REMOUNT, "hidepid=invisible"))
		restart()
		d.awaitLog(t, "processes are hidden")
	})
}
