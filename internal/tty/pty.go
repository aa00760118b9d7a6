package tty

import (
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
		_ = slave.Close()
		return nil, nil, err
	}
	_ = unix.SetNonblock(fd, true)
	_ = MakeRaw(fd)
	return os.NewFile(uintptr(fd), "pty master"), slave, nil
}
