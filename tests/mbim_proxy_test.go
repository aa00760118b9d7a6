package tests

import (
	"net"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"qmitty/internal/simulator"
	"qmitty/internal/testkit"
)

// ownAbstractSockets gives the calling goroutine, and the programs that it starts, a network namespace of their own.
// The socket of mbim-proxy has a fixed name, which is seen only within one.
func ownAbstractSockets(t testing.TB) {
	if os.Geteuid() != 0 {
		testkit.Absent(t, "root, whom alone mbim-proxy serves,")
	}
	runtime.LockOSThread() // it is never unlocked, so the thread ends with the test
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil && mbimProxyRunning() {
		testkit.Absent(t, "a network namespace, or a machine where no mbim-proxy runs,")
	}
}

func mbimProxyRunning() bool {
	conn, err := net.Dial("unix", "@mbim-proxy")
	if err == nil {
		conn.Close()
	}
	return err == nil
}

// startMBIMProxy needs [ownAbstractSockets]. Where that has no namespace to give, two tests
// would share one proxy, so those that use it do not run in parallel.
func startMBIMProxy(t testing.TB) *process {
	proxy := start(t, exec.Command(testkit.Program(t, "mbim-proxy"), "--no-exit"))
	eventually(t, "mbim-proxy", mbimProxyRunning)
	return proxy
}

func TestMbimProxyServesTheSimulator(t *testing.T) {
	ownAbstractSockets(t)
	startMBIMProxy(t)
	sim := startMBIMSim(t)
	sim.ctl("mbim-fragment", "64")
	contains(t, succeed(t, mbimcli(t, sim.link, "-p", "--query-device-caps")), "Device ID: '004999010640000'")
	contains(t, succeed(t, qmicliOverMBIM(t, sim.link, "-p", "--wms-get-routes")), "Got 6 SMS routes")
	sim.counted(openedOnce)
}

func TestThroughMbimProxy(t *testing.T) {
	for _, personality := range indicationWays {
		t.Run(personality, func(t *testing.T) {
			ownAbstractSockets(t)
			startMBIMProxy(t)
			sim := startSim(t, "--personality", personality)
			d := serveMBIM(t, sim, "--proxy=auto")
			contains(t, d.ctl("status"), "through mbim-proxy")
			c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
			c.exchangeMessage("proxied")

			contains(t, succeed(t, mbimcli(t, sim.link, "-p", "--query-device-caps")), "Device ID")
			contains(t, succeed(t, qmicliOverMBIM(t, sim.link, "-p", "--dms-get-ids")), "IMEI")
			c.receivesOnce(sim.network, "beside other programs")
			c.receivesOnce(sim.network, "flash", "--class=0")
			sim.ctl("mbim-fragment", "64")
			sim.ctl("fill", "SM")
			c.ok(`AT+CPMS="SM"`)
			contains(t, c.listing(), "+CMGL: 30,")

			sim.awaitOwnClients()
			d.stop(syscall.SIGTERM)
			sim.awaitClients(nil)
			sim.counted(openedOnce)
		})
	}
}

// Debian's mbim-proxy 1.28 never opens a modem again. Later ones do, when the daemon connects anew.
func TestMbimProxyAndAClosedModem(t *testing.T) {
	ownAbstractSockets(t)
	proxy := startMBIMProxy(t)
	sim := startMBIMSim(t)
	d := serveMBIM(t, sim, "--proxy=always")
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,1")
	sim.ctl("mbim-close")
	sim.ctl("deliver", "meanwhile")
	if version := succeed(t, exec.Command(proxy.Path, "--version")); strings.Contains(version, " 1.28.") {
		contains(t, c.ask("AT+CSQ"), "ERROR")
		d.awaitLog(t, "end the process mbim-proxy")
		proxy.stop(syscall.SIGTERM)
		startMBIMProxy(t)
	}
	c.promptUntil(`+CMTI: "ME",1`)
	contains(t, d.ctl("status"), "through mbim-proxy")
	c.ok("AT+CNMI=2,2")
	c.exchangeMessage("open again")
	sim.counted(simulator.MBIMCounts{Opens: 2})
}

// The new message takes the slot of an unread one that another program has deleted, so the store's listing stays as it was.
func TestMbimProxyAndAReusedSlot(t *testing.T) {
	ownAbstractSockets(t)
	startMBIMProxy(t)
	sim := startSim(t, "--personality=mbim-native")
	c := open(t, serveMBIM(t, sim, "--proxy=always", "--shared").link, "AT+CMGF=1;+CNMI=2,2")
	sim.ctl("deliver", "the first")
	c.until("the first\r\n")
	open(t, serveMBIM(t, sim, "--proxy=always").link, "AT+CMGD=1")
	sim.ctl("deliver", "the second")
	c.until("the second\r\n")
}
