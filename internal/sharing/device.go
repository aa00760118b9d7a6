package sharing

import (
	"errors"
	"io"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/tty"
)

// unplugCheck is how soon an unplug is noticed while input is left to another program.
const unplugCheck = time.Second

// Device is a control node that is read only while nobody else has it open.
// Its owner must likewise not write while [Device.Others] says that one is present.
type Device struct {
	file  *os.File
	watch *watch
}

// Unwatched is a control node whose opens by other programs cannot be seen, for the reason given.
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

// Others says whether another process has the device open right now.
func (d *Device) Others() Others { return d.watch.others() }

// OtherProcesses lists the other processes that have the device open, as far as this user may see them.
func (d *Device) OtherProcesses() []Process { return Processes("/", d.file.Name()) }

// Read waits for input that cannot be meant for another program.
func (d *Device) Read(buffer []byte) (int, error) {
	for {
		n, others, err := d.readOrYield(buffer)
		if !others.Present {
			return n, err
		}
		select {
		case <-others.Changed:
		case <-time.After(unplugCheck):
		}
	}
}

// readOrYield waits for input, and reads it unless another program has the device open. The order matters:
// the kernel reports an open before the opener can write, so input that was there before the check is not its reply.
func (d *Device) readOrYield(buffer []byte) (n int, others Others, err error) {
	raw, _ := d.file.SyscallConn()
	waitErr := raw.Read(func(fd uintptr) (done bool) {
		ready := tty.Poll(int(fd), unix.POLLIN)
		if ready == 0 {
			return false
		}
		if ready&unix.POLLHUP == 0 {
			others = d.Others()
		}
		if others.Present {
			return true
		}
		n, err = unix.Read(int(fd), buffer)
		return !errors.Is(err, unix.EAGAIN)
	})
	switch {
	case waitErr != nil:
		return 0, others, waitErr
	case n == 0 && err == nil:
		return 0, others, io.EOF
	}
	return max(n, 0), others, err
}

func (d *Device) Write(frame []byte) (int, error) { return d.file.Write(frame) }

// SyscallConn gives access to the descriptor, for an ioctl.
func (d *Device) SyscallConn() (syscall.RawConn, error) { return d.file.SyscallConn() }

// Close may block for as long as the driver waits for a write: 30 s in cdc-wdm.
func (d *Device) Close() error {
	d.watch.stop()
	return d.file.Close()
}
