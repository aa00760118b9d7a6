// Package dial opens the transports to a modem: its device node or a proxy, in QMI or in MBIM, or QRTR. Each states its traits here.
package dial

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
	"qmitty/qmibackend/internal/link"
	"qmitty/qmibackend/qmi"
)

// Choice says whether something is used.
type Choice string

// The choices. Any other value leaves it to the dialer.
const (
	Always Choice = "always"
	Never  Choice = "never"
)

// The traits of each transport that carries QMI itself.
var (
	deviceTraits = link.Traits{IDsOutlive: true, RestartsAnnounced: true, OthersMayOpen: true, RoutesAreOurs: true}
	proxyTraits  = link.Traits{IDsOutlive: true, RoutesAreOurs: true, Proxied: true}
	qrtrTraits   = link.Traits{RestartsAnnounced: true, RoutesAreOurs: true, ServicesStartLate: true}
)

// proxyReturnTimeout is how long a proxy that has gone gets to come back, before we
// become a second reader of its device.
const proxyReturnTimeout = 5 * time.Second

// protocol opens the transports to a node that speaks it. Its methods complete a Transport that so far only names the node.
type protocol interface {
	direct(link.Transport) (link.Transport, error)
	// proxied fails with a [sharing.NoProxyError] where the node is to be opened directly.
	proxied(link.Transport) (link.Transport, error)
	// proxyServes reports whether the proxy runs and would accept us. We yield to one that would not, as to any other program.
	proxyServes(path string) bool
}

// dialer opens one modem for each new connection, and remembers what earlier tries have found.
type dialer struct {
	modem     *discover.Tracker
	qmi, mbim protocol
	proxy     Choice
	// usedProxy says that a transport has gone through the proxy. proxyGoneSince is when the proxy became unreachable.
	usedProxy      bool
	proxyGoneSince time.Time
	// metOtherQmitty says that another qmitty has had the device open.
	metOtherQmitty bool
}

// New returns a function that opens a character device, or qrtr://N, each time that it is called.
// With no device named, it is for the one modem present.
func New(device string, proxy, mbim Choice) (func() (link.Transport, error), error) {
	speaks := discover.ProtocolFor(string(mbim))
	if device == "" {
		var err error
		if device, err = discover.Choose(discover.Modems("/", speaks), speaks); err != nil {
			return nil, err
		}
	}
	if digits, isQRTR := strings.CutPrefix(device, "qrtr://"); isQRTR {
		node, err := strconv.ParseUint(digits, 10, 32)
		if err != nil {
			return nil, fmt.Errorf("%s does not end in a node number; 'qmitty doctor' names the modem's", device)
		}
		if mbim == Always {
			return nil, fmt.Errorf("%s cannot speak MBIM; leave out --mbim always", device)
		}
		return func() (link.Transport, error) {
			if proxy == Always { // there is no other reason to: on QRTR every program has its own sockets
				return qmiProtocol{}.proxied(link.Transport{Name: device, Device: device, Node: nodeOf("/")})
			}
			stream, err := qmi.OpenQRTR(uint32(node))
			return link.Transport{Stream: stream, Name: device, Device: device, Traits: qrtrTraits}, err
		}, nil
	}
	modem, err := discover.Track("/", device, speaks)
	if err != nil {
		return nil, err
	}
	d := &dialer{modem: modem, proxy: proxy}
	d.qmi = qmiProtocol{openDevice: d.openAlone}
	d.mbim = &mbimProtocol{openDevice: d.openAlone, proxyRequired: proxy == Always}
	return d.dial, nil
}

func (d *dialer) dial() (link.Transport, error) {
	device, err := d.modem.Locate()
	path := device.Path
	if err == nil {
		err = qmi.CheckDevice(path)
	}
	if err != nil {
		return link.Transport{}, err
	}
	speaks := d.qmi
	if device.MBIM {
		speaks = d.mbim
	}
	node := link.Transport{Name: path, Device: path, Node: nodeOf(path)}
	if d.proxy != Never {
		proxied, err := speaks.proxied(node)
		if err == nil {
			d.usedProxy = true
			d.proxyGoneSince = time.Time{}
			return proxied, nil
		}
		if _, absent := errors.AsType[sharing.NoProxyError](err); !absent {
			return link.Transport{}, err
		}
		if d.proxyGoneSince.IsZero() {
			d.proxyGoneSince = time.Now()
		}
		if d.proxy == Always || d.usedProxy && time.Since(d.proxyGoneSince) < proxyReturnTimeout {
			return link.Transport{}, fmt.Errorf("%w; start it, or use --proxy never", err)
		}
		node.Outdated = func() bool { return speaks.proxyServes(path) }
	}
	return speaks.direct(node)
}

// qmiProtocol reaches a node that carries QMI itself.
type qmiProtocol struct {
	openDevice func(path string) (io.ReadWriteCloser, error)
}

func (q qmiProtocol) direct(t link.Transport) (_ link.Transport, err error) {
	t.Traits = deviceTraits
	t.Stream, err = q.openDevice(t.Device)
	return t, err
}

func (qmiProtocol) proxied(t link.Transport) (_ link.Transport, err error) {
	t.Name += " through qmi-proxy"
	t.Traits = proxyTraits
	t.Stream, err = qmi.OpenProxy(t.Device)
	return t, err
}

func (qmiProtocol) proxyServes(path string) bool {
	if os.Geteuid() == 0 {
		return qmi.ProxyRunning()
	}
	transport, err := qmi.OpenProxy(path)
	if err == nil {
		transport.Close()
	}
	return err == nil
}

// openAlone opens the device unless another qmitty has it open, as each would yield to the other
// for ever. Once it has met one, it looks in /proc first, so that its tries do not disturb that one.
func (d *dialer) openAlone(path string) (io.ReadWriteCloser, error) {
	if d.metOtherQmitty {
		if err := checkNoOtherQmitty(path); err != nil {
			return nil, err
		}
	}
	transport, err := qmi.OpenDevice(path)
	if watcher, ok := transport.(sharing.Watcher); ok && watcher.Others().Present {
		if err := checkNoOtherQmitty(path); err != nil {
			d.metOtherQmitty = true
			transport.Close()
			return nil, err
		}
	}
	return transport, err
}

func checkNoOtherQmitty(path string) error {
	for _, process := range sharing.Processes("/", path) {
		if process.Name == sharing.OwnName() {
			return fmt.Errorf("%s has %s open; stop it, or give it a second --link instead", process, path)
		}
	}
	return nil
}

// nodeOf returns a text that changes when the device node is made anew, as at a replug or a reboot.
func nodeOf(path string) string {
	var stat syscall.Stat_t
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	_ = syscall.Stat(path, &stat) // if it has gone, opening it will say so
	return fmt.Sprintf("%s %d %d", strings.TrimSpace(string(boot)), stat.Rdev, stat.Ino)
}
