package tests

import (
	"encoding/hex"
	"os"
	"strings"
	"syscall"
	"testing"
)

func writePIN(t *testing.T, content string) (path string) {
	path = scratch(t) + "/pin"
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestThePINIsEnteredWheneverTheSIMAsks(t *testing.T) {
	t.Parallel()
	for _, personality := range []string{"standard", "no-uim", "phone"} {
		t.Run(personality, func(t *testing.T) {
			t.Parallel()
			modem := startSim(t, "--personality", personality)
			modem.ctl("sim", "locked")
			d := startDaemon(t, "--device", modem.link, "--pin-file", writePIN(t, "\uFEFF1234\r\n"))
			d.awaitLog(t, "entered the SIM's PIN")
			contains(t, open(t, d.link).ok("AT+CPIN?"), "READY")
			modem.ctl("sim", "locked")
			modem.ctl("restart")
			eventually(t, "the second entry", func() bool { return strings.Count(d.log.String(), "entered the SIM's PIN") == 2 })
			d.wantHealth(t, 0)
		})
	}
}

func TestThePINComesFromASystemdCredential(t *testing.T) {
	t.Parallel()
	for _, flags := range [][]string{nil, {"--pin-file=pin"}} {
		d := newDaemon(t)
		command := d.serve(flags...)
		command.Env = append(os.Environ(), "CREDENTIALS_DIRECTORY="+strings.TrimSuffix(writePIN(t, "1234"), "/pin"))
		d.launch(command).ctl("sim", "locked")
		d.awaitLog(t, "entered the SIM's PIN")
	}
}

func TestAWrongPINCostsOneTryAndShowsNowhere(t *testing.T) {
	t.Parallel()
	const wrong = "73195286"
	modem := startSim(t)
	modem.ctl("sim", "locked")
	file := writePIN(t, wrong+"\n")
	for _, advice := range []string{"rejected the PIN", "all three tries", "all three tries", "all three tries"} {
		dir := scratch(t)
		d := startDaemon(t, "--device", modem.link, "--pin-file", file, "--log-level=trace", "--record", dir+"/record")
		d.wantHealth(t, 2, "waiting for its PIN", advice)
		d.awaitLog(t, advice)
		contains(t, open(t, d.link).ok(`AT+CPINR="SIM PIN"`), "SIM PIN,2")
		shown, _ := doctorOf(t, "--device", modem.link, "--state-dir", d.dir+"/state", "--report", dir+"/report")
		shown += d.ctl("status", "--json")
		d.stop(syscall.SIGTERM)
		for _, name := range []string{"/record", "/report"} {
			content, err := os.ReadFile(dir + name)
			must(t, err)
			shown += string(content)
		}
		shown += d.log.String()
		if strings.Contains(shown, wrong) || strings.Contains(shown, hex.EncodeToString([]byte(wrong))) {
			t.Fatalf("the PIN shows in:\n%s", shown)
		}
	}
}

func TestThePINFileIsNeverUsedAsAPUK(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, "--pin-file", writePIN(t, "12345678"))
	d.ctl("sim", "blocked")
	d.wantHealth(t, 2, "waiting for its PUK")
	contains(t, open(t, d.link).ok(`AT+CPINR="SIM PUK"`), "SIM PUK,10")
}

func TestABadPINFileStopsTheStart(t *testing.T) {
	t.Parallel()
	for file, says := range map[string]string{
		writePIN(t, "PIN=7319"): "line 1 is not a PIN",
		"7319":                  "the name of a file",
		"/nonexistent":          "no such file",
		"/dev/zero":             "too long",
	} {
		text, status := run(t, newDaemon(t).serve("--pin-file", file))
		contains(t, text, says)
		if status != 2 || strings.Contains(strings.ReplaceAll(text, file+":", ""), "7319") {
			t.Errorf("%s gives status %d and %q", file, status, text)
		}
	}
}
