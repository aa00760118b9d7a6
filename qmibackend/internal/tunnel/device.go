package tunnel

import (
	"io"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"qmitty/internal/mbim"
	"qmitty/internal/tty"
)

// safeTransfer is for a device that does not state its limit. It is the smallest limit
// that real modems have. A modem that is offered more than its limit may hang.
const safeTransfer = 512

// wdmMaxCommand is cdc-wdm's ioctl _IOR('H', 0xA0, u16). The bits that say "read" differ
// on MIPS and PowerPC, so they are taken from an ioctl that Go knows for every machine.
const wdmMaxCommand = unix.TIOCGPTN&0xE0000000 | 2<<16 | 'H'<<8 | 0xA0

// maxTransfer returns the length of the longest fragment that a device carries.
func maxTransfer(device io.ReadWriteCloser) int {
	file, isFile := device.(syscall.Conn)
	if !isFile {
		return safeTransfer
	}
	var limit uint16
	_ = tty.Control(file, func(fd int) error { // a failure leaves the limit at 0
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), wdmMaxCommand, uintptr(unsafe.Pointer(&limit)))
		return errno
	})
	if limit < mbim.MinTransfer {
		return safeTransfer
	}
	return int(limit)
}
