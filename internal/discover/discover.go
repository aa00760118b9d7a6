// Package discover says which modems a machine has, which one to use, and where
// that one is after a replug.
package discover

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"qmitty/qmibackend/qmi"
)

// Modem is one piece of hardware, however many control nodes it has.
type Modem struct {
	// Devices are the names that --device takes for it, the best first.
	Devices []string
	// MBIM says that Devices speak MBIM.
	MBIM bool
}

// Protocol is what the user has said that the modem's node speaks.
type Protocol uint8

// The protocols. With Either, the node's driver decides.
const (
	Either Protocol = iota
	QMI
	MBIM
)

// ProtocolFor returns the protocol that a value of --mbim stands for.
func ProtocolFor(mbim string) Protocol {
	switch mbim {
	case "always":
		return MBIM
	case "never":
		return QMI
	}
	return Either
}

// Modems lists the modems under a root folder, which is "/" except in tests. One
// that offers both protocols is listed by its QMI nodes, unless MBIM is asked for.
//
// QRTR is asked only when no node speaks QMI. A PCIe modem can be reached both
// ways, and nothing tells which QRTR node is which device.
func Modems(root string, protocol Protocol) []Modem {
	devices := qmi.Discover(root)
	if protocol == MBIM {
		return group(slices.DeleteFunc(devices, func(device qmi.Device) bool { return !device.MBIM }))
	}
	modems := group(devices)
	speaksQMI := func(m Modem) bool { return !m.MBIM }
	if root != "/" || slices.ContainsFunc(modems, speaksQMI) {
		return modems
	}
	for _, node := range qmi.DiscoverQRTR() {
		modems = append(modems, Modem{Devices: []string{fmt.Sprintf("qrtr://%d", node)}})
	}
	return modems
}

// group gathers nodes by the hardware that they belong to.
func group(devices []qmi.Device) (modems []Modem) {
	var seen []string
	for _, device := range devices {
		hardware := hardwareOf(device)
		at := slices.Index(seen, hardware)
		switch {
		case at < 0:
			seen = append(seen, hardware)
			modems = append(modems, Modem{Devices: []string{device.Path}, MBIM: device.MBIM})
		case modems[at].MBIM == device.MBIM:
			modems[at].Devices = append(modems[at].Devices, device.Path)
		case modems[at].MBIM:
			modems[at] = Modem{Devices: []string{device.Path}}
		}
	}
	return modems
}

// hardwareOf returns a key that is the same for all nodes of one modem.
func hardwareOf(device qmi.Device) string {
	if device.Port == "" {
		return device.Path
	}
	// Some USB modems have two QMI interfaces.
	usbDevice := filepath.Dir(device.Port)
	if _, err := os.Stat(filepath.Join(usbDevice, "idVendor")); err == nil {
		return usbDevice
	}
	return device.Port
}

// Choose names the device to use when the user has named none. It takes one in
// MBIM mode only if there is no other. Its error says what to do, after a semicolon.
func Choose(modems []Modem, protocol Protocol) (string, error) {
	var direct, mbim []string
	for _, modem := range modems {
		if modem.MBIM {
			mbim = append(mbim, modem.Devices[0])
		} else {
			direct = append(direct, modem.Devices[0])
		}
	}
	switch {
	case len(direct) > 0:
		return only("QMI", direct)
	case len(mbim) > 0 && protocol == QMI:
		return "", fmt.Errorf("no QMI device found, only MBIM ones (%s); leave out --mbim never", strings.Join(mbim, ", "))
	case len(mbim) > 0:
		return only("MBIM", mbim)
	case protocol == MBIM:
		return "", errors.New("no MBIM device found; name one with --device, or leave out --mbim always")
	}
	return "", errors.New("no QMI device found; name one with --device, or try the simulated modem with --device sim")
}

func only(kind string, devices []string) (string, error) {
	if len(devices) > 1 {
		return "", fmt.Errorf("there are several %s devices (%s); choose one with --device", kind, strings.Join(devices, ", "))
	}
	return devices[0], nil
}
