package tests

import "testing"

func TestShellSendsAndReads(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	send := `echo 'AT+CMGF=1' >$1; echo 'AT+CMGS="` + appPeer + `"' >$1; printf 'Tür offen\032' >$1`
	succeed(t, appCommand(t, d.dir, "sh", "-c", send, "sh", d.link))
	appAwaitSent(d, "Tür offen")

	d.ctl("deliver", "In by the shell")
	appAwaitStored(d, 1)
	reader := start(t, appCommand(t, d.dir, "sh", "-c", `echo 'AT+CMGL="ALL"' >$1; exec cat $1`, "sh", d.link))
	reader.awaitLog(t, "In by the shell\r\n")
}
