package tests

import (
	"fmt"
	"io"
	"net"
	"testing"
)

// bridge joins the first connection to a loopback port to a Unix socket, and returns the port.
func bridge(t *testing.T, socket string) int {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	t.Cleanup(func() { must(t, listener.Close()) })
	modem, err := net.Dial("unix", socket)
	must(t, err)
	t.Cleanup(func() { must(t, modem.Close()) })
	go func() {
		peer, err := listener.Accept()
		if err != nil {
			return
		}
		defer peer.Close()
		go relay(modem, peer)
		relay(peer, modem)
	}()
	return listener.Addr().(*net.TCPAddr).Port
}

// relay ends when either side does, which is no failure.
func relay(to io.Writer, from io.Reader) { _, _ = io.Copy(to, from) }

func TestOfonoSendsAndReceives(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	socket := d.dir + "/at.sock"
	d.launch(d.serve("--socket", socket))
	b := startBus(d)
	call := func(method string, args ...string) {
		t.Helper()
		words := []string{"--system", "--print-reply", "--dest=org.ofono", "/qmitty", "org.ofono." + method}
		b.await("method return", "dbus-send", append(words, args...)...)
	}
	signals := start(t, b.command("dbus-monitor", "--system", "type=signal"))
	signals.awaitLog(t, "NameLost") // it has become a monitor

	// Without root it cannot keep a queue in /var/lib/ofono, which the next run would send.
	ofonod := unprivileged(b.command("ofonod", "--nodetach", "--plugin=phonesim,atmodem"))
	config := appConfig(d, "phonesim.conf", fmt.Sprintf("[qmitty]\nAddress=127.0.0.1\nPort=%d\n", bridge(t, socket)))
	ofonod.Env = append(ofonod.Env, "OFONO_PHONESIM_CONFIG="+config, "OFONO_AT_DEBUG=1")
	start(t, ofonod)
	call("Modem.SetProperty", "string:Powered", "variant:boolean:true")
	call("Modem.SetProperty", "string:Online", "variant:boolean:true")

	// The second of each shows that oFono has seen the OK behind the first one's ctrl-Z.
	call("MessageManager.SendMessage", "string:"+appPeer, "string:Out by oFono")
	call("MessageManager.SendMessage", "string:"+appPeer, "string:"+appUnicode)
	appAwaitSent(d, "Out by oFono", appUnicode)
	for _, text := range []string{"In by oFono", appLongText} {
		d.ctl("deliver", "--from", "+12025550177", text)
		signals.awaitLog(t, fmt.Sprintf("member=IncomingMessage\n   string %q", text))
	}
	signals.awaitLog(t, `"+12025550177"`)
	eventually(t, "the acks", func() bool { return d.inspect().Accepted == 4 })
	appAwaitStored(d, 0)
}
