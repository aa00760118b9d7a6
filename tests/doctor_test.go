package tests

import (
	"fmt"
	"os"
	"os/exec"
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
	for _, personality := range simulator.Personalities() {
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
			if !strings.Contains(line, "SMSC") && !strings.Contains(line, "The report") && !strings.Contains(line, "qmi-proxy") {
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
	holder := start(t, exec.Command("sh", "-c", `exec sleep 600 <"$0"`, modem.link))
	named := fmt.Sprintf(`"sleep" (process %d) has the device open`, holder.Process.Pid)
	eventually(t, "the daemon to name the holder", func() bool { return strings.Contains(d.log.String(), "sleep") })
	text, _ := doctorOf(t, "--state-dir", d.dir+"/state")
	contains(t, text, "qmitty is serving this modem", named, "SMS cannot work")
	d.stop(syscall.SIGTERM)
	text, _ = doctorOf(t, "--device", modem.link, "--state-dir", modem.dir)
	contains(t, text, named, "SMS cannot work")
}
