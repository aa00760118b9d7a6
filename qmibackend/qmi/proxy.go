package qmi

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"qmitty/internal/tty"
)

// proxyAddress is where libqmi's qmi-proxy listens, in the abstract namespace.
const proxyAddress = "@qmi-proxy"

// ErrNoProxy says that qmi-proxy is not running.
var ErrNoProxy = errors.New("qmi-proxy is not running")

// dialProxy connects to the proxy. Anyone can listen on an abstract name, and
// would then be handed messages and PINs, so the peer must be root or ourselves.
func dialProxy() (*net.UnixConn, error) {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: proxyAddress})
	if err != nil {
		return nil, ErrNoProxy
	}
	if peer, err := tty.PeerUser(conn); err != nil || peer != 0 && int(peer) != os.Geteuid() {
		conn.Close()
		return nil, fmt.Errorf("%w as root or as this user", ErrNoProxy)
	}
	return conn, nil
}

// ProxyRunning reports whether qmi-proxy accepts connections.
func ProxyRunning() bool {
	conn, err := dialProxy()
	if err == nil {
		conn.Close()
	}
	return err == nil
}

// OpenProxy reaches a device, named by its absolute path or as qrtr://N,
// through qmi-proxy.
func OpenProxy(device string) (io.ReadWriteCloser, error) {
	conn, err := dialProxy()
	if err != nil {
		return nil, err
	}
	if askProxyFor(conn, device) != nil {
		conn.Close()
		return nil, fmt.Errorf("qmi-proxy would not open %s; "+
			"it serves only root, so run as root, or use --proxy never if nothing else needs this modem", device)
	}
	return tty.Stream{Polled: conn}, nil
}

func askProxyFor(conn *net.UnixConn, device string) error {
	if err := conn.SetDeadline(time.Now().Add(Timeout)); err != nil {
		return err
	}
	request := Message{Service: CTL, Transaction: 1, ID: proxyOpen, TLVs: TLVs{NewTLV(0x01, []byte(device)...)}}
	if _, err := conn.Write(request.Encode()); err != nil {
		return err
	}
	response, err := NewReader(conn, func(error) {}).Next()
	if err != nil {
		return err
	}
	if err := response.TLVs.Err(); err != nil {
		return err
	}
	return conn.SetDeadline(time.Time{})
}
