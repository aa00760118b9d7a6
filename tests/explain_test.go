package tests

import (
	"strings"
	"testing"
)

// logOf types at a fresh daemon, and returns what that logs at the default level.
func logOf(t *testing.T, prepare func(*service), typed ...string) string {
	d := startDaemon(t)
	prepare(d)
	c := open(t, d.link)
	for _, input := range append(typed, "AT+LAST") {
		c.ask(input)
	}
	d.awaitLog(t, "+LAST")
	return d.log.String()
}

func TestTheLogExplainsFailures(t *testing.T) {
	t.Parallel()
	const send = "AT+CMGS=\"+12025550123\"\rsecret\x1a"
	noSMSC := func(d *service) { d.ctl("smsc", "") }
	for name, c := range map[string]struct {
		prepare   func(*service)
		typed     []string
		says      []string
		neverSays string
	}{
		"unknown command":    {typed: []string{"ATE0^SYSINFO"}, says: []string{`"^SYSINFO"`, "answered ERROR"}},
		"bad syntax":         {typed: []string{`ATE0+CSCA="+12025550123`}, says: []string{`"+CSCA"`, "closing quote"}},
		"a call":             {typed: []string{"ATD+12025550123;\rAT"}, says: []string{`"D"`, "NO CARRIER"}},
		"run-on PIN":         {typed: []string{"AT+CPIN5550", "AT+12025550123", "ATS5550?"}, says: []string{`"+CPIN..."`}},
		"text for PDU mode":  {typed: []string{`AT+CMGS="+12025550123"`}, says: []string{"AT+CMGF=1"}},
		"list for PDU mode":  {typed: []string{`AT+CMGL="ALL"`}, says: []string{"AT+CMGF=1"}},
		"PDU for text mode":  {typed: []string{"AT+CMGF=1;+CMGS=23"}, says: []string{"AT+CMGF=0", "invalid text mode"}},
		"bad status":         {typed: []string{`AT+CMGF=1;+CMGL="NEW"`}, says: []string{"invalid text mode"}, neverSays: "PDU"},
		"length too great":   {typed: []string{"AT+CMGS=280"}, says: []string{"1 to 175"}, neverSays: "text mode"},
		"no length":          {typed: []string{"AT+CMGS="}, says: []string{"missing"}, neverSays: "text mode"},
		"needless PIN":       {typed: []string{`AT+CPIN="1234"`}, says: []string{"asks for no PIN"}, neverSays: "barring"},
		"choosing a network": {typed: []string{"AT+COPS=2"}, says: []string{"does not select"}, neverSays: "no such feature"},
		"second USSD code":   {typed: []string{`AT+CUSD=1,"*102#"`, `AT+CUSD=1,"*100#"`}, says: []string{"AT+CUSD=2"}, neverSays: "100#"},
		"text as UCS2":       {typed: []string{"AT+CMGF=1;+CSMP=17,167,0,8", send}, says: []string{"+CSMP) is 8, UCS2"}},
		"text under HEX":     {typed: []string{`AT+CMGF=1;+CSCS="HEX"`, send}, says: []string{`+CSCS is \"HEX\"`}},
		"reading no centre":  {prepare: noSMSC, typed: []string{"AT+CSCA?"}, says: []string{"service centre is empty"}},
		"sending, no centre": {prepare: noSMSC, typed: []string{"AT+CMGF=1", send}, says: []string{"service centre is empty"}},
	} {
		t.Run(name, func(t *testing.T) {
			if c.prepare == nil {
				c.prepare = func(*service) {}
			}
			log := logOf(t, c.prepare, c.typed...)
			contains(t, log, c.says...)
			for _, unwanted := range []string{"2025550123", "N5550", "S5550", "secret", c.neverSays} {
				if unwanted != "" && strings.Contains(log, unwanted) {
					t.Errorf("the log holds %q", unwanted)
				}
			}
		})
	}
}

func TestProbesAreLoggedOnce(t *testing.T) {
	t.Parallel()
	log := logOf(t, func(*service) {}, "AT^CVOICE?", "AT+CMGR=999", "AT^CVOICE?", "AT+CMGR=999")
	if strings.Count(log, "^CVOICE") != 1 || strings.Count(log, "+CMGR") != 1 {
		t.Error("each failure should be logged once")
	}
}
