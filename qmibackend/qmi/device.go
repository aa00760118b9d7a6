package qmi

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"

	"qmitty/internal/sharing"
	"qmitty/internal/tty"
)

// ErrUnusable marks a device that waiting will not help with.
var ErrUnusable = errors.New("unusable device")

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

// OpenDevice opens a character device that carries QMUX. A pty will do. A
// [Conn] on it yields to every other process that opens the device, unless the
// system has no inotify to spare.
func OpenDevice(path string) (io.ReadWriteCloser, error) {
	if err := CheckDevice(path); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_RDWR|syscall.O_NOCTTY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, explainOpen(path, err)
	}
	_ = tty.Control(file, tty.MakeRaw) // fails, as it should, on all but a terminal
	return sharing.Yield(file), nil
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
