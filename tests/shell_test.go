package tests

import (
	"encoding/json"
	"strings"
	"syscall"
	"testing"

	"qmitty/internal/simulator"
)

// listedMessage holds the fields of 'ctl list --json' that these tests look at.
type listedMessage struct {
	From, Text string
	Parts      []struct{ Index int }
}

func listedMessages(t *testing.T, d *service) (messages []listedMessage) {
	t.Helper()
	must(t, json.Unmarshal([]byte(succeed(t, d.ctlCommand("list", "--json"))), &messages))
	return messages
}

// The part counts follow from 23.040 9.2.3.24.1: a part holds 153 septets or 67 UCS2 units.
func TestTextsFromAShellArriveWhole(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		text  string
		parts int
	}{
		"empty":            {text: "", parts: 1},
		"like a flag":      {text: "-5 °C, or --less", parts: 1},
		"a minus sign":     {text: "-€5", parts: 1},
		"a banner":         {text: "---ALARM---", parts: 1},
		"a list item":      {text: "-Pump:off", parts: 1},
		"like AT":          {text: "a\x1ab\x1b\r\nOK\r\n\"@$_", parts: 1},
		"one full part":    {text: strings.Repeat("a", 160), parts: 1},
		"escapes":          {text: strings.Repeat("€", 81), parts: 2},
		"emoji":            {text: strings.Repeat("😀", 67), parts: 3},
		"the longest":      {text: strings.Repeat("a", 1530), parts: 10},
		"the longest UCS2": {text: strings.Repeat("я", 670), parts: 10},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := startDaemon(t)
			succeed(t, d.ctlCommand("send", simulator.OwnNumber, c.text))
			piped := d.ctlCommand("send", simulator.OwnNumber, "-")
			piped.Stdin = strings.NewReader(c.text + "\n")
			succeed(t, piped)
			appAwaitStored(d, 2*c.parts)
			messages := listedMessages(t, d)
			if len(messages) != 2 || messages[0].Text != c.text || messages[1].Text != c.text || len(messages[1].Parts) != c.parts {
				t.Errorf("the list is %+v", messages)
			}
		})
	}
}

func TestAFailedSendSaysWhy(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	fails := func(number, text, says string) {
		t.Helper()
		printed, status := run(t, d.ctlCommand("send", number, text))
		contains(t, printed, says)
		if status == 0 || len(d.sent()) > 0 {
			t.Errorf("the status is %d, and %d messages went out", status, len(d.sent()))
		}
	}
	fails("+12025550123", strings.Repeat("a", 1531), "11 parts")
	fails("+12025550123", "caf\xe9", "not UTF-8")
	fails("+12025550123", "-ALARM", "put -- before")
	fails("nobody", "Secret", "phone number")
	d.ctl("fail", "--rp", "21")
	fails("+12025550123", "Secret", "+CMS ERROR: 21")
	d.ctl("sim", "removed")
	fails("+12025550123", "Secret", "insert a SIM")
	fails("+12025550123", "Secret", "insert a SIM")
	d.stop(syscall.SIGTERM)
	if count := strings.Count(d.log.String(), "'qmitty ctl send' failed"); count != 2 {
		t.Errorf("failures of two kinds are logged %d times", count)
	}
	if log := d.log.String(); strings.Contains(log, "Secret") || strings.Contains(log, "5550123") {
		t.Error("the log has a text or a number")
	}
}

func TestTheShellDisturbsNoClient(t *testing.T) {
	t.Parallel()
	for _, personality := range []string{"standard", "reading-marks", "cdma"} {
		t.Run(personality, func(t *testing.T) {
			t.Parallel()
			d := startDaemon(t, "--personality", personality)
			d.ctl("deliver", "Unread")
			c := open(t, d.link, "ATE0+CMGF=1")
			c.write("AT+CMGS=\"+12025550123\"\r")
			c.until("> ")
			c.write("Half")
			succeed(t, d.ctlCommand("send", appPeer, "From the shell"))
			for range 2 {
				contains(t, succeed(t, d.ctlCommand("list")), "ME 1  unread  from +1", "\n    Unread\n")
			}
			c.write(" and whole\x1a")
			contains(t, c.result(), "+CMGS: ")
			appAwaitSent(d, "From the shell", "Half and whole")
			contains(t, c.ok(`AT+CMGL="REC UNREAD"`), "Unread")
		})
	}
}

func TestAListingCannotSteerTheTerminal(t *testing.T) {
	t.Parallel()
	const text = "\x1b]0;title\x07\u009b2J\x7f\b\u202e\rME 9  read\nME 8  read"
	d := startDaemon(t)
	if printed := succeed(t, d.ctlCommand("list", "--json")); printed != "[]\n" {
		t.Errorf("an empty list is %q", printed)
	}
	d.ctl("deliver", "--from", "Evil\rName", text)
	appAwaitStored(d, 1)
	printed := succeed(t, d.ctlCommand("list")) + succeed(t, d.ctlCommand("list", "--json"))
	if strings.ContainsAny(printed, "\x1b\x07\u009b\x7f\b\u202e\r") || strings.Contains(printed, "\nME 8") {
		t.Errorf("the listing is %q", printed)
	}
	if message := listedMessages(t, d)[0]; message.Text != text || message.From != "Evil\rName" {
		t.Errorf("JSON has changed the message to %+v", message)
	}
}

func TestAListingWithoutTheSIMShowsTheRest(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	d.ctl("deliver", "In ME")
	appAwaitStored(d, 1)
	d.ctl("sim", "removed")
	d.awaitLog(t, "insert a SIM")
	printed, status := run(t, d.ctlCommand("list"))
	contains(t, printed, "In ME", "cannot list SM")
	if status != 1 {
		t.Error("the status is", status)
	}
}
