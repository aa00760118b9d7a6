package qmi

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"qmitty/internal/tty"
)

// ErrUnusable marks a device that waiting will not help with.
var ErrUnusable = errors.New("unusable device")

// Device is a modem's control node.
type Device struct {
	Path string
	// Port is where it is plugged in, which stays the same when a replug changes
	// the node's number. It is empty where sysfs does not say.
	Port string
	// MBIM says that the node speaks MBIM, not QMI.
	MBIM bool
}

// Discover lists the control nodes under a root folder, normally "/".
func Discover(root string) (devices []Device) {
	for _, kind := range []struct{ class, pattern string }{{"usbmisc", "cdc-wdm*"}, {"wwan", "wwan*qmi*"}, {"wwan", "wwan*mbim*"}} {
		paths, _ := filepath.Glob(filepath.Join(root, "dev", kind.pattern))
		for _, path := range paths {
			parent := filepath.Join(root, "sys/class", kind.class, filepath.Base(path), "device")
			port, _ := filepath.EvalSymlinks(parent)
			port, _, _ = strings.Cut(port, "/wwan/")
			driver, _ := os.Readlink(filepath.Join(parent, "driver"))
			mbim := filepath.Base(driver) == "cdc_mbim" || strings.Contains(filepath.Base(path), "mbim")
			devices = append(devices, Device{path, port, mbim})
		}
	}
	return devices
}

// CheckDevice says, with the cure, why path cannot be a modem's control node.
func CheckDevice(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return explainOpen(path, err)
	}
	if info.Mode()&fs.ModeCharDevice == 0 {
		return fmt.Errorf("%w: %s is not a character device; name one such as /dev/cdc-wdm0", ErrUnusable, path)
	}
	return nil
}

// OpenDevice opens a character device that carries QMUX. A pty will do.
func OpenDevice(path string) (io.ReadWriteCloser, error) {
	if err := CheckDevice(path); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_RDWR|syscall.O_NOCTTY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, explainOpen(path, err)
	}
	_ = tty.Control(file, tty.MakeRaw) // fails, as it should, on all but a terminal
	return tty.Stream{Polled: file}, nil
}

func explainOpen(path string, err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s does not exist; plug the modem in, or run 'qmitty doctor' to find it", path)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w: permission denied for %s; join the group that owns it, or install qmitty's udev rule", ErrUnusable, path)
	}
	return err
}
