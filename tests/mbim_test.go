package tests

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"qmitty/internal/simulator"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// openedOnce is all that the daemon may do to a modem that it finds closed.
var openedOnce = simulator.MBIMCounts{Opens: 1}

// indicationWays are the firmwares that announce a message through the tunnel, natively, and both ways.
var indicationWays = []string{"mbim-wms", "mbim-native", "mbim"}

func forEachWay(t *testing.T, test func(t *testing.T, sim *service)) {
	t.Parallel()
	for _, personality := range indicationWays {
		t.Run(personality, func(t *testing.T) {
			t.Parallel()
			test(t, startSim(t, "--personality", personality))
		})
	}
}

func serveMBIM(t testing.TB, sim *service, flags ...string) *service {
	t.Helper()
	d := startDaemon(t, append([]string{"--device", sim.link, "--mbim=always"}, flags...)...)
	d.awaitConnection(1)
	return d
}

// receivesOnce delivers a text, and fails if the client is shown it twice before a later one. The client needs AT+CNMI=2,2.
func (c *client) receivesOnce(modem network, text string, flags ...string) {
	c.t.Helper()
	modem.ctl(append(append([]string{"deliver"}, flags...), text)...)
	c.until(text + "\r\n")
	modem.ctl("deliver", "the next one")
	if later := c.until("the next one\r\n"); strings.Contains(later, text) {
		c.t.Errorf("%q was shown twice", text)
	}
}

func (n network) awaitSubscriptions() {
	n.t.Helper()
	want := []string{"basic-connect", "phonebook", "qmi", "sms", "toolkit", "ussd"}
	eventually(n.t, fmt.Sprint("the subscriptions ", want), func() bool { return slices.Equal(n.inspect().MBIM.Subscribed, want) })
}

func TestMBIMCarriesMessages(t *testing.T) {
	forEachWay(t, func(t *testing.T, sim *service) {
		routes := sim.inspect().Routes
		sim.ctl("mbim-fragment", "64")
		d := serveMBIM(t, sim)
		c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
		c.exchangeMessage("to myself")
		c.receivesOnce(sim.network, "stored")
		c.receivesOnce(sim.network, "flash", "--class=0")
		sim.awaitSubscriptions()
		if now := sim.inspect().Routes; !slices.Equal(now, routes) {
			t.Errorf("the routes were %s, and are now %s", routes, now)
		}
		d.stop(syscall.SIGTERM)
		sim.awaitClients(nil)
		sim.awaitSubscriptions()
		sim.counted(openedOnce)
	})
}

func TestMBIMLeavesAnOpenModemOpen(t *testing.T) {
	t.Parallel()
	sim := startMBIMSim(t)
	succeed(t, mbimcli(t, sim.link, "--noop", "--no-close"))
	d := newDaemon(t)
	for _, end := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		d.launch(d.serve("--device", sim.link, "--mbim=always"))
		open(t, d.link, "AT+CMGF=1;+CNMI=2,2").exchangeMessage("beside a data connection")
		sim.awaitOwnClients()
		d.stop(end)
	}
	passesSelfTest(t, "--device", sim.link, "--mbim=always", "--state-dir", sim.dir)
	sim.counted(openedOnce)
}

// Each fault takes the daemon's client ids and its subscription. A message comes before the daemon can know.
func TestMBIMRecovers(t *testing.T) {
	for _, fault := range []struct {
		name     string
		commands []string
		opens    int
	}{
		{name: "OpenByAnother", commands: []string{"mbim-open"}, opens: 1},
		{name: "SilentClose", commands: []string{"mbim-close"}, opens: 2},
		{name: "SilentRestart", commands: []string{"restart --silent"}, opens: 2},
		{name: "Replug", commands: []string{"unplug", "plug"}, opens: 2},
	} {
		t.Run(fault.name, func(t *testing.T) {
			forEachWay(t, func(t *testing.T, sim *service) {
				c := open(t, serveMBIM(t, sim).link, "AT+CMGF=1;+CNMI=2,1")
				for _, command := range fault.commands {
					sim.ctl(strings.Fields(command)...)
				}
				sim.ctl("deliver", "meanwhile")
				c.promptUntil(`+CMTI: "ME",1`)
				contains(t, c.ok("AT+CMGR=1"), "meanwhile")
				c.ok("AT+CNMI=2,2")
				c.exchangeMessage("recovered")
				c.receivesOnce(sim.network, "flash", "--class=0")
				sim.awaitOwnClients()
				sim.awaitSubscriptions()
				sim.counted(simulator.MBIMCounts{Opens: fault.opens})
			})
		})
	}
}

// promptUntil keeps the daemon asking its modem, so that it need not wait for its own check, until a code comes.
func (c *client) promptUntil(code string) {
	c.t.Helper()
	eventually(c.t, code, func() bool {
		time.Sleep(20 * time.Millisecond)
		return strings.Contains(c.ask("AT+CSQ"), code)
	})
}

// The modem refuses the send unread, so it is safe to make it again, and the client need not know.
func TestMBIMSendsOnceAfterAFault(t *testing.T) {
	t.Parallel()
	sim := startMBIMSim(t)
	c := open(t, serveMBIM(t, sim).link)
	contains(t, c.send("123", "before"), "+CMGS: 1\r")
	for i, fault := range []string{"mbim-close", "mbim-open", "mbim-garbage"} {
		sim.ctl(fault)
		contains(t, c.send("123", "after "+fault), fmt.Sprintf("+CMGS: %d\r", i+2))
	}
	sim.counted(simulator.MBIMCounts{Opens: 2})
}

func TestMBIMSkipsGarbage(t *testing.T) {
	forEachWay(t, func(t *testing.T, sim *service) {
		d := serveMBIM(t, sim)
		c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
		for round := range 10 {
			sim.ctl("mbim-garbage")
			c.receivesOnce(sim.network, fmt.Sprint("after garbage ", round))
		}
		if d.connections() != 1 {
			t.Error("the daemon has let go of its modem")
		}
	})
}

func TestMBIMYieldsToMbimcli(t *testing.T) {
	forEachWay(t, func(t *testing.T, sim *service) {
		c := open(t, serveMBIM(t, sim).link, "AT+CMGF=1;+CNMI=2,2")
		contains(t, succeed(t, mbimcli(t, sim.link, leavingOpen("--query-device-caps")...)), "Device ID")
		c.exchangeMessage("after a careful program")
		sim.counted(openedOnce)

		// With no flags, mbimcli opens the open modem and then closes it. The daemon has no client to prompt it.
		contains(t, succeed(t, mbimcli(t, sim.link, "--query-device-caps")), "Device ID")
		c.receivesOnce(sim.network, "after a careless one")
		sim.awaitOwnClients()
		sim.counted(simulator.MBIMCounts{Opens: 2, Reopens: 1, Closes: 1})
	})
}

func TestMBIMModemWithoutQMI(t *testing.T) {
	t.Parallel()
	const diagnosis = "offers no QMI"
	sim := startSim(t, "--personality=mbim-no-qmi")
	text, status := doctorOf(t, "--device", sim.link, "--mbim=always", "--state-dir", sim.dir)
	if status == 0 || !strings.Contains(text, diagnosis) {
		t.Errorf("the doctor's status is %d:\n%s", status, text)
	}
	d := startDaemon(t, "--device", sim.link, "--mbim=always")
	d.awaitLog(t, diagnosis)
	c := open(t, d.link)
	contains(t, c.ask("AT+CMGL"), "+CMS ERROR")
	c.ok("AT")
	text, _ = doctorOf(t, "--state-dir", d.dir+"/state")
	contains(t, text, diagnosis)
	sim.counted(openedOnce)
}

func TestMBIMSelfTestAndReport(t *testing.T) {
	forEachWay(t, func(t *testing.T, sim *service) {
		file := sim.dir + "/report"
		passesSelfTest(t, "--device", sim.link, "--mbim=always", "--state-dir", sim.dir, "--report", file)
		written, err := os.ReadFile(file)
		must(t, err)
		contains(t, string(written), "MBIM", "# model     Simulated modem")
		passesSelfTest(t, "--state-dir", serveMBIM(t, sim).dir+"/state")
		sim.counted(openedOnce)
	})
}

// The listing that finds a natively announced message must not have each of the earlier ones read again.
func TestMBIMArrivalCostsFewRequests(t *testing.T) {
	t.Parallel()
	for _, personality := range indicationWays {
		t.Run(personality, func(t *testing.T) {
			t.Parallel()
			const messages = 20
			var reads atomic.Int64
			countReads := func(m qmi.Message) {
				if m.Service == qmi.WMS && m.ID == wms.RawRead {
					reads.Add(1)
				}
			}
			modem, flags := serveOnPty(t, simulator.Config{Personality: personality, OnRequest: countReads})
			c := open(t, startDaemon(t, flags...).link, "AT+CNMI=2,1")
			for index := 1; index <= messages; index++ {
				_, err := modem.Steer([]string{"deliver", fmt.Sprint("number ", index)})
				must(t, err)
				c.until(fmt.Sprintf("+CMTI: \"ME\",%d\r\n", index))
			}
			if got := reads.Load(); got > 2*messages {
				t.Errorf("%d messages took %d reads", messages, got)
			}
		})
	}
}
