package tests

import (
	"syscall"
	"testing"
)

const simStoreInit = `--init=AT+CMGF=1;+CPMS="SM","SM","SM"`

func TestInitIsWhatResetsReturnTo(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, simStoreInit)
	c := open(t, d.link)
	for _, reset := range []string{"AT", "ATZ", "AT&F"} {
		c.ok(reset)
		contains(t, c.ok("AT+CMGF?;+CPMS?"), "+CMGF: 1", `+CPMS: "SM",0,30,"SM",0,30,"SM",0,30`)
		c.ok(`AT+CMGF=0;+CPMS="ME","ME","ME"`)
	}
}

func TestEachInitAddsToTheLast(t *testing.T) {
	t.Parallel()
	for _, strict := range []string{"--strict=false", "--strict=true"} {
		d := startDaemon(t, strict, "--init=AT+CMGF=1;+CMEE=1", "--init=", "--init= atV1", "--init=AT+CSDH=1;", "--init=AT+CMEE=2")
		contains(t, open(t, d.link, "AT&F").ok("AT+CMGF?;+CSDH?;+CMEE?"), "+CMGF: 1", "+CSDH: 1", "+CMEE: 2")
	}
}

func TestInitChoosesTheStoreBeforeTheModemComes(t *testing.T) {
	t.Parallel()
	dir := scratch(t)
	d := startDaemon(t, simStoreInit, "--device", dir+"/qmi")
	c := open(t, d.link, "AT+CNMI=2,1")
	modem := &service{network: network{t: t, socket: dir + "/qmi.ctl"}}
	modem.launch(qmitty("sim", "--link", dir+"/qmi"))
	eventually(t, "the modem", func() bool { return c.ask(`AT+CPMS="SM"`) == "\r\n+CPMS: 0,30,0,30,0,30\r\n\r\nOK\r\n" })
	modem.ctl("deliver", "Hello")
	c.until(`+CMTI: "SM",1`)
}

func TestTheLaterOfInitAndSaveWins(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	open(t, d.link, "AT+CSDH=1;+CMEE=2;&W").close()
	restart := func() *client {
		d.stop(syscall.SIGTERM)
		d.launch(d.serve("--init=AT+CMEE=0;+CMGF=1"))
		return open(t, d.link)
	}
	c := restart()
	contains(t, c.ok("AT+CSDH?;+CMEE?;+CMGF?"), "+CSDH: 1", "+CMEE: 0", "+CMGF: 1")
	c.ok("AT+CMGF=0;&W")
	c = restart()
	contains(t, c.ok("AT+CMGF?"), "+CMGF: 0")
	contains(t, c.ok("AT&F+CMGF?;+CSDH?"), "+CMGF: 1", "+CSDH: 0")
}

func TestBadInitStopsTheStart(t *testing.T) {
	t.Parallel()
	for line, says := range map[string]string{
		"+CMGF=1":        "starts with AT",
		"AT+CMGF=2":      "+CMGF: bad syntax: parameter 1 must be a number from 0 to 1",
		`AT+CPMS="XX"`:   "+CPMS: bad syntax: parameter 1 names no store",
		`AT+CSCS="GSM`:   "expected a closing quote",
		"ATE0+NONE":      "+NONE: bad syntax: no such command",
		"AT+CMGD=1,4":    "+CMGD: only commands that change a port's settings",
		"AT+CMGF?":       "+CMGF: only commands that change a port's settings",
		`AT+CPIN="1234"`: "+CPIN: only commands that change a port's settings",
	} {
		text, status := run(t, newDaemon(t).serve("--init", line))
		contains(t, text, "--init: ", says)
		if status != 2 {
			t.Errorf("%s: status %d", line, status)
		}
	}
}

func TestInitBringsWaitingMessagesToItsStore(t *testing.T) {
	t.Parallel()
	modem := startSim(t)
	modem.ctl("deliver", "overlooked")
	d := startDaemon(t, "--device", modem.link, "--init", `AT+CMGF=1;+CPMS="SM","SM","SM"`)
	contains(t, open(t, d.link).ok("AT+CMGL"), "overlooked")
}
