// Package dial opens the transports to a modem: its device node, qmi-proxy or QRTR. Each states its traits here.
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

// The traits of each transport.
var (
	deviceTraits = link.Traits{IDsOutlive: true, RestartsAnnounced: true, OthersMayOpen: true, RoutesAreOurs: true}
	proxyTraits  = link.Traits{IDsOutlive: true, RoutesAreOurs: true, Proxied: true}
	qrtrTraits   = link.Traits{RestartsAnnounced: true, RoutesAreOurs: true, ServicesStartLate: true}
)

// proxyReturnTimeout is how long a proxy that has gone gets to come back, before we
// become a second reader of its device.
const proxyReturnTimeout = 5 * time.Second

// dialer opens one modem, time and again.
type dialer struct {
	modem *discover.Tracker
	proxy Choice
	// usedProxy says that a transport has gone through the proxy, and proxyGoneSince since when that cannot be reached.
	usedProxy      bool
	proxyGoneSince time.Time
	// metOtherQmitty says that another qmitty has had the device open.
	metOtherQmitty bool
}

// New returns a function that opens a character device, or qrtr://N, each time that it is called.
// With no device named, it is for the one modem present.
func New(device string, proxy Choice) (func() (link.Transport, error), error) {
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
		return func() (link.Transport, error) {
			if proxy == Always { // there is no other reason to: on QRTR every program has its own sockets
				return openProxy(device, nodeOf("/"))
			}
			stream, err := qmi.OpenQRTR(uint32(node))
			return link.Transport{Stream: stream, Name: device, Device: device, Traits: qrtrTraits}, err
		}, nil
	}
	modem, err := discover.Track("/", device)
	if err != nil {
		return nil, err
	}
	d := &dialer{modem: modem, proxy: proxy}
	return d.dial, nil
}

func (d *dialer) dial() (link.Transport, error) {
	path, err := d.modem.Locate()
	if err == nil {
		err = qmi.CheckDevice(path)
	}
	if err != nil {
		return link.Transport{}, err
	}
	direct := link.Transport{Name: path, Device: path, Node: nodeOf(path), Traits: deviceTraits}
	if d.proxy != Never {
		proxied, err := openProxy(path, direct.Node)
		if err == nil {
			d.usedProxy = true
			d.proxyGoneSince = time.Time{}
			return proxied, nil
		}
		if !errors.Is(err, qmi.ErrNoProxy) {
			return link.Transport{}, err
		}
		if d.proxyGoneSince.IsZero() {
			d.proxyGoneSince = time.Now()
		}
		if d.proxy == Always || d.usedProxy && time.Since(d.proxyGoneSince) < proxyReturnTimeout {
			return link.Transport{}, fmt.Errorf("%w; start it, or use --proxy never", err)
		}
		direct.Outdated = func() bool { return proxyServes(path) }
	}
	direct.Stream, err = d.openAlone(path)
	return direct, err
}

func openProxy(device, node string) (link.Transport, error) {
	stream, err := qmi.OpenProxy(device)
	return link.Transport{Stream: stream, Name: device + " through qmi-proxy", Device: device, Node: node, Traits: proxyTraits}, err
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

// proxyServes reports whether qmi-proxy runs and would take us. To one that would
// not we yield as to any other program: it closes the device when its clients have gone.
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
