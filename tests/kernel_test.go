package tests

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"qmitty/internal/simulator"
	"qmitty/qmibackend/qmi"
)

// attachedModem is the simulated modem behind one of the kernel's drivers.
type attachedModem struct {
	network
	// device is its name, and named says that qmitty must be given it, as it would choose another node.
	device  string
	named   bool
	restart func()
}

func attachUSB(t *testing.T, wdm string) attachedModem {
	m := firstUSBModem(t, wdm)
	return attachedModem{network: m.network, device: m.node(), restart: func() { m.ctl("restart") }}
}

func attachQRTR(t *testing.T, attach func(*qrtrModem) router) attachedModem {
	m := newQRTRModem(t, attach)
	restart := func() {
		m.crash()
		m.boot()
	}
	return attachedModem{network: m.network, device: m.device(), restart: restart}
}

var attachments = map[string]func(*testing.T) attachedModem{
	"cdc-wdm":             func(t *testing.T) attachedModem { return attachUSB(t, plainWDM) },
	"cdc-wdm-beside-wwan": func(t *testing.T) attachedModem { return attachUSB(t, wwanWDM) },
	"wwan-beside-cdc-wdm": func(t *testing.T) attachedModem {
		m := attachUSB(t, wwanWDM)
		m.device = "/dev/wwan0qmi0"
		m.named = true
		return m
	},
	"qrtr-local":  func(t *testing.T) attachedModem { return attachQRTR(t, onLocalNode) },
	"qrtr-remote": func(t *testing.T) attachedModem { return attachQRTR(t, onRemoteNode) },
}

// serveModem starts a daemon as a user would, and waits until it has its modem. An empty device is left to it to find.
func serveModem(t *testing.T, device string) *service {
	t.Helper()
	d := newDaemon(t)
	command := qmitty("serve", "--link", d.link, "--state-dir", d.dir+"/state")
	if device != "" {
		command.Args = append(command.Args, "--device", device)
	}
	d.launch(command)
	d.awaitConnection(1)
	return d
}

// exchangeMessage sends a text to the modem's own number, and waits for it. The client needs AT+CNMI=2,2.
func (c *client) exchangeMessage(text string) {
	c.t.Helper()
	answer := c.send(simulator.OwnNumber, text)
	contains(c.t, answer, "+CMGS: ")
	if !strings.Contains(answer, text+"\r\n") {
		c.until(text + "\r\n")
	}
}

// awaitModem waits until commands reach the modem again.
func (c *client) awaitModem() {
	c.t.Helper()
	eventually(c.t, "the modem's return", func() bool {
		time.Sleep(100 * time.Millisecond) // each failure is a line in the log
		return strings.Contains(c.ask("AT+CSQ"), "+CSQ: ")
	})
}

// awaitOwnClients waits until the modem holds one client of each service of SMS, and so none that has leaked.
func (n network) awaitOwnClients() {
	n.t.Helper()
	n.awaitClients(oneOfEach)
}

func TestKernelCarriesMessages(t *testing.T) {
	t.Parallel()
	for name, attach := range attachments {
		t.Run(name, func(t *testing.T) {
			inGuest(t, func(t *testing.T) { carryMessages(t, attach(t)) })
		})
	}
}

func carryMessages(t *testing.T, modem attachedModem) {
	routes := exec.Command("qmicli", "-d", modem.device, "--wms-get-routes")
	routesBefore := succeed(t, routes)
	contains(t, routesBefore, "Got 6 SMS routes", "store-and-notify")

	doctor := qmitty("doctor")
	device := ""
	if modem.named {
		device = modem.device
		doctor = qmitty("doctor", "--device", device)
	}
	contains(t, succeed(t, doctor), modem.device, "SMS can work")
	d := serveModem(t, device)
	contains(t, d.ctl("status"), "connected: "+modem.device+"\n")

	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
	c.exchangeMessage("through the kernel")
	if sent := modem.sent(); len(sent) != 1 || sent[0].Text != "through the kernel" {
		t.Fatalf("the network has %+v", sent)
	}

	modem.ctl("settle")
	modem.restart()
	d.awaitConnection(2)
	c.awaitModem()
	c.exchangeMessage("after a restart")
	contains(t, d.ctl("status"), "connected: "+modem.device+"\n")

	receiveBurst(t, modem.network, c)
	listFullStore(t, modem.network, c)
	modem.awaitOwnClients()
	d.stop(syscall.SIGTERM)
	modem.awaitClients(nil)

	if routesAfter := succeed(t, exec.Command(routes.Path, routes.Args[1:]...)); routesAfter != routesBefore {
		t.Errorf("the routes were\n%s\nand are now\n%s", routesBefore, routesAfter)
	}
}

// listFullStore makes the modem give its longest answer.
func listFullStore(t *testing.T, modem network, c *client) {
	modem.ctl("fill", "ME")
	c.ok(`AT+CPMS="ME"`)
	if listed := strings.Count(c.listing(), "+CMGL: "); listed != 255 {
		t.Errorf("listed %d messages of 255", listed)
	}
}

// receiveBurst has the modem store and announce many messages at once, faster than the bus carries them.
func receiveBurst(t *testing.T, modem network, c *client) {
	const count = 100
	c.ok("AT+CNMI=2,1")
	modem.ctl("deliver", strings.Repeat("x", count*153)) // 153 characters fill one part of a long message
	announced := map[string]bool{}
	for range count {
		c.until(`+CMTI: "ME",`)
		announced[c.until("\r\n")] = true
	}
	if len(announced) != count {
		t.Errorf("%d different messages of %d were announced", len(announced), count)
	}
}

func TestKernelHasNoQRTR(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		d := newDaemon(t)
		text, _ := run(t, d.serve("--device", "qrtr://0"))
		contains(t, text, "this kernel has no QRTR")
		text, _ = run(t, qmitty("serve", "--link", d.link, "--state-dir", d.dir+"/state"))
		contains(t, text, "no QMI device found")
	})
}

func TestKernelQRTRServicesComeAndGo(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		modem := newQRTRModem(t, onRemoteNode)
		d := serveModem(t, "")
		c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
		const balance = `AT+CUSD=1,"*100#",15`
		for range 2 {
			contains(t, c.ask(balance), "ERROR")
			modem.router.offer(qmi.VOICE)
			c.exchangeMessage("with VOICE")
			c.ok(balance)
			c.until("Your balance")
			modem.router.withdraw(qmi.VOICE)
			c.exchangeMessage("without VOICE")
		}
		if d.connections() != 1 {
			t.Fatal("VOICE has disturbed SMS")
		}

		modem.router.withdraw(qmi.WMS)
		d.awaitLog(t, "the WMS service has gone")
		contains(t, c.ask("AT+CMGL"), "+CMS ERROR")
		modem.router.offer(qmi.WMS)
		c.awaitModem()
		c.exchangeMessage("WMS is back")
		modem.awaitOwnClients()
	})
}

func TestKernelSerialLine(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		driver, err := os.ReadFile("/proc/tty/driver/serial")
		must(t, err)
		contains(t, string(driver), "1: uart:16550A")

		c := openRaw(t, uartFarEnd)
		startDaemon(t, "--serial", uart, "--baud=115200")
		c.ok("ATE0+CMGF=1;+CNMI=2,2")
		c.exchangeMessage("by cable")

		c.ok("AT+CNMI=0,0;+CESP")
		c.write("\x10\x02\x01\xFF\x10\x03\xFF\x00") // GET MESSAGE 255, whose FF 00 is no BREAK
		c.exactly("\x10\x02\x22\x00\x00\x10\x03\xFF\xDE")
		c.write(breakSequence)
		c.exactly("\r\nOK\r\n")
		contains(t, c.ok("AT+CMGF?"), "+CMGF: 1")
	})
}

func TestKernelSuspend(t *testing.T) {
	inRealTimeGuest(t, func(t *testing.T) {
		modem := attachUSB(t, plainWDM)
		c := open(t, serveModem(t, "").link, "AT+CMGF=1;+CNMI=2,1")
		modem.ctl("deliver", "--unannounced", "while asleep")

		writeSetting(t, "/sys/power/mem_sleep", "deep") // S3
		writeSetting(t, "/sys/class/rtc/rtc0/wakealarm", "+5")
		writeSetting(t, "/sys/power/state", "mem")
		c.until(`+CMTI: "ME",1`) // sooner than the regular listing would find it

		c.ok("AT+CNMI=2,2")
		c.exchangeMessage("awake again")
		modem.awaitOwnClients()
	})
}
