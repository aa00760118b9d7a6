package discover

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"qmitty/qmibackend/qmi"
)

// Tracker follows one modem to whatever number its node has after a replug.
type Tracker struct {
	root     string
	named    string
	protocol Protocol
	first    qmi.Device // the node at which the modem was first seen
}

// Track follows the modem at a path, which need not exist yet.
func Track(root, path string, protocol Protocol) (*Tracker, error) {
	named, err := filepath.Abs(path)
	return &Tracker{root: root, named: named, protocol: protocol}, err
}

// Locate returns the node to open now, and what to speak to it.
func (t *Tracker) Locate() (qmi.Device, error) {
	device, err := t.find()
	if device.MBIM && t.protocol == QMI {
		return qmi.Device{}, fmt.Errorf("%w: %s speaks MBIM; leave out --mbim never", qmi.ErrUnusable, t.named)
	}
	device.MBIM = device.MBIM || t.protocol == MBIM
	return device, err
}

// find looks our modem up in sysfs. A path that sysfs knows nothing about, such as
// a pty or a modem that is unplugged, is returned as it was named.
func (t *Tracker) find() (qmi.Device, error) {
	devices := qmi.Discover(t.root)
	for _, device := range devices {
		if t.isOurs(device) {
			return device, nil
		}
	}
	target, err := filepath.EvalSymlinks(t.named)
	if err != nil {
		return qmi.Device{Path: t.named}, nil //nolint:nilerr // opening it will say what is wrong
	}
	for _, device := range devices {
		if device.Path == target {
			return t.adopt(device)
		}
	}
	if driver, foreign := t.foreignDriver(target); foreign {
		return qmi.Device{}, fmt.Errorf("%w: %s belongs to the driver %s, and speaks neither QMI nor MBIM; "+
			"name a node of qmi_wwan or cdc_mbim", qmi.ErrUnusable, t.named, driver)
	}
	return qmi.Device{Path: t.named}, nil
}

// isOurs reports whether a node is plugged in where our modem was, and is of the kind that was named. The kind matters
// because a modem's cdc-wdm and WWAN nodes share one buffer, and other programs and udev rules know the named one.
func (t *Tracker) isOurs(device qmi.Device) bool {
	return t.first.Port != "" && device.Port == t.first.Port && device.MBIM == t.first.MBIM && isWWAN(device) == isWWAN(t.first)
}

func isWWAN(device qmi.Device) bool { return strings.HasPrefix(filepath.Base(device.Path), "wwan") }

// adopt remembers the node at the named path as our modem, unless ours was plugged in elsewhere.
func (t *Tracker) adopt(device qmi.Device) (qmi.Device, error) {
	if t.first.Port != "" && device.Port != t.first.Port {
		return qmi.Device{}, fmt.Errorf("%s is plugged in elsewhere than our modem was; if it is the same one, restart qmitty", t.named)
	}
	t.first = device
	return device, nil
}

// foreignDriver names the driver of a cdc-wdm node that carries neither QMI nor MBIM.
func (t *Tracker) foreignDriver(node string) (driver string, foreign bool) {
	link, err := os.Readlink(filepath.Join(t.root, "sys/class/usbmisc", filepath.Base(node), "device/driver"))
	driver = filepath.Base(link)
	return driver, err == nil && driver != "cdc_mbim" && !strings.HasPrefix(driver, "qmi_wwan")
}
