package tests

import (
	"cmp"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"qmitty/internal/control"
	"qmitty/internal/mbim"
	"qmitty/internal/simulator"
)

func firstMBIMModem(t *testing.T, wdm string) *mbimUSBModem {
	loadUSB(t, wdm)
	return newMBIMModem(t, 0, usualTransfer)
}

// The gadget is proved without the daemon.
func TestKernelMBIMServesLibmbim(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		modem := firstMBIMModem(t, plainWDM)
		modem.ctl("mbim-fragment", "64")
		for range 2 {
			contains(t, succeed(t, mbimcli(t, modem.node(), "--query-device-caps")), "Device ID: '004999010640000'")
			contains(t, succeed(t, qmicliOverMBIM(t, modem.node(), "--wms-get-routes")), "Got 6 SMS routes")
			modem.unplug()
			modem.plug()
		}
		modem.counted(simulator.MBIMCounts{Opens: 4, Closes: 4})
	})
}

// mbimNodes are the ways in which the kernel offers the modem. The daemon finds cdc-wdm by itself, and knows the other by its name.
var mbimNodes = map[string]struct{ wdm, named string }{
	"cdc-wdm":             {wdm: plainWDM},
	"cdc-wdm-beside-wwan": {wdm: wwanWDM},
	"wwan-beside-cdc-wdm": {wdm: wwanWDM, named: "/dev/wwan0mbim0"},
}

func TestKernelMBIMCarriesMessages(t *testing.T) {
	t.Parallel()
	for name, node := range mbimNodes {
		t.Run(name, func(t *testing.T) {
			inGuest(t, func(t *testing.T) { carryOverMBIM(t, firstMBIMModem(t, node.wdm), node.named) })
		})
	}
	t.Run("native-indications-and-shortest-transfers", func(t *testing.T) {
		inGuest(t, func(t *testing.T) {
			loadUSB(t, plainWDM)
			carryOverMBIM(t, newMBIMModem(t, 0, mbim.MinTransfer, "--personality=mbim-native"), "")
		})
	})
}

// carryOverMBIM does what the README tells a user to, with no word of MBIM.
func carryOverMBIM(t *testing.T, modem *mbimUSBModem, named string) {
	device := cmp.Or(named, modem.node())
	doctor := qmitty("doctor", "--send-to", simulator.OwnNumber)
	if named != "" {
		doctor.Args = append(doctor.Args, "--device", named)
	}
	contains(t, succeed(t, doctor), device, "MBIM", "SMS can work")

	d := serveModem(t, named)
	contains(t, d.ctl("status"), "connected: "+device)
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
	c.exchangeMessage("through the kernel")
	if sent := modem.sent(); len(sent) != 2 || sent[1].Text != "through the kernel" {
		t.Fatalf("the network has %+v", sent)
	}
	c.receivesOnce(modem.network, "flash", "--class=0")

	receiveBurst(t, modem.network, c)
	listFullStore(t, modem.network, c)
	modem.awaitOwnClients()
	d.stop(syscall.SIGTERM)
	modem.awaitClients(nil)
	modem.awaitSubscriptions()
	modem.counted(openedOnce)
}

func TestKernelMBIMReplug(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		ours := firstMBIMModem(t, wwanWDM)
		d := serveModem(t, "")
		c := open(t, d.link, "AT+CMGF=1;+CNMI=2,1")

		ours.unplug()
		d.awaitLog(t, "modem lost")
		contains(t, c.ask("AT+CMGL"), "+CMS ERROR: 300")
		ours.ctl("deliver", "while unplugged")
		ours.plug()
		c.until(`+CMTI: "ME",1`)

		ours.unplug()
		other := newMBIMModem(t, 1, usualTransfer)
		if other.node() != "/dev/cdc-wdm0" {
			t.Fatal("the other modem has not taken our number, but", other.node())
		}
		d.awaitLog(t, "plugged in elsewhere")
		ours.plug()
		c.awaitModem()
		contains(t, d.ctl("status"), "connected: /dev/cdc-wdm1")
		c.ok("AT+CNMI=2,2")
		c.exchangeMessage("under a new number")
		ours.awaitOwnClients()
		ours.counted(simulator.MBIMCounts{Opens: 3})
		other.counted(simulator.MBIMCounts{})
	})
}

// Nothing tells the daemon of these faults, and no client prompts it.
func TestKernelMBIMRecoversWhenIdle(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		modem := firstMBIMModem(t, plainWDM)
		c := open(t, serveModem(t, "").link, "AT+CMGF=1;+CNMI=2,2")
		for _, fault := range []string{"mbim-close", "mbim-open", "mbim-close"} {
			time.Sleep(time.Second) // the worst time is just after the daemon's last request
			modem.ctl(fault)
			modem.ctl("deliver", "after "+fault)
			within(t, time.Minute, "recovering from "+fault, func() { c.untilWithin(2*time.Minute, "after "+fault+"\r\n") })
		}
		modem.awaitOwnClients()
		modem.counted(simulator.MBIMCounts{Opens: 3})
	})
}

// untilWithin is [client.until], for what may take longer than the usual time-out.
func (c *client) untilWithin(limit time.Duration, text string) {
	c.t.Helper()
	must(c.t, c.line.SetReadDeadline(time.Now().Add(limit)))
	first := make([]byte, 1)
	_, err := c.line.Read(first)
	must(c.t, err)
	c.pending = append(c.pending, first...)
	c.until(text)
}

func TestKernelMBIMSuspend(t *testing.T) {
	inRealTimeGuest(t, func(t *testing.T) {
		modem := firstMBIMModem(t, plainWDM)
		d := serveModem(t, "")
		c := open(t, d.link, "AT+CMGF=1;+CNMI=2,1")
		modem.ctl("mbim-close") // the simulator sleeps with the guest, so what a suspend does to a modem is done before
		modem.ctl("deliver", "while asleep")

		writeSetting(t, "/sys/power/mem_sleep", "deep") // S3
		writeSetting(t, "/sys/class/rtc/rtc0/wakealarm", "+5")
		writeSetting(t, "/sys/power/state", "mem")
		c.until(`+CMTI: "ME",1`) // sooner than the regular listing would find it

		c.ok("AT+CNMI=2,2")
		c.exchangeMessage("awake again")
		modem.awaitOwnClients()
		modem.counted(simulator.MBIMCounts{Opens: 2})
	})
}

const otherProgramRuns = 100

func TestKernelMBIMBesideMbimcli(t *testing.T) {
	t.Parallel()
	t.Run("leaving-it-open", func(t *testing.T) {
		inGuest(t, func(t *testing.T) {
			modem := firstMBIMModem(t, plainWDM)
			must(t, errors.Join(shareMBIMDevice(t, modem, mbimcli(t, modem.node(), leavingOpen("--query-device-caps")...))...))
			modem.counted(openedOnce)
		})
	})
	t.Run("opening-and-closing-it", func(t *testing.T) {
		inGuest(t, func(t *testing.T) {
			modem := firstMBIMModem(t, plainWDM)
			must(t, errors.Join(shareMBIMDevice(t, modem, mbimcli(t, modem.node(), "--query-device-caps"))...))
			// Each run has one CLOSE, and at most one OPEN of the open modem. Any more would be the daemon's.
			if got := modem.inspect().MBIM.MBIMCounts; got.Closes != otherProgramRuns || got.Reopens > otherProgramRuns || got.Syncs != 0 {
				t.Errorf("the modem has counted %+v", got)
			}
		})
	})
}

// umbim is run as OpenWrt runs it on a modem that is in use. It takes any reply for its own, so a run fails
// if the daemon has a request under way at its start. It may even close the modem then. No message may suffer from that.
func TestKernelMBIMBesideUmbim(t *testing.T) {
	if openWrtProgram(t, "umbim") == "" {
		t.Skip("there is no umbim on PATH, and UMBIM names none")
	}
	inGuest(t, func(t *testing.T) {
		modem := firstMBIMModem(t, plainWDM)
		caps := []string{"-n", "-t", "3", "-d", modem.node(), "caps"}
		shareMBIMDevice(t, modem, exec.Command("umbim", caps...))
		for range 5 {
			time.Sleep(3 * time.Second) // the daemon is idle again
			contains(t, succeed(t, exec.Command("umbim", caps...)), "004999010640000")
		}
		got := modem.inspect().MBIM.MBIMCounts
		t.Logf("the modem was closed %d times", got.Closes)
		if got.Reopens != 0 || got.Syncs != 0 {
			t.Errorf("the modem has counted %+v", got)
		}
	})
}

// shareMBIMDevice runs a command that asks for the IMEI again and again, while messages come and a client reads.
// It returns the failures of that command.
func shareMBIMDevice(t *testing.T, modem *mbimUSBModem, command *exec.Cmd) (failures []error) {
	c := open(t, serveModem(t, "").link, "AT+CMGF=1;+CNMI=2,1")
	modem.ctl("deliver", "the first")
	c.until(`+CMTI: "ME",1`)

	const messages = otherProgramRuns / 2
	done := make(chan struct{})
	go func() {
		defer close(done)
		for run := range otherProgramRuns {
			if run%2 == 0 {
				if _, err := control.Remote(modem.socket)([]string{"deliver", fmt.Sprintf("incoming %d.", run/2)}); err != nil {
					t.Error(err)
				}
			}
			text, err := exec.Command(command.Path, command.Args[1:]...).CombinedOutput()
			if err != nil || !strings.Contains(string(text), "004999010640000") {
				failures = append(failures, errors.Join(err, fmt.Errorf("run %d printed %q", run, text)))
			}
			time.Sleep(time.Duration(run%10) * 50 * time.Millisecond) // so that the runs meet every step of the daemon's work
		}
	}()

	rounds := 0
	var heard strings.Builder
	for running := true; running; rounds++ {
		answers := c.ok("AT+CSQ") + c.ok("AT+CMGR=1")
		contains(t, answers, "+CSQ: ", "the first")
		heard.WriteString(answers)
		select {
		case <-done:
			running = false
		case <-time.After(200 * time.Millisecond):
		}
	}

	eventually(t, "an announcement of each message", func() bool {
		time.Sleep(100 * time.Millisecond)
		heard.WriteString(c.ok("AT"))
		return strings.Count(heard.String(), "+CMTI: ") >= messages
	})
	listing := c.listing()
	for number := range messages {
		contains(t, listing, fmt.Sprintf("incoming %d.", number))
	}
	if announced := strings.Count(heard.String()+listing, "+CMTI: "); announced != messages {
		t.Errorf("%d messages were announced %d times", messages, announced)
	}
	c.ok("AT+CNMI=2,2")
	c.exchangeMessage("alone again")
	t.Logf("%d runs of %d failed, while %d messages came and the client had %d rounds", len(failures), otherProgramRuns, messages, rounds)
	modem.awaitOwnClients()
	return failures
}

func TestKernelMBIMProxy(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		modem := firstMBIMModem(t, plainWDM)
		d := serveModem(t, "")
		c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
		// mbimcli starts the proxy, which opens the modem afresh for its first client.
		contains(t, succeed(t, mbimcli(t, modem.node(), "-p", "--query-device-caps")), "Device ID")
		within(t, 3*time.Second, "moving to the proxy", func() { d.awaitLog(t, "through mbim-proxy") })
		c.exchangeMessage("proxied")
		contains(t, succeed(t, qmicliOverMBIM(t, modem.node(), "-p", "--dms-get-ids")), "IMEI")
		c.receivesOnce(modem.network, "flash", "--class=0")
		modem.awaitOwnClients()
		modem.counted(simulator.MBIMCounts{Opens: 1, Reopens: 1})
	})
}
