package dial

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"qmitty/internal/sharing"
	"qmitty/qmibackend/internal/link"
	"qmitty/qmibackend/internal/tunnel"
)

// The traits of MBIM. The modem can close unannounced, and the routes belong to the firmware's own SMS service.
var (
	mbimTraits      = link.Traits{IDsOutlive: true, OthersMayOpen: true}
	mbimProxyTraits = link.Traits{IDsOutlive: true, Proxied: true}
)

const (
	// setUpWait is how long a dial waits for the tunnel's set-up to fail. A slower set-up goes on after the dial has returned.
	setUpWait = time.Second
	// noQMIInterval paces the tries at a modem that offers no QMI. Each opens the device, and may be in another program's way.
	noQMIInterval = time.Minute
)

// mbimProtocol reaches QMI through the tunnel of a modem in MBIM mode.
type mbimProtocol struct {
	openDevice func(path string) (io.ReadWriteCloser, error)
	// proxyRequired says that the user wants mbim-proxy, whatever that does to the modem.
	proxyRequired bool

	// latest is the last tunnel that was made. made and node say when, and on which device node.
	latest *tunnel.Tunnel
	made   time.Time
	node   string
}

// Tunnel wraps a function that opens MBIM transports, so that each carries QMI through a tunnel.
func Tunnel(open func() (link.Transport, error)) func() (link.Transport, error) {
	var m mbimProtocol
	return func() (link.Transport, error) {
		t, err := open()
		if err != nil {
			return t, err
		}
		t.Name += " through MBIM"
		t.Traits.RestartsAnnounced = mbimTraits.RestartsAnnounced
		t.Traits.RoutesAreOurs = mbimTraits.RoutesAreOurs
		return m.start(t, tunnel.Config{Device: t.Stream})
	}
}

func (m *mbimProtocol) direct(t link.Transport) (link.Transport, error) {
	if err := m.checkKnownNoQMI(t); err != nil {
		return t, err
	}
	device, err := m.openDevice(t.Device)
	if err != nil {
		return t, err
	}
	t.Name += " through MBIM"
	t.Traits = mbimTraits
	return m.start(t, tunnel.Config{Device: device})
}

// proxied connects through mbim-proxy. The proxy sends an OPEN for its first client, which would end a data connection
// that umbim has made. So unless the user requires it, we avoid a proxy that does not yet have the device of an open modem.
func (m *mbimProtocol) proxied(t link.Transport) (link.Transport, error) {
	if err := m.checkKnownNoQMI(t); err != nil {
		return t, err
	}
	if !m.proxyRequired && sharing.MBIMProxy.Running() && !proxyMayHave(t.Device) && !m.isClosed(t.Device) {
		return t, fmt.Errorf("%w on %s", sharing.NoProxyError(sharing.MBIMProxy), t.Device)
	}
	device, err := dialMBIMProxy()
	if err != nil {
		return t, err
	}
	t.Name += " through mbim-proxy"
	t.Traits = mbimProxyTraits
	return m.start(t, tunnel.Config{Device: device, ProxyFor: t.Device})
}

func (*mbimProtocol) proxyServes(path string) bool {
	if os.Geteuid() == 0 {
		return sharing.MBIMProxy.Running() && proxyMayHave(path)
	}
	device, err := dialMBIMProxy()
	return err == nil && probe(tunnel.Config{Device: device, ProxyFor: path}) == nil
}

func dialMBIMProxy() (io.ReadWriteCloser, error) {
	conn, err := sharing.MBIMProxy.Dial()
	if err != nil {
		return nil, err
	}
	return conn, nil
}

// proxyMayHave reports whether mbim-proxy has the device open. Only root can be sure that it has not.
func proxyMayHave(path string) bool {
	isProxy := func(p sharing.Process) bool { return p.Name == string(sharing.MBIMProxy) }
	return os.Geteuid() != 0 || slices.ContainsFunc(sharing.Processes("/", path), isProxy)
}

// isClosed reports whether the modem says that it is not open, and so has no data connection.
func (m *mbimProtocol) isClosed(path string) bool {
	device, err := m.openDevice(path)
	return err == nil && errors.Is(probe(tunnel.Config{Device: device, LeaveClosed: true}), tunnel.ErrLeftClosed)
}

// probe makes a tunnel only to return the error of its set-up.
func probe(config tunnel.Config) error {
	t := tunnel.New(config)
	defer t.Stream().Close()
	return t.AwaitSetUp(setUpWait)
}

// checkKnownNoQMI repeats the error of a recent tunnel that found no QMI on this node, so that the device need not be opened.
func (m *mbimProtocol) checkKnownNoQMI(t link.Transport) error {
	if m.latest != nil && errors.Is(m.latest.Err(), tunnel.ErrNoQMI) && m.node == t.Node && time.Since(m.made) < noQMIInterval {
		return fmt.Errorf("%s: %w", t.Device, tunnel.ErrNoQMI)
	}
	return nil
}

// start makes a tunnel, and completes the transport with it.
func (m *mbimProtocol) start(t link.Transport, config tunnel.Config) (link.Transport, error) {
	if m.latest != nil && m.node == t.Node {
		config.OpenPendingSince = m.latest.OpenPendingSince()
	}
	m.latest = tunnel.New(config)
	m.made = time.Now()
	m.node = t.Node
	t.Stream = m.latest.Stream()
	t.News = m.latest.News()
	if err := m.latest.AwaitSetUp(setUpWait); err != nil {
		t.Stream.Close()
		return t, fmt.Errorf("%s: %w", t.Device, err)
	}
	return t, nil
}
