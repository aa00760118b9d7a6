package tests

import (
	"os"
	"strings"
	"testing"
)

func TestAnUnknownVariableIsNamed(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	serve := d.serve()
	serve.Env = append(os.Environ(), "QMITTY_STATEDIR=secret", "qmitty_strict=true", "QMITTY_COLOUR=",
		"QMITTY_WINDOW=4", "QMITTY_JUNIT=for-script", "QMITTY_FROM=for-ctl")
	log := d.launch(serve).log.String()
	contains(t, log,
		`"level":"warn","variable":"QMITTY_STATEDIR","nearest":"QMITTY_STATE_DIR"`,
		`"variable":"qmitty_strict","nearest":"QMITTY_STRICT"`,
		`"variable":"QMITTY_COLOUR","time"`)
	if strings.Count(log, `"variable"`) != 3 || strings.Contains(log, "secret") {
		t.Error("the log shows a known variable, or a value")
	}

	status := qmitty("ctl", "status", "--state-dir", d.dir+"/state")
	status.Env = append(os.Environ(), "QMITTY_DEVICE=for-serve", "QMITTY_CONTRL=x")
	if text := succeed(t, status); !strings.Contains(text, `"nearest":"QMITTY_CONTROL"`) || strings.Contains(text, "QMITTY_DEVICE") {
		t.Error("ctl should warn of one variable")
	}
}

// serve's --mbim takes a word, and sim's is a switch. One environment must do for both.
func TestTheMBIMVariableServesTheSimulatorToo(t *testing.T) {
	for word, want := range map[string]bool{"always": true, "auto": false, "never": false} {
		t.Setenv("QMITTY_MBIM", word)
		sim := startSim(t)
		if inMBIMMode := sim.inspect().MBIM != nil; inMBIMMode != want {
			t.Errorf("with %s, MBIM mode is %t", word, inMBIMMode)
		}
		contains(t, open(t, startDaemon(t, "--device", sim.link).link).ok("AT+CSQ"), "+CSQ: 21")
	}
}
