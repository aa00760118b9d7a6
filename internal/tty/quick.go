package tty

import (
	"errors"
	"io"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An ordinary system call after a rest wakes the runtime's monitor thread, in
// case the call blocks. That costs more than answering an AT command, and
// several wake-ups more while the monitor settles. The calls here are for
// descriptors that never block, and leave it asleep.

// floodSize is a read that shows input piling up.
const floodSize = 1024

func transfer(call uintptr, fd int, buffer []byte) (int, error) {
	for {
		n, _, errno := unix.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(buffer))), uintptr(len(buffer)))
		if errno == 0 {
			return int(n), nil
		}
		if errno != unix.EINTR {
			return 0, errno
		}
	}
}

// Read reads from a non-blocking descriptor.
func Read(fd int, buffer []byte) (int, error) {
	n, err := transfer(unix.SYS_READ, fd, buffer)
	if n >= floodSize {
		Poll(fd, 0) // an ordinary call: only the monitor gives other descriptors their turn in a flood
	}
	return n, err
}

// Write writes to a non-blocking descriptor.
func Write(fd int, data []byte) (int, error) { return transfer(unix.SYS_WRITE, fd, data) }

// Polled is a file or a connection that the runtime can wait for.
type Polled interface {
	io.Closer
	syscall.Conn
	SetWriteDeadline(time.Time) error
}

// Stream reads and writes a [Polled] by [Read] and [Write].
type Stream struct{ Polled }

func (s Stream) Read(buffer []byte) (n int, err error) {
	raw, err := s.SyscallConn()
	if err != nil {
		return 0, err
	}
	waitErr := raw.Read(func(fd uintptr) bool {
		n, err = Read(int(fd), buffer)
		return !errors.Is(err, unix.EAGAIN)
	})
	if waitErr != nil {
		return 0, waitErr
	}
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return n, err
}

func (s Stream) Write(data []byte) (written int, err error) {
	raw, err := s.SyscallConn()
	if err != nil {
		return 0, err
	}
	waitErr := raw.Write(func(fd uintptr) bool {
		err = nil
		for err == nil && written < len(data) {
			var n int
			n, err = Write(int(fd), data[written:])
			written += n
		}
		return !errors.Is(err, unix.EAGAIN)
	})
	if waitErr != nil {
		return written, waitErr
	}
	return written, err
}
