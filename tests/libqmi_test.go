package tests

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"qmitty/internal/simulator"
	"qmitty/internal/testkit"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

func qmicli(t testing.TB, device string, flags ...string) *exec.Cmd {
	return exec.Command(testkit.Program(t, "qmicli"), append([]string{"--device-open-qmi", "-d", device}, flags...)...)
}

func TestQmicliReadsTheSimulator(t *testing.T) {
	t.Parallel()
	sim := startSim(t, "--personality=dual")
	for flag, want := range map[string][]string{
		"--get-service-version-info": {"wms (1.24)"},
		"--dms-get-manufacturer":     {"'qmitty'"},
		"--dms-get-ids":              {"IMEI: '004999010640000'"},
		"--wms-get-routes":           {"Got 6 SMS routes", "Storage Type: uim", "store-and-notify"},
		"--nas-get-serving-system":   {"'registered'", "'lte'", "Roaming status: 'off'", "Description: 'Simulated'"},
		"--nas-get-signal-info":      {"RSSI: '-71 dBm'"},
		"--uim-get-card-status":      {"Card state: 'present'", "'usim (2)'", "Application state: 'ready'", "PIN1 retries: '3'"},
	} {
		contains(t, succeed(t, qmicli(t, sim.link, flag)), want...)
	}
}

// startProxy runs a qmi-proxy of the test's own. Its socket has a fixed name,
// so the tests that use it do not run in parallel.
func startProxy(t testing.TB) *process {
	program := testkit.Program(t, "qmi-proxy")
	if os.Geteuid() != 0 || qmi.ProxyRunning() {
		testkit.Absent(t, "root, on a machine where no qmi-proxy runs,")
	}
	proxy := start(t, exec.Command(program, "--no-exit"))
	eventually(t, "qmi-proxy", qmi.ProxyRunning)
	return proxy
}

// connections counts the times that a daemon has connected to its modem.
func (s *service) connections() int { return strings.Count(s.log.String(), "modem connected") }

func (s *service) awaitConnection(number int) {
	s.t.Helper()
	eventually(s.t, fmt.Sprint("connection ", number), func() bool { return s.connections() >= number })
}

var oneOfEach = map[string]int{"WMS": 1, "DMS": 1, "NAS": 1, "UIM": 1}

func (n network) awaitClients(want map[string]int) {
	n.t.Helper()
	eventually(n.t, fmt.Sprint("the clients ", want), func() bool { return maps.Equal(n.inspect().Clients, want) })
}

func TestThroughQmiProxy(t *testing.T) {
	proxy, sim := startProxy(t), startSim(t)
	d := startDaemon(t, "--device", sim.link, "--proxy=auto")
	contains(t, d.ctl("status"), "through qmi-proxy")
	c := open(t, d.link, "AT+CNMI=2,2")
	contains(t, c.send(simulator.OwnNumber, "proxied"), "+CMGS: 1")
	c.until("proxied\r\n")

	sim.ctl("restart") // the proxy keeps the Sync indication to itself
	contains(t, c.send("123", "after a restart"), "+CMGS: 2")
	d.awaitConnection(2)

	proxy.stop(syscall.SIGKILL)
	eventually(t, "the loss", func() bool { return strings.Contains(d.ctl("status"), "absent") })
	startProxy(t)
	d.awaitConnection(3)
	contains(t, d.ctl("status"), "through qmi-proxy")
	contains(t, c.send("123", "after the proxy's restart"), "+CMGS: 3")
	sim.awaitClients(oneOfEach)
	d.stop(syscall.SIGTERM)
	sim.awaitClients(nil)
}

func TestSharingTheModem(t *testing.T) {
	startProxy(t)
	modem := hostModem(t, simulator.Config{})
	requests := modem.requests()
	d := startDaemon(t, "--device", modem.link, "--proxy=always", "--shared")
	c := open(t, d.link, "AT+CMGF=1;+CSMS=1;+CNMI=2,2,0,1")
	modem.ctl("deliver", "for both")
	c.until("for both\r\n")
	c.ok("AT+CNMA")
	contains(t, succeed(t, qmicli(t, modem.link, "--device-open-proxy", "--wms-get-routes")), "store-and-notify")
	modem.ctl("report", "7")
	c.until("+CDS: 6,7,")
	c.ok("AT+CNMA")
	contains(t, c.send("123", "still here"), "+CMGS")
	contains(t, c.listing(), "for both")
	d.stop(syscall.SIGTERM)
	made := slices.Concat(
		requests(qmi.WMS, wms.SetRoutes), requests(qmi.WMS, wms.SendAck), requests(qmi.WMS, wms.Delete), requests(qmi.CTL, qmi.Sync),
	)
	if len(made) > 0 {
		t.Errorf("a shared daemon sent %+v", made)
	}
}
