package tests

import (
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestKernelReplug(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		loadUSB(t, wwanWDM)
		ours := newUSBModem(t, 0)
		daemon := serveModem(t, "")
		c := open(t, daemon.link, "AT+CMGF=1;+CNMI=2,1")

		ours.unplug()
		daemon.awaitLog("modem lost")
		contains(t, c.ask("AT+CMGL"), "+CMS ERROR: 300")
		ours.ctl("deliver", "while unplugged")
		ours.plug()
		c.until(`+CMTI: "ME",1`)

		ours.unplug()
		other := newUSBModem(t, 1)
		if other.node() != "/dev/cdc-wdm0" {
			t.Fatal("the other modem has not taken our number, but", other.node())
		}
		daemon.awaitLog("plugged in elsewhere")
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
		loadUSB(t, plainWDM)
		modem := newUSBModem(t, 0)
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
type hangingModem struct{ hang, powerCycle func() }

var hangingModems = map[string]func(*testing.T) hangingModem{
	"usb": func(t *testing.T) hangingModem {
		loadUSB(t, plainWDM)
		m := newUSBModem(t, 0)
		powerCycle := func() {
			m.unplug()
			m.bus.Unlock()
			m.plug()
		}
		return hangingModem{hang: m.bus.Lock, powerCycle: powerCycle}
	},
	"qrtr": func(t *testing.T) hangingModem {
		m := newQRTRModem(t, onRemoteNode)
		powerCycle := func() {
			m.crash()
			m.boot()
		}
		return hangingModem{hang: func() { m.router.(*remoteRouter).hung.Store(true) }, powerCycle: powerCycle}
	},
}

func TestKernelHungBus(t *testing.T) {
	for name, attach := range hangingModems {
		t.Run(name, func(t *testing.T) {
			inGuest(t, func(t *testing.T) { surviveHang(t, attach(t)) })
		})
	}
}

func surviveHang(t *testing.T, modem hangingModem) {
	d := serveModem(t, "")
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
	lose := func() {
		modem.hang()
		within(t, 15*time.Second, "losing the modem", func() {
			contains(t, c.ask("AT+CSQ"), "ERROR")
			eventually(t, "the loss", func() bool {
				time.Sleep(100 * time.Millisecond)
				return strings.Contains(d.ctl("status"), "absent")
			})
		})
	}

	lose()
	// A minute covers cdc-wdm's close, which waits 30 s, and enough attempts to use up QRTR's flow control.
	for range 6 {
		time.Sleep(10 * time.Second)
		within(t, time.Second, "answering without a modem", func() {
			c.ok("AT")
			contains(t, c.ask("AT+CMGL"), "+CMS ERROR")
		})
	}
	modem.powerCycle()
	c.awaitModem()
	c.exchangeMessage("after a power cycle")

	lose()
	within(t, 3*time.Second, "stopping after the loss", func() { d.stop(syscall.SIGTERM) })

	modem.powerCycle()
	d = serveModem(t, "")
	c = open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
	modem.hang()
	c.write("AT+CSQ\r")
	time.Sleep(time.Second)
	within(t, 15*time.Second, "stopping in the middle of a command", func() { d.stop(syscall.SIGTERM) })
	if status := d.ProcessState.ExitCode(); status != 0 {
		t.Error("the daemon has exited with", status)
	}
}

func TestKernelAnswersLagBehind(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		loadUSB(t, plainWDM)
		modem := newUSBModem(t, 0)
		d := serveModem(t, "")
		c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
		modem.fallBehind()
		c.ask("AT+CSQ")
		time.Sleep(2 * time.Minute)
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
