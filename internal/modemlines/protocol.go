// Package modemlines gives a pty the modem lines that the kernel refuses it.
//
// [Run] starts a program under a seccomp filter that hands the modem-line and
// BREAK ioctls to us. Where the descriptor is one of qmitty's ports, the daemon
// that [Serve]s that port answers; everything else goes on to the kernel.
package modemlines

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/claim"
	"qmitty/internal/tty"
)

// Request is one ioctl on the modem lines. Set and Clear are the TIOCM bits to change. The answer is the state of all lines.
type Request struct {
	Set, Clear int
	Break      bool
}

const (
	requestSize    = 5
	requestTimeout = 2 * time.Second
)

// address names the abstract socket for a pty, so that a descriptor is enough to find it.
func address(node *unix.Stat_t) *net.UnixAddr {
	return &net.UnixAddr{Name: fmt.Sprintf("@qmitty-lines-%d-%d", node.Dev, node.Rdev), Net: "unixpacket"}
}

// Serve answers requests for a pty until stop is called. A request must bring a
// descriptor of that pty, so only those who can open the port can change its lines.
func Serve(path string, answer func(Request) int) (stop func(), err error) {
	var node unix.Stat_t
	if err := unix.Stat(path, &node); err != nil {
		return func() {}, err
	}
	listener, err := net.ListenUnix("unixpacket", address(&node))
	if err != nil {
		return func() {}, err
	}
	go claim.Accept(listener, func(conn *net.UnixConn) {
		defer conn.Close()
		if request, ok := readRequest(conn, &node); ok {
			_, _ = conn.Write(binary.BigEndian.AppendUint16(nil, uint16(answer(request))))
		}
	})
	return func() { _ = listener.Close() }, nil
}

// readRequest reads a request, which is valid only if it comes with an open descriptor of the pty.
func readRequest(conn *net.UnixConn, node *unix.Stat_t) (request Request, valid bool) {
	_ = conn.SetDeadline(time.Now().Add(requestTimeout))
	data := make([]byte, requestSize)
	control := make([]byte, unix.CmsgSpace(4))
	n, controlLength, _, _, _ := conn.ReadMsgUnix(data, control)
	messages, _ := unix.ParseSocketControlMessage(control[:max(controlLength, 0)])
	for _, message := range messages {
		fds, _ := unix.ParseUnixRights(&message)
		for _, fd := range fds {
			valid = isOpenOn(fd, node)
			unix.Close(fd)
		}
	}
	request = Request{
		Set:   int(binary.BigEndian.Uint16(data)),
		Clear: int(binary.BigEndian.Uint16(data[2:])),
		Break: data[4] != 0,
	}
	return request, valid && n == requestSize
}

// isOpenOn reports whether fd is an open descriptor of the pty.
func isOpenOn(fd int, node *unix.Stat_t) bool {
	if _, err := unix.IoctlGetTermios(fd, unix.TCGETS); err != nil { // This rules out an O_PATH descriptor, which anyone can get.
		return false
	}
	var shown unix.Stat_t
	return unix.Fstat(fd, &shown) == nil && shown.Dev == node.Dev && shown.Rdev == node.Rdev
}

// daemonOf connects to the daemon that serves the pty behind fd, if one does.
func daemonOf(fd int) (*net.UnixConn, error) {
	var node unix.Stat_t
	if err := unix.Fstat(fd, &node); err != nil {
		return nil, err
	}
	conn, err := net.DialUnix("unixpacket", nil, address(&node))
	if err != nil {
		return nil, err
	}
	// Anyone can listen on an abstract name, so we check who does before we hand over the descriptor.
	if owner, err := tty.PeerUser(conn); err != nil || owner != node.Uid {
		conn.Close()
		return nil, errors.New("the listener does not own the pty")
	}
	return conn, conn.SetDeadline(time.Now().Add(requestTimeout))
}

// ask sends the daemon a request with the descriptor that it concerns, and returns the state of the lines.
func ask(daemon *net.UnixConn, fd int, request Request) (lines int, err error) {
	data := make([]byte, requestSize)
	binary.BigEndian.PutUint16(data, uint16(request.Set))
	binary.BigEndian.PutUint16(data[2:], uint16(request.Clear))
	if request.Break {
		data[4] = 1
	}
	if _, _, err := daemon.WriteMsgUnix(data, unix.UnixRights(fd), nil); err != nil {
		return 0, err
	}
	_, err = daemon.Read(data)
	return int(binary.BigEndian.Uint16(data)), err
}
