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
	root  string
	named string
	first qmi.Device // the node at which the modem was first seen
}

// Track follows the modem at a path, which need not exist yet.
func Track(root, path string) (*Tracker, error) {
	named, err := filepath.Abs(path)
	return &Tracker{root: root, named: named}, err
}

// Locate returns the path to open now. A path that sysfs knows nothing about,
// such as a pty or a modem that is unplugged, comes back as it was named.
func (t *Tracker) Locate() (string, error) {
	devices := qmi.Discover(t.root)
	for _, device := range devices {
		if t.isOurs(device) {
			return device.Path, nil
		}
	}
	target, err := filepath.EvalSymlinks(t.named)
	if err != nil {
		return t.named, nil //nolint:nilerr // opening it will say what is wrong
	}
	for _, device := range devices {
		if device.Path == target {
			return t.adopt(device)
		}
	}
	if driver, foreign := t.foreignDriver(target); foreign {
		return "", fmt.Errorf("%w: %s belongs to the driver %s, and does not speak QMI; name a node of qmi_wwan",
			qmi.ErrUnusable, t.named, driver)
	}
	return t.named, nil
}

// isOurs keeps to the kind of node that was named. A modem's cdc-wdm and WWAN
// nodes share one buffer, and other programs and udev rules know the named one.
func (t *Tracker) isOurs(device qmi.Device) bool {
	return t.first.Port != "" && device.Port == t.first.Port && !device.MBIM && isWWAN(device) == isWWAN(t.first)
}

func isWWAN(device qmi.Device) bool { return strings.HasPrefix(filepath.Base(device.Path), "wwan") }

// adopt takes the node that has the named path, if it can be our modem.
func (t *Tracker) adopt(device qmi.Device) (string, error) {
	switch {
	case t.first.Port != "" && device.Port != t.first.Port:
		return "", fmt.Errorf("%s is plugged in elsewhere than our modem was; if it is the same one, restart qmitty", t.named)
	case device.MBIM:
		return "", fmt.Errorf("%w: %s speaks MBIM; switch the modem to QMI mode", qmi.ErrUnusable, t.named)
	}
	t.first = device
	return device.Path, nil
}

// foreignDriver names the driver of a cdc-wdm node that carries neither QMI nor MBIM.
func (t *Tracker) foreignDriver(node string) (driver string, foreign bool) {
	link, err := os.Readlink(filepath.Join(t.root, "sys/class/usbmisc", filepath.Base(node), "device/driver"))
	driver = filepath.Base(link)
	return driver, err == nil && driver != "cdc_mbim" && !strings.HasPrefix(driver, "qmi_wwan")
}
