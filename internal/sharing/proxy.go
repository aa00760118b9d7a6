package sharing

import (
	"fmt"
	"net"
	"os"

	"qmitty/internal/tty"
)

// Proxy is a program that reads a device for all its clients. It listens on its own name, in the abstract namespace.
type Proxy string

// The proxies of libqmi and of libmbim.
const (
	QMIProxy  Proxy = "qmi-proxy"
	MBIMProxy Proxy = "mbim-proxy"
)

// NoProxyError says that a proxy is not running.
type NoProxyError Proxy

func (e NoProxyError) Error() string { return string(e) + " is not running" }

// Dial connects to the proxy. Anyone can listen on an abstract name, and would
// then be handed messages and PINs, so the peer must be root or ourselves.
func (p Proxy) Dial() (*net.UnixConn, error) {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: "@" + string(p)})
	if err != nil {
		return nil, NoProxyError(p)
	}
	if peer, err := tty.PeerUser(conn); err != nil || peer != 0 && int(peer) != os.Geteuid() {
		conn.Close()
		return nil, fmt.Errorf("%w as root or as this user", NoProxyError(p))
	}
	return conn, nil
}

// Running reports whether the proxy accepts connections.
func (p Proxy) Running() bool {
	conn, err := p.Dial()
	if err == nil {
		conn.Close()
	}
	return err == nil
}
