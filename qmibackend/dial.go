package qmibackend

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"qmitty/internal/discover"
	"qmitty/internal/sharing"
	"qmitty/qmibackend/qmi"
)

// Proxy says whether a modem is reached through qmi-proxy.
type Proxy string

// The choices. ProxyAuto uses the proxy when it is running.
const (
	ProxyAuto   Proxy = "auto"
	ProxyAlways Proxy = "always"
	ProxyNever  Proxy = "never"
)

// proxyGrace is how long a proxy that has gone gets to come back, before we
// become a second reader of its device.
const proxyGrace = 5 * time.Second

// dialer opens one modem, time and again.
type dialer struct {
	modem *discover.Tracker
	proxy Proxy
	// proxied says that the last link went through the proxy, and missed since when that is gone.
	proxied bool
	missed  time.Time
	metTwin bool
}

// NewDialer returns a [Config.Dial] for a character device or for qrtr://N.
// With no device named, it is for the one modem present.
func NewDialer(device string, proxy Proxy) (func() (Link, error), error) {
	if device == "" {
		var err error
		if device, err = discover.Choose(discover.Modems("/")); err != nil {
			return nil, err
		}
	}
	if digits, isQRTR := strings.CutPrefix(device, "qrtr://"); isQRTR {
		node, err := strconv.ParseUint(digits, 10, 32)
		if err != nil {
			return nil, fmt.Errorf("%s does not end in a node number; 'qmitty doctor' names the modem's", device)
		}
		return func() (Link, error) {
			if proxy == ProxyAlways { // "auto" has no reason to: on QRTR every program has its own sockets
				transport, err := qmi.OpenProxy(device)
				return Link{ReadWriteCloser: transport, Name: device + " through qmi-proxy", Node: nodeOf("/"), Quiet: true}, err
			}
			transport, err := qmi.OpenQRTR(uint32(node))
			return Link{ReadWriteCloser: transport, Name: device}, err
		}, nil
	}
	modem, err := discover.Track("/", device)
	if err != nil {
		return nil, err
	}
	d := &dialer{modem: modem, proxy: proxy}
	return d.dial, nil
}

func (d *dialer) dial() (Link, error) {
	path, err := d.modem.Locate()
	if err == nil {
		err = qmi.CheckDevice(path)
	}
	if err != nil {
		return Link{}, err
	}
	link := Link{Name: path, Node: nodeOf(path)}
	if d.proxy != ProxyNever {
		link.ReadWriteCloser, err = qmi.OpenProxy(path)
		if err == nil {
			d.proxied = true
			d.missed = time.Time{}
			link.Quiet = true
			link.Name += " through qmi-proxy"
			return link, nil
		}
		if !errors.Is(err, qmi.ErrNoProxy) {
			return Link{}, err
		}
		if d.missed.IsZero() {
			d.missed = time.Now()
		}
		if d.proxy == ProxyAlways || d.proxied && time.Since(d.missed) < proxyGrace {
			return Link{}, fmt.Errorf("%w; start it, or use --proxy never", err)
		}
		link.Outdated = func() bool { return proxyServes(path) }
	}
	link.ReadWriteCloser, err = d.openAlone(path)
	return link, err
}

// openAlone leaves a device to another qmitty that has it open: each would yield
// to the other for ever. Once it has met one, it looks before it opens.
func (d *dialer) openAlone(path string) (io.ReadWriteCloser, error) {
	if d.metTwin {
		if err := checkNoTwin(path); err != nil {
			return nil, err
		}
	}
	transport, err := qmi.OpenDevice(path)
	if host, ok := transport.(sharing.Watcher); ok && host.Others().Present {
		if err := checkNoTwin(path); err != nil {
			d.metTwin = true
			transport.Close()
			return nil, err
		}
	}
	return transport, err
}

// proxyServes reports whether qmi-proxy runs and would take us. One that would
// not is a visitor like any other: it closes the device when its clients have gone.
func proxyServes(path string) bool {
	if os.Geteuid() == 0 {
		return qmi.ProxyRunning()
	}
	transport, err := qmi.OpenProxy(path)
	if err == nil {
		transport.Close()
	}
	return err == nil
}

func checkNoTwin(path string) error {
	for _, holder := range sharing.Processes("/", path) {
		if holder.Name == sharing.OwnName() {
			return fmt.Errorf("%s has %s open; stop it, or give it a second --link instead", holder, path)
		}
	}
	return nil
}

// nodeOf tells one life of a device node from the next.
func nodeOf(path string) string {
	var stat syscall.Stat_t
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	_ = syscall.Stat(path, &stat) // if it has gone, opening it will say so
	return fmt.Sprintf("%s %d %d", strings.TrimSpace(string(boot)), stat.Rdev, stat.Ino)
}
