package qmibackend

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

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

// dialer finds and opens one modem, time and again.
type dialer struct {
	root  string
	path  string
	port  string // where the modem was first seen plugged in
	proxy Proxy
	// proxied says that the last link went through the proxy, and missed since when that is gone.
	proxied bool
	missed  time.Time
}

// NewDialer returns a [Config.Dial] for a character device or for qrtr://N.
// With no device named, it is for the one QMI device present.
func NewDialer(device string, proxy Proxy) (func() (Link, error), error) {
	if digits, isQRTR := strings.CutPrefix(device, "qrtr://"); isQRTR {
		node, err := strconv.ParseUint(digits, 10, 32)
		if err != nil {
			return nil, fmt.Errorf("%s does not end in a node number; most modems are qrtr://0", device)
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
	d, err := newDialer("/", device, proxy)
	return d.dial, err
}

func newDialer(root, device string, proxy Proxy) (d *dialer, err error) {
	d = &dialer{root: root, proxy: proxy}
	if device != "" {
		d.path, err = filepath.Abs(device)
		return d, err
	}
	var usable, others []string
	for _, found := range qmi.Discover(root) {
		if found.MBIM {
			others = append(others, found.Path)
		} else {
			usable = append(usable, found.Path)
		}
	}
	switch {
	case len(usable) == 1:
		d.path = usable[0]
	case len(usable) > 1:
		err = fmt.Errorf("there are several QMI devices (%s); choose one with --device", strings.Join(usable, ", "))
	case len(others) > 0:
		err = fmt.Errorf("no QMI device found, only MBIM ones (%s); switch the modem to QMI mode", strings.Join(others, ", "))
	default:
		err = errors.New("no QMI device found; name one with --device, or try the simulated modem with --device sim")
	}
	return d, err
}

// locate follows the modem to whatever number it has after a replug.
func (d *dialer) locate() (string, error) {
	devices := qmi.Discover(d.root)
	target, _ := filepath.EvalSymlinks(d.path)
	at := slices.IndexFunc(devices, func(found qmi.Device) bool {
		if d.port != "" {
			return found.Port == d.port && !found.MBIM
		}
		return found.Path == target
	})
	switch {
	case at < 0 && slices.ContainsFunc(devices, func(found qmi.Device) bool { return found.Path == target }):
		return "", fmt.Errorf("%s is plugged in elsewhere than our modem was; if it is the same one, restart qmitty", d.path)
	case at < 0:
		return d.path, nil
	case devices[at].MBIM:
		return "", fmt.Errorf("%w: %s speaks MBIM; switch the modem to QMI mode", qmi.ErrUnusable, d.path)
	}
	d.port = devices[at].Port
	return devices[at].Path, nil
}

func (d *dialer) dial() (Link, error) {
	path, err := d.locate()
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
			d.proxied, d.missed, link.Quiet, link.Name = true, time.Time{}, true, path+" through qmi-proxy"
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
		link.Outdated = qmi.ProxyRunning
	}
	link.ReadWriteCloser, err = qmi.OpenDevice(path)
	return link, err
}

// nodeOf tells one life of a device node from the next.
func nodeOf(path string) string {
	var stat syscall.Stat_t
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	_ = syscall.Stat(path, &stat)
	return fmt.Sprintf("%s %d %d", strings.TrimSpace(string(boot)), stat.Rdev, stat.Ino)
}
