package tests

import (
	"os/exec"
	"strings"
	"testing"
)

const gnokiiConfig = `[global]
port = $PORT
model = AT
connection = serial
use_locking = no
`

func gnokiiCommand(d *service, args ...string) *exec.Cmd {
	d.t.Helper()
	return appCommand(d.t, d.dir, "gnokii", append([]string{"--config", appConfig(d, "gnokiirc", gnokiiConfig)}, args...)...)
}

func TestGnokiiSendsReceivesAndDeletes(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	send := gnokiiCommand(d, "--sendsms", appPeer)
	send.Stdin = strings.NewReader("Out by gnokii")
	succeed(t, send)
	appAwaitSent(d, "Out by gnokii")

	d.ctl("deliver", "--from", "+12025550177", "In by gnokii")
	d.ctl("deliver", "And another")
	appAwaitStored(d, 2)
	listing := succeed(t, gnokiiCommand(d, "--getsms", "ME", "1", "end", "--delete"))
	contains(t, listing, "Sender: +12025550177", "\nIn by gnokii\n", "\nAnd another\n")
	appAwaitStored(d, 0)
}
