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
