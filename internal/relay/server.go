// Package relay runs uqmi or qmicli through the daemon, so that the daemon stays
// the device's only reader. The program gets a pty of its own in place of the
// device, and the daemon gets that pty's master over a socket in its state folder.
package relay

import (
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/claim"
)

const (
	// handshakeTimeout bounds the handshake. OpenWrt gives a whole run of uqmi one second.
	handshakeTimeout = 500 * time.Millisecond
	// accepted is the daemon's whole answer. It refuses by closing the socket.
	accepted = "ok"
)

// Admit takes over the stream of a program that asks for a device, unless it fails.
type Admit func(device string, stream io.ReadWriteCloser) error

func socketIn(stateDir string) string { return filepath.Join(stateDir, "relay") }

// Serve admits programs until stop is called. Only the folder's owner can ask.
func Serve(stateDir string, admit Admit) (stop func(), err error) {
	return claim.ServePrivately(socketIn(stateDir), func(conn *net.UnixConn) { answer(conn, admit) })
}

func answer(conn *net.UnixConn, admit Admit) {
	defer conn.Close()
	device, master, err := receive(conn)
	if err != nil {
		return
	}
	if admit(device, master) != nil {
		master.Close()
		return
	}
	// If the client has given up, it has closed the slave too, and that ends the stream.
	_, _ = io.WriteString(conn, accepted)
}

// receive reads the one message of a request: a path, with one descriptor.
func receive(conn *net.UnixConn) (device string, master *os.File, err error) {
	if err := conn.SetDeadline(time.Now().Add(handshakeTimeout)); err != nil {
		return "", nil, err
	}
	path := make([]byte, unix.PathMax)
	control := make([]byte, unix.CmsgSpace(4))
	n, controlLength, _, _, err := conn.ReadMsgUnix(path, control)
	if err != nil {
		return "", nil, err
	}
	var fds []int
	if messages, err := unix.ParseSocketControlMessage(control[:controlLength]); err == nil && len(messages) > 0 {
		fds, _ = unix.ParseUnixRights(&messages[0])
	}
	if len(fds) == 1 && unix.SetNonblock(fds[0], true) == nil {
		return string(path[:n]), os.NewFile(uintptr(fds[0]), "relayed pty"), nil
	}
	for _, fd := range fds {
		unix.Close(fd)
	}
	return "", nil, errors.New("the request does not carry one descriptor")
}
