package qmi

import (
	"os"
	"path/filepath"
	"strings"
)

// Device is a modem's control node. One modem can have several.
type Device struct {
	Path string
	// Port is where it is plugged in, which stays the same when a replug changes
	// the node's number. It is empty where sysfs does not say.
	Port string
	// MBIM says that the node speaks MBIM, not QMI.
	MBIM bool
}

// Discover lists the QMI and MBIM control nodes under a root folder, normally
// "/". Those of cdc-wdm come before those of the WWAN subsystem.
func Discover(root string) (devices []Device) {
	for _, path := range nodes(root, "cdc-wdm*") {
		parent := sysfsParent(root, "usbmisc", path)
		switch driver := driverOf(parent); {
		case driver == "cdc_mbim":
			devices = append(devices, Device{Path: path, Port: parent, MBIM: true})
		case driver == "", strings.HasPrefix(driver, "qmi_wwan"):
			// Makers ship qmi_wwan under longer names. Under other drivers, cdc-wdm carries AT.
			devices = append(devices, Device{Path: path, Port: parent})
		}
	}
	for _, protocol := range []string{"qmi", "mbim"} {
		for _, path := range nodes(root, "wwan*"+protocol+"*") {
			port, _, _ := strings.Cut(sysfsParent(root, "wwan", path), "/wwan/")
			devices = append(devices, Device{Path: path, Port: port, MBIM: protocol == "mbim"})
		}
	}
	return devices
}

func nodes(root, pattern string) []string {
	paths, _ := filepath.Glob(filepath.Join(root, "dev", pattern))
	return paths
}

// sysfsParent is the folder of the device that a node belongs to, if sysfs has one.
func sysfsParent(root, class, node string) string {
	parent, _ := filepath.EvalSymlinks(filepath.Join(root, "sys/class", class, filepath.Base(node), "device"))
	return parent
}

func driverOf(device string) string {
	if device == "" {
		return ""
	}
	driver, err := os.Readlink(filepath.Join(device, "driver"))
	if err != nil {
		return ""
	}
	return filepath.Base(driver)
}
