// Package tty holds the few system calls on terminals and sockets that several packages need.
package tty

import (
	"cmp"
	"syscall"

	"golang.org/x/sys/unix"
)

// Control calls use with a file's descriptor. Unlike File.Fd, it leaves the
// file non-blocking and keeps it open meanwhile.
func Control(file syscall.Conn, use func(fd int) error) error {
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	var inner error
	err = raw.Control(func(fd uintptr) { inner = use(int(fd)) })
	return cmp.Or(err, inner)
}

// Change edits a terminal's settings.
func Change(fd int, edit func(*unix.Termios)) error {
	settings, err := unix.IoctlGetTermios(fd, unix.TCGETS)
	if err != nil {
		return err
	}
	edit(settings)
	return unix.IoctlSetTermios(fd, unix.TCSETS, settings)
}

// MakeRaw makes a terminal pass every byte unchanged and at once.
func MakeRaw(fd int) error {
	return Change(fd, func(t *unix.Termios) {
		t.Iflag, t.Oflag, t.Lflag = 0, 0, 0
		t.Cflag = t.Cflag&^(unix.CSIZE|unix.PARENB|unix.CRTSCTS) | unix.CS8 | unix.CREAD | unix.CLOCAL
		t.Cc[unix.VMIN] = 1
		t.Cc[unix.VTIME] = 0
	})
}

// Poll returns which of events, or which error conditions, hold for fd right now.
func Poll(fd int, events int16) int16 {
	fds := []unix.PollFd{{Fd: int32(fd), Events: events}}
	for {
		if _, err := unix.Poll(fds, 0); err != unix.EINTR {
			return fds[0].Revents
		}
	}
}

// PeerUser returns the user id of the process at the other end of a Unix socket.
func PeerUser(conn syscall.Conn) (uid uint32, err error) {
	err = Control(conn, func(fd int) error {
		peer, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
		if err == nil {
			uid = peer.Uid
		}
		return err
	})
	return uid, err
}
