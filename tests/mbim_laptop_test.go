package tests

import (
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"qmitty/internal/simulator"
)

// TestTheLaptopRecipe takes the variables from the manual. mbimcli stands in for ModemManager.
func TestTheLaptopRecipe(t *testing.T) {
	ownAbstractSockets(t)
	page, err := os.ReadFile("../docs/laptop.md")
	must(t, err)
	variables := regexp.MustCompile(`Environment=(.*)`).FindSubmatch(page)
	if variables == nil {
		t.Fatal("the page has no recipe")
	}
	startMBIMProxy(t)
	sim := startMBIMSim(t)
	succeed(t, mbimcli(t, sim.link, "-p", "--query-device-caps"))

	d := newDaemon(t)
	serve := qmitty("serve", "--device", sim.link, "--mbim=always", "--link", d.link, "--state-dir", d.dir+"/state")
	serve.Env = append(os.Environ(), strings.Fields(string(variables[1]))...)
	d.launch(serve).awaitConnection(1)
	contains(t, d.ctl("status"), "through mbim-proxy")

	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
	contains(t, c.send("+12025550100", "Hello"), "+CMGS:")
	c.until(`+CMT: "+12025550100"`)
	c.until("\r\nHello\r\n")
	doctor := qmitty("doctor", "--state-dir", d.dir+"/state", "--send-to=+12025550100", "--report", d.dir+"/report.txt")
	contains(t, succeed(t, doctor), "since the send: MBIM Store Status (1), WMS event report (1)", "SMS can work.")
	sim.counted(openedOnce)
}

// The proxy sends an OPEN for its first client, which would end the connection that another program has made.
func TestAnIdleMbimProxyIsKeptFromAnOpenModem(t *testing.T) {
	ownAbstractSockets(t)
	startMBIMProxy(t)
	sim := startMBIMSim(t)
	succeed(t, mbimcli(t, sim.link, "--noop", "--no-close"))
	d := serveMBIM(t, sim, "--proxy=auto")
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
	c.exchangeMessage("direct")
	sim.counted(openedOnce)

	succeed(t, mbimcli(t, sim.link, "-p", "--query-device-caps"))
	eventually(t, "the move to the proxy", func() bool { return strings.Contains(d.ctl("status"), "through mbim-proxy") })
	c.exchangeMessage("proxied")
	sim.counted(simulator.MBIMCounts{Opens: 1, Reopens: 1})
}

func TestAMessageThatForeignRoutesPutOnTheSIMIsShownInME(t *testing.T) {
	t.Parallel()
	sim := startMBIMSim(t)
	succeed(t, qmicliOverMBIM(t, sim.link, "--wms-set-routes=type=point,class=none,storage=uim,receipt-action=store-and-notify"))
	d := serveMBIM(t, sim)
	c := open(t, d.link, `AT+CMGF=1;+CNMI=2,1;+CPMS="ME","ME","ME"`)
	sim.ctl("deliver", "moved")
	contains(t, c.until(",1\r\n"), `+CMTI: "ME",1`)

	c.ok(`AT+CPMS="MT","MT","MT"`)
	sim.ctl("deliver", "left there")
	c.until("+CMTI: ")
	d.stop(syscall.SIGTERM)
	if stored := sim.inspect().Stored; stored["ME"] != 1 || stored["SM"] != 1 {
		t.Errorf("the stores hold %v", stored)
	}
}
