package tests

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"qmitty/internal/testkit"
)

const sshdConfig = `ListenAddress $ADDRESS
HostKey $DIR/host
AuthorizedKeysFile $DIR/authorized_keys
PidFile none
StrictModes no
UsePAM no
PermitUserRC no
AuthenticationMethods publickey
`

const sshConfig = `Host router
	HostName 127.0.0.1
	Port $TCP
	HostKeyAlias router
	IdentityFile $DIR/key
	IdentitiesOnly yes
	IdentityAgent none
	UserKnownHostsFile $DIR/known_hosts
	GlobalKnownHostsFile none
	BatchMode yes
`

// remoteLine returns the command of docs/remote.md that starts so, with the test's paths in it.
func remoteLine(d *service, start string) string {
	d.t.Helper()
	page, err := os.ReadFile("../docs/remote.md")
	must(d.t, err)
	line := regexp.MustCompile(`(?m)^    ` + start + `.*`).Find(page)
	if line == nil {
		d.t.Fatalf("the page has no line that starts with %s", start)
	}
	return strings.NewReplacer(
		"/run/qmitty/main/socket", d.dir+"/socket",
		"/run/modem/tty", d.link,
		"ssh -T", "ssh -F "+d.dir+"/ssh_config -T",
	).Replace(strings.TrimSpace(string(line)))
}

// newKey makes a key pair in the daemon's folder, and returns its public half.
func newKey(d *service, name string) string {
	d.t.Helper()
	path := filepath.Join(d.dir, name)
	succeed(d.t, appCommand(d.t, d.dir, "ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", name, "-f", path))
	public, err := os.ReadFile(path + ".pub")
	must(d.t, err)
	return string(public)
}

// startRouter runs a daemon behind an sshd on loopback. The link that it returns is the server's, for connect to make.
func startRouter(t *testing.T) *service {
	testkit.Program(t, "socat")
	d := newDaemon(t)
	d.launch(d.serve("--socket", d.dir+"/socket"))
	d.link = d.dir + "/tty"

	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	address := free.Addr().String()
	must(t, free.Close())
	appConfig(d, "known_hosts", "router "+newKey(d, "host"))
	appConfig(d, "authorized_keys", strings.Replace(remoteLine(d, "command="), "PUBLIC-KEY", newKey(d, "key"), 1))
	appConfig(d, "ssh_config", strings.Replace(sshConfig, "$TCP", strings.TrimPrefix(address, "127.0.0.1:"), 1))
	config := appConfig(d, "sshd_config", strings.Replace(sshdConfig, "$ADDRESS", address, 1))
	if os.Geteuid() == 0 { // sshd needs this empty folder, which its service would have made
		must(t, os.MkdirAll("/run/sshd", 0o755))
	}
	start(t, appCommand(t, d.dir, "sshd", "-D", "-e", "-f", config)).awaitLog(t, "Server listening")
	return d
}

// connect runs the server's socat, once the router has seen the last client leave.
func connect(d *service) *process {
	d.t.Helper()
	eventually(d.t, "the socket to be free", func() bool { return !strings.Contains(d.ctl("status"), "has it open") })
	socat := start(d.t, appCommand(d.t, d.dir, "sh", "-c", "exec "+remoteLine(d, "socat PTY")))
	eventually(d.t, "the server's link", func() bool {
		_, err := os.Stat(d.link)
		return err == nil
	})
	return socat
}

func TestRemoteGammu(t *testing.T) {
	t.Parallel()
	d := startRouter(t)
	socat := connect(d)
	gammuRun(d, "sendsms", "TEXT", appPeer, "-text", "From afar")
	appAwaitSent(d, "From afar")
	eventually(t, "socat to end with its client", func() bool { return !socat.running() })

	d.ctl("deliver", "While away")
	appAwaitStored(d, 1)
	connect(d)
	contains(t, gammuRun(d, "getallsms"), "While away")
}

func TestRemoteBreakLosesNoUnacknowledgedMessage(t *testing.T) {
	t.Parallel()
	d := startRouter(t)
	socat := connect(d)
	c := open(t, d.link, "AT+CMGF=1;+CSMS=1;+CNMI=2,2")
	d.ctl("deliver", "Cut off")
	c.until("Cut off\r\n")
	socat.stop(syscall.SIGKILL)
	must(t, os.Remove(d.link))
	appAwaitStored(d, 1)

	connect(d)
	contains(t, open(t, d.link).listing(), "Cut off")
}

// Keys that are not letters must pass as they are: ctrl-Z ends a message, and ssh has an escape of its own.
func TestRemoteLineIsTransparent(t *testing.T) {
	t.Parallel()
	d := startRouter(t)
	connect(d)
	c := open(t, d.link, `AT+CMGF=1;+CSCS="UTF-8"`)
	c.write("AT+CMGS=\"" + appPeer + "\"\r")
	c.until("> ")
	c.write("~.é\x1a")
	contains(t, c.result(), "+CMGS: 1")
	appAwaitSent(d, "~.é")
}
