package visitors

import (
	"errors"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/tty"
)

// unplugCheck is how soon an unplug is noticed while input is left to a visitor.
const unplugCheck = time.Second

// Device is a control node that is read only while nobody else has it open.
// Its owner must likewise not write during a [Visit].
//
// All its system calls are ordinary ones: a driver may sleep even on a
// non-blocking descriptor, and a raw call would then stop the whole process.
type Device struct {
	file  *os.File
	watch *watch
}

// Unwatched is a control node whose visitors cannot be seen.
type Unwatched struct {
	*os.File
	Why error
}

// Yield takes over a file that was opened non-blocking. It returns a [Device], or else an [Unwatched].
func Yield(file *os.File) io.ReadWriteCloser {
	watch, err := startWatch(file.Name())
	if err != nil {
		return Unwatched{File: file, Why: err}
	}
	return &Device{file: file, watch: watch}
}

// Visit says whether another process has the device open right now.
func (d *Device) Visit() Visit { return d.watch.visit() }

// Holders lists those that this user may see.
func (d *Device) Holders() []Process { return Holders("/", d.file.Name()) }

// Read waits for input that cannot be a visitor's.
func (d *Device) Read(buffer []byte) (int, error) {
	for {
		n, visit, err := d.readOrYield(buffer)
		if !visit.Present {
			return n, err
		}
		select {
		case <-visit.Changed:
		case <-time.After(unplugCheck):
		}
	}
}

// readOrYield looks for input, then for visitors, and then reads. The kernel
// reports an open before the opener can write, so what was there first is not its reply.
func (d *Device) readOrYield(buffer []byte) (n int, visit Visit, err error) {
	raw, _ := d.file.SyscallConn()
	waitErr := raw.Read(func(fd uintptr) (done bool) {
		ready := tty.Poll(int(fd), unix.POLLIN)
		if ready == 0 {
			return false
		}
		if ready&unix.POLLHUP == 0 {
			visit = d.Visit()
		}
		if visit.Present {
			return true
		}
		n, err = unix.Read(int(fd), buffer)
		return !errors.Is(err, unix.EAGAIN)
	})
	switch {
	case waitErr != nil:
		return 0, visit, waitErr
	case n == 0 && err == nil:
		return 0, visit, io.EOF
	}
	return max(n, 0), visit, err
}

func (d *Device) Write(frame []byte) (int, error) { return d.file.Write(frame) }

// Close may block for as long as the driver waits for a write: 30 s in cdc-wdm.
func (d *Device) Close() error {
	d.watch.stop()
	return d.file.Close()
}
