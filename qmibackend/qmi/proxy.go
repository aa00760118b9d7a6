package qmi

import (
	"fmt"
	"io"
	"net"
	"time"

	"qmitty/internal/sharing"
)

// ErrNoProxy says that qmi-proxy is not running.
var ErrNoProxy error = sharing.NoProxyError(sharing.QMIProxy)

// ProxyRunning reports whether qmi-proxy accepts connections.
func ProxyRunning() bool { return sharing.QMIProxy.Running() }

// OpenProxy reaches a device, named by its absolute path or as qrtr://N,
// through qmi-proxy.
func OpenProxy(device string) (io.ReadWriteCloser, error) {
	conn, err := sharing.QMIProxy.Dial()
	if err != nil {
		return nil, err
	}
	if askProxyFor(conn, device) != nil {
		conn.Close()
		return nil, fmt.Errorf("qmi-proxy would not open %s; "+
			"it serves only root, so run as root, or use --proxy never if nothing else needs this modem", device)
	}
	return conn, nil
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
