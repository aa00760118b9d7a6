package tests

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestKernelReplug(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		ours := firstUSBModem(t, wwanWDM)
		daemon := serveModem(t, "")
		c := open(t, daemon.link, "AT+CMGF=1;+CNMI=2,1")

		ours.unplug()
		daemon.awaitLog(t, "modem lost")
		contains(t, c.ask("AT+CMGL"), "+CMS ERROR: 300")
		ours.ctl("deliver", "while unplugged")
		ours.plug()
		c.until(`+CMTI: "ME",1`)

		ours.unplug()
		other := newUSBModem(t, 1)
		if other.node() != "/dev/cdc-wdm0" {
			t.Fatal("the other modem has not taken our number, but", other.node())
		}
		daemon.awaitLog(t, "plugged in elsewhere")
		ours.plug()
		c.awaitModem()
		contains(t, daemon.ctl("status"), "connected: /dev/cdc-wdm1\n")
		c.ok("AT+CNMI=2,2")
		c.exchangeMessage("under a new number")
		ours.awaitOwnClients()
		other.awaitClients(nil)

		text, _ := run(t, newDaemon(t).serve("--device="))
		contains(t, text, "several QMI devices (/dev/cdc-wdm0, /dev/cdc-wdm1)")
	})
}

func TestKernelUSBReset(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		modem := firstUSBModem(t, plainWDM)
		d := serveModem(t, "")
		c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
		for resets := 1; resets <= 3; resets++ {
			modem.resetPort()
			d.awaitConnection(1 + resets)
			c.exchangeMessage("after a reset")
			modem.awaitOwnClients()
		}
		d.stop(syscall.SIGTERM)
		modem.awaitClients(nil)
	})
}

// hangingModem can stop taking requests, until it is power-cycled.
type hangingModem struct {
	network
	hang, powerCycle func()
	// outage is long enough to show the worst that the driver does meanwhile.
	outage time.Duration
}

func hangingUSB(t *testing.T) hangingModem {
	m := firstUSBModem(t, plainWDM)
	powerCycle := func() {
		m.unplug()
		m.bus.Unlock()
		m.plug()
	}
	// cdc-wdm's close waits for 30 s.
	return hangingModem{network: m.network, hang: m.bus.Lock, powerCycle: powerCycle, outage: 40 * time.Second}
}

func hangingQRTR(t *testing.T) hangingModem {
	m := newQRTRModem(t, onRemoteNode)
	hang := func() { m.router.(*remoteRouter).hung.Store(true) }
	powerCycle := func() {
		m.crash()
		m.boot()
	}
	// Once its flow control is used up, each attempt to connect leaves a thread in the kernel.
	return hangingModem{network: m.network, hang: hang, powerCycle: powerCycle, outage: 4 * time.Minute}
}

func TestKernelHungBus(t *testing.T) {
	t.Parallel()
	for name, attach := range map[string]func(*testing.T) hangingModem{"usb": hangingUSB, "qrtr": hangingQRTR} {
		t.Run(name, func(t *testing.T) {
			inGuest(t, func(t *testing.T) { surviveHang(t, attach(t)) })
		})
	}
}

// awaitAbsence waits until the daemon calls its modem lost.
func (s *service) awaitAbsence() {
	s.t.Helper()
	eventually(s.t, "the loss", func() bool {
		time.Sleep(250 * time.Millisecond)
		return strings.Contains(s.ctl("status"), "absent")
	})
}

func surviveHang(t *testing.T, modem hangingModem) {
	const limit = 15 * time.Second
	d := serveModem(t, "")
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
	modem.hang()
	within(t, limit, "losing the modem at a command", func() {
		contains(t, c.ask("AT+CSQ"), "ERROR")
		d.awaitAbsence()
	})
	var slowest time.Duration
	for range modem.outage / (5 * time.Second) {
		time.Sleep(5 * time.Second)
		began := time.Now()
		c.ok("AT")
		contains(t, c.ask("AT+CMGL"), "+CMS ERROR")
		slowest = max(slowest, time.Since(began))
	}
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", d.Process.Pid))
	must(t, err)
	if slowest > time.Second || len(threads) > 16 {
		t.Errorf("without a modem, commands took up to %s, and the daemon has %d threads", slowest, len(threads))
	}

	modem.powerCycle()
	c.awaitModem()
	c.ok("AT+CSMS=1;+CNMI=2,2")
	c.exchangeMessage("after a power cycle")
	modem.hang()
	within(t, limit, "losing the modem at an ack", func() {
		c.ask("AT+CNMA")
		d.awaitAbsence()
	})
	within(t, 3*time.Second, "stopping after the loss", func() { d.stop(syscall.SIGTERM) })

	modem.powerCycle()
	d = serveModem(t, "")
	c = open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
	modem.hang()
	c.write("AT+CSQ\r")
	time.Sleep(time.Second)
	within(t, limit, "stopping in the middle of a command", func() { d.stop(syscall.SIGTERM) })
	if status := d.ProcessState.ExitCode(); status != 0 {
		t.Error("the daemon has exited with", status)
	}
}

// A silent modem gets minutes for a send. One that takes no control transfers does not.
func TestKernelHungBusAtASend(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		modem := hangingUSB(t)
		d := serveModem(t, "")
		c := open(t, d.link)
		contains(t, c.send("123", "so that the next send asks nothing first"), "+CMGS: ")
		modem.hang()
		within(t, 15*time.Second, "losing the modem", func() {
			contains(t, c.send("123", "into the void"), "+CMS ERROR")
			d.awaitAbsence()
		})
	})
}

func TestKernelAnswersLagBehind(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		modem := firstUSBModem(t, plainWDM)
		d := serveModem(t, "")
		c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
		modem.fallBehind()
		c.ask("AT+CSQ")
		time.Sleep(time.Minute)
		contains(t, d.log.String(), "answers lag behind our requests")
		for service, count := range modem.inspect().Clients {
			if count > 2 {
				t.Errorf("the modem has given out %d %s clients", count, service)
			}
		}

		modem.unplug()
		modem.plug()
		c.awaitModem()
		c.exchangeMessage("in step again")
		modem.awaitOwnClients()
	})
}
