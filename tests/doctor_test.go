package tests

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"qmitty/internal/simulator"
)

func doctorOf(t *testing.T, flags ...string) (string, int) {
	return run(t, qmitty(append([]string{"doctor", "--proxy=never"}, flags...)...))
}

func passesSelfTest(t *testing.T, flags ...string) {
	t.Helper()
	text, status := doctorOf(t, append(flags, "--send-to", simulator.OwnNumber)...)
	contains(t, text, "ok       send", "ok       arrival", "ok       delete", "SMS can work.")
	if status != 0 {
		t.Error("the doctor's status is", status)
	}
}

func TestSelfTestAndReportAlone(t *testing.T) {
	t.Parallel()
	modem := startSim(t, "--personality=cdma-refused")
	modem.ctl("deliver", "earlier")
	file := modem.dir + "/report"
	passesSelfTest(t, "--device", modem.link, "--state-dir", modem.dir, "--report", file)
	if state := modem.inspect(); state.Stored["ME"] != 1 || len(state.Clients) > 0 || len(modem.sent()) != 1 {
		t.Errorf("the modem is left as %+v", state)
	}
	replay := startSim(t, "--from-report", file)
	text, _ := doctorOf(t, "--device", replay.link, "--state-dir", replay.dir)
	contains(t, text, "class 0: acked and transferred", "1 of 255 used", "+99999999999")
}

func TestReportThroughADaemon(t *testing.T) {
	t.Parallel()
	for _, personality := range simulator.QMIPersonalities() {
		d := startDaemon(t, "--personality", personality)
		d.ctl("coverage", "roaming")
		file := d.dir + "/report"
		text, status := doctorOf(t, "--state-dir", d.dir+"/state", "--report", file)
		contains(t, text, "qmitty is serving this modem", "The report is in")
		written, err := os.ReadFile(file)
		must(t, err)
		contains(t, string(written), "# kernel ", "# model     Simulated modem", "# firmware  SIM 1.0", "# daemon ", "<- CTL GetVersion")
		if status != 0 || strings.Contains(string(written), "202555") || strings.Contains(string(written), "323032353535") {
			t.Errorf("%s: status %d, and the report is:\n%s", personality, status, written)
		}
		replay := startDaemon(t, "--from-report", file)
		replayed, _ := doctorOf(t, "--state-dir", replay.dir+"/state")
		for line := range strings.Lines(text) {
			// Other tests start and stop the neighbours.
			mayDiffer := []string{"SMSC", "The report", "qmi-proxy", "ModemManager", "cure: serve with --shared"}
			if !slices.ContainsFunc(mayDiffer, func(word string) bool { return strings.Contains(line, word) }) {
				contains(t, replayed, line)
			}
		}
	}
}

func TestDoctorRefusesBadInputBeforeItSends(t *testing.T) {
	t.Parallel()
	modem := startSim(t)
	notes := modem.dir + "/notes"
	must(t, os.WriteFile(notes, []byte("mine"), 0o600))
	for _, c := range []struct {
		flags  []string
		status int
		words  string
	}{
		{flags: []string{"--send-to="}, status: 2, words: "must be a phone number"},
		{flags: []string{"--send-to=*100#"}, status: 2, words: "must be a phone number"},
		{flags: []string{"--send-to=123", "--wait=1h"}, status: 2, words: "from 1s to 30m"},
		{flags: []string{"--send-to=123", "--report", notes}, status: 1, words: "is not an earlier report"},
		{flags: []string{"--send-to=123", "--report", modem.dir + "/no/report"}, status: 1, words: "no such file"},
	} {
		text, status := doctorOf(t, append(c.flags, "--device", modem.link)...)
		if status != c.status || !strings.Contains(text, c.words) || len(modem.sent()) > 0 {
			t.Errorf("%s: status %d:\n%s", c.flags, status, text)
		}
	}
	text, status := run(t, qmitty("sim", "--link", modem.dir+"/other", "--from-report", notes))
	if status == 0 || !strings.Contains(text, "line 1: this is not a report") {
		t.Errorf("status %d:\n%s", status, text)
	}
}

func TestDoctorNamesALongHolder(t *testing.T) {
	t.Parallel()
	modem := startSim(t)
	d := startDaemon(t, "--device", modem.link)
	other := start(t, exec.Command("sh", "-c", `exec sleep 600 <"$0"`, modem.link))
	named := fmt.Sprintf(`"sleep" (process %d) has the device open`, other.Process.Pid)
	d.awaitLog(t, "sleep")
	text, _ := doctorOf(t, "--state-dir", d.dir+"/state")
	contains(t, text, "qmitty is serving this modem", named, "SMS cannot work")
	d.stop(syscall.SIGTERM)
	text, _ = doctorOf(t, "--device", modem.link, "--state-dir", modem.dir)
	contains(t, text, named, "SMS cannot work")
}

func TestSelfTestThroughADaemon(t *testing.T) {
	t.Parallel()
	variants := []string{"--shared"}
	for _, personality := range simulator.QMIPersonalities() {
		variants = append(variants, "--personality="+personality)
	}
	stored := func(state simulator.State) int { return state.Stored["ME"] + state.Stored["SM"] }
	for _, flag := range variants {
		for _, indications := range []string{"2,1", "2,2"} {
			d := startDaemon(t, flag)
			d.ctl("deliver", "earlier")
			c := open(t, d.link, "AT+CMGF=1")
			eventually(t, "the earlier message", func() bool { return stored(d.inspect()) == 1 })
			contains(t, c.ok(`AT+CMGL="REC UNREAD",1`), "earlier")
			c.ok("AT+CNMI=" + indications)
			passesSelfTest(t, "--state-dir", d.dir+"/state")
			seen := c.ok(`AT+CMGL="ALL"`)
			if strings.Contains(seen, "self-test") || strings.Contains(seen, "+CMT") || !strings.Contains(seen, `"REC UNREAD"`) {
				t.Errorf("with %s and +CNMI=%s, the client sees %q", flag, indications, seen)
			}
			if state := d.inspect(); stored(state) != 1 || state.Waiting > 0 || state.Refused > 0 {
				t.Errorf("with %s and +CNMI=%s, the modem is left as %+v", flag, indications, state)
			}
			d.stop(syscall.SIGTERM)
		}
	}
}

// The network is quiet, so that the test can do as it likes while the doctor waits.
func TestClientsCarryOnDuringASelfTest(t *testing.T) {
	t.Parallel()
	sent := make(chan simulator.Sent, 2)
	modem := hostModem(t, simulator.Config{Quiet: true, OnSent: func(s simulator.Sent) { sent <- s }})
	d := startDaemon(t, "--device", modem.link)
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
	file := d.dir + "/report"
	doctor := start(t, qmitty("doctor", "--state-dir", d.dir+"/state", "--send-to", simulator.OwnNumber, "--report", file))
	probe := <-sent

	modem.ctl("deliver", "Stranger", "--from", "+447700900123")
	contains(t, c.until("Stranger\r\n"), `+CMT: "+447700900123"`)
	modem.ctl("sim", "locked")
	c.ok(`AT+CPIN="1234"`)
	contains(t, c.send("+447700900456", "Reply"), "+CMGS")
	modem.ctl("deliver", probe.Text, "--from", simulator.OwnNumber)
	eventually(t, "the doctor's end", func() bool { return !doctor.running() })
	contains(t, doctor.log.String(), "ok       arrival", "ok       delete")
	if seen := c.ok("AT"); strings.Contains(seen, "+CMT") {
		t.Errorf("the client sees %q", seen)
	}

	written, err := os.ReadFile(file)
	must(t, err)
	contains(t, string(written), "-> UIM VerifyPIN", "<! WMS EventReport")
	for name, secret := range map[string]string{"the PIN": "31323334", "the sender": "447700091032", "the recipient": "447700094065"} {
		if strings.Contains(string(written), secret) {
			t.Errorf("%s is in the report:\n%s", name, written)
		}
	}
}
