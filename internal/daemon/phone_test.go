package daemon

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/simulator"
	"qmitty/qmibackend"
)

// modemManagerWarnings is a log that passes on only the warnings of ModemManager.
type modemManagerWarnings chan struct{}

func (w modemManagerWarnings) Write(line []byte) (int, error) {
	if strings.Contains(string(line), "ModemManager is running") {
		w <- struct{}{}
	}
	return len(line), nil
}

func TestAModemManagerThatStartsAfterTheDaemonIsWarnedOf(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	modem, err := simulator.New(simulator.Config{})
	must(err)
	defer modem.Close()
	root := t.TempDir()
	warnings := make(modemManagerWarnings, 8)
	d, err := Start(Config{
		Modem: qmibackend.Config{Dial: DialSimulator(modem)}, StateDir: t.TempDir(), Root: root, Log: zerolog.New(warnings),
	})
	must(err)
	defer d.Stop()
	<-d.mailbox.Synced()

	must(os.MkdirAll(filepath.Join(root, "proc/7"), 0o700))
	must(os.WriteFile(filepath.Join(root, "proc/7/comm"), []byte("ModemManager\n"), 0o600))
	_, err = modem.Steer([]string{"restart"}) // This brings the next rescan forward.
	must(err)
	select {
	case <-warnings:
	case <-time.After(20 * time.Second):
		t.Fatal("no warning")
	}
	d.warnOfModemManager()
	if len(warnings) > 0 {
		t.Error("the warning is repeated")
	}
}
