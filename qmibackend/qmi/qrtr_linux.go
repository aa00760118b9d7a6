package qmi

import (
	"fmt"
	"os"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// This file holds every system call for AF_QIPCRTR, which x/sys has no address type for.

type qrtrAddress struct{ node, port uint32 }

// sockaddrQRTR is the kernel's struct sockaddr_qrtr.
type sockaddrQRTR struct {
	family uint16
	_      uint16
	qrtrAddress
}

// qrtrSocket is a datagram socket on the IPC router.
type qrtrSocket struct {
	*os.File
	localNode uint32
}

func newQRTRSocket() (qrtrSocket, error) {
	fd, err := unix.Socket(unix.AF_QIPCRTR, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return qrtrSocket{}, fmt.Errorf("%w: this kernel has no QRTR (%w); load the qrtr module", ErrUnusable, err)
	}
	var own sockaddrQRTR
	size := uint32(unsafe.Sizeof(own))
	_, _, errno := unix.Syscall(unix.SYS_GETSOCKNAME, uintptr(fd), uintptr(unsafe.Pointer(&own)), uintptr(unsafe.Pointer(&size)))
	if errno == 0 {
		// Until it is bound, a socket fails every read with EADDRNOTAVAIL. Port 0 takes any free port.
		_, _, errno = unix.Syscall(unix.SYS_BIND, uintptr(fd), uintptr(unsafe.Pointer(&own)), unsafe.Sizeof(own))
	}
	if errno != 0 {
		unix.Close(fd)
		return qrtrSocket{}, fmt.Errorf("binding a QRTR socket: %w", errno)
	}
	return qrtrSocket{File: os.NewFile(uintptr(fd), "qrtr"), localNode: own.node}, nil
}

// sendsUnderWay counts the threads in sendto. While a modem withholds its flow control the
// kernel keeps them there, even on a socket that does not block, until the modem resumes or goes.
var sendsUnderWay atomic.Int32

func (s qrtrSocket) send(datagram []byte, to qrtrAddress) error {
	sendsUnderWay.Add(1)
	defer sendsUnderWay.Add(-1)
	raw, err := s.SyscallConn()
	if err != nil {
		return err
	}
	peer := sockaddrQRTR{family: unix.AF_QIPCRTR, qrtrAddress: to}
	var errno unix.Errno
	err = raw.Write(func(fd uintptr) bool {
		_, _, errno = unix.Syscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(&datagram[0])), uintptr(len(datagram)),
			0, uintptr(unsafe.Pointer(&peer)), unsafe.Sizeof(peer))
		return errno != unix.EAGAIN
	})
	if err == nil && errno != 0 {
		err = errno
	}
	return err
}

func (s qrtrSocket) receive(buffer []byte) (int, qrtrAddress, error) {
	raw, err := s.SyscallConn()
	if err != nil {
		return 0, qrtrAddress{}, err
	}
	var (
		peer  sockaddrQRTR
		n     uintptr
		errno unix.Errno
	)
	err = raw.Read(func(fd uintptr) bool {
		size := uint32(unsafe.Sizeof(peer))
		n, _, errno = unix.Syscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(&buffer[0])), uintptr(len(buffer)),
			0, uintptr(unsafe.Pointer(&peer)), uintptr(unsafe.Pointer(&size)))
		return errno != unix.EAGAIN
	})
	if err == nil && errno != 0 {
		err = errno
	}
	return int(n), peer.qrtrAddress, err
}
