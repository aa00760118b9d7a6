package tty

import (
	"errors"
	"fmt"
	"os"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
)

// OpenPty returns a raw pty: its master, which the runtime polls, and its slave.
func OpenPty() (master, slave *os.File, err error) {
	blocking, slave, err := pty.Open()
	if err != nil {
		return nil, nil, fmt.Errorf("cannot open a pty (%w); is /dev/pts mounted?", err)
	}
	defer blocking.Close()
	fd, err := unix.FcntlInt(blocking.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		slave.Close()
		return nil, nil, err
	}
	if err := errors.Join(unix.SetNonblock(fd, true), MakeRaw(fd)); err != nil {
		slave.Close()
		unix.Close(fd)
		return nil, nil, fmt.Errorf("cannot set up a pty: %w", err)
	}
	return os.NewFile(uintptr(fd), "pty master"), slave, nil
}
