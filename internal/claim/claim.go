// Package claim puts links and sockets at paths without ever taking a path from
// another process or replacing a file that is not a leftover of our own.
//
// Beside each path stands a hidden note. Its lock shows that the owner lives,
// and its text says what the owner made, so that a successor can tell.
package claim

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Access says who may use a port.
type Access struct {
	Mode fs.FileMode
	// Group is a group id, or -1 to leave it.
	Group int
}

// Private lets in the owner alone.
var Private = Access{Mode: 0o600, Group: -1}

// Apply sets the group and the mode of a file.
func (a Access) Apply(path string) error {
	if err := os.Chown(path, -1, a.Group); err != nil {
		return fmt.Errorf("%w; qmitty's user must belong to the group", err)
	}
	return os.Chmod(path, a.Mode)
}

// Claim is the right to a path.
type Claim struct {
	path string
	note *os.File
	// made describes what is ours at the path: a link's target, or socketNote.
	made string
}

const (
	socketNote = "socket"
	maxNote    = 256
)

// Take claims a path, or says who or what is in the way.
func Take(path string) (*Claim, error) {
	note, err := lockNote(path)
	if err != nil {
		return nil, err
	}
	text, _ := io.ReadAll(io.LimitReader(note, maxNote)) // a note that cannot be read vouches for nothing
	c := &Claim{path: path, note: note, made: string(text)}
	if _, err := os.Lstat(path); err == nil && !c.ours() && !c.deadPtyLink() {
		c.Release()
		return nil, fmt.Errorf("%s exists and is not a leftover of qmitty's; remove it, or choose another path", path)
	}
	_ = os.Remove(path) // if a leftover stays, Link or Listen says so
	return c, nil
}

// lockNote opens and locks the note of a path, making it if need be.
func lockNote(path string) (*os.File, error) {
	name := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".qmitty")
	for {
		note, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
		if err != nil {
			return nil, fmt.Errorf("cannot create %s (%w); choose a folder that exists and that this user may write to",
				path, errors.Unwrap(err))
		}
		if err := unix.Flock(int(note.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
			note.Close()
			return nil, fmt.Errorf("another qmitty is serving %s; stop it, or choose another path", path)
		}
		if stillLinked(note) {
			return note, nil
		}
		note.Close() // its owner removed it just before we got the lock
	}
}

func stillLinked(file *os.File) bool {
	opened, openedErr := file.Stat()
	current, currentErr := os.Stat(file.Name())
	return openedErr == nil && currentErr == nil && os.SameFile(opened, current)
}

// Path returns the path that is claimed.
func (c *Claim) Path() string { return c.path }

func (c *Claim) ours() bool {
	if info, err := os.Lstat(c.path); err == nil && info.Mode()&fs.ModeSocket != 0 {
		return c.made == socketNote
	}
	target, err := os.Readlink(c.path)
	return err == nil && target == c.made
}

func (c *Claim) deadPtyLink() bool {
	target, _ := os.Readlink(c.path)
	_, err := os.Stat(c.path)
	return strings.HasPrefix(target, "/dev/pts/") && errors.Is(err, fs.ErrNotExist)
}

// record notes what is about to be made. On a full disk the note stays empty,
// which costs only a successor's trust.
func (c *Claim) record(made string) {
	c.made = made
	_ = c.note.Truncate(0)
	_, _ = c.note.WriteAt([]byte(made), 0)
}

// Link makes the path a symbolic link.
func (c *Claim) Link(target string) error {
	c.record(target)
	return os.Symlink(target, c.path)
}

// Listen makes the path a Unix socket.
func (c *Claim) Listen(access Access) (*net.UnixListener, error) {
	c.record(socketNote)
	socket, err := viaShortPath(c.path, listenPrivately)
	if err != nil {
		return nil, err
	}
	if err := access.Apply(c.path); err != nil {
		_ = socket.Close()
		return nil, err
	}
	return socket, nil
}

// listenPrivately makes a socket that is never open to all. net.ListenConfig could
// do that too, but it brings a DNS resolver into the program, as does net.Dial.
func listenPrivately(path string) (*net.UnixListener, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	file := os.NewFile(uintptr(fd), path)
	defer file.Close()
	if err := file.Chmod(0o600); err != nil {
		return nil, err
	}
	if err := unix.Bind(fd, &unix.SockaddrUnix{Name: path}); err != nil {
		return nil, &fs.PathError{Op: "bind", Path: path, Err: err}
	}
	if err := unix.Listen(fd, unix.SOMAXCONN); err != nil {
		return nil, &fs.PathError{Op: "listen", Path: path, Err: err}
	}
	listener, err := net.FileListener(file)
	if err != nil {
		return nil, err
	}
	return listener.(*net.UnixListener), nil
}

// Remove removes what was made, if it is still there.
func (c *Claim) Remove() {
	if c.ours() {
		_ = os.Remove(c.path)
	}
}

// Release removes what was made and gives up the path.
func (c *Claim) Release() {
	c.Remove()
	_ = os.Remove(c.note.Name())
	c.note.Close()
}

// Dial connects to a socket that [Claim.Listen] made.
func Dial(path string) (net.Conn, error) {
	conn, err := viaShortPath(path, func(path string) (*net.UnixConn, error) {
		return net.DialUnix("unix", nil, &net.UnixAddr{Name: path})
	})
	if err != nil {
		return nil, err
	}
	return conn, nil
}

// viaShortPath gets round the 107 bytes that a socket's address holds.
func viaShortPath[Socket any](path string, open func(string) (Socket, error)) (socket Socket, err error) {
	if len(path) < len(unix.RawSockaddrUnix{}.Path) {
		return open(path)
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return socket, err
	}
	defer dir.Close()
	return open(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), filepath.Base(path)))
}

// ServePrivately makes path a socket that only its owner can use, and serves each
// connection in a goroutine of its own until stop is called.
func ServePrivately(path string, serve func(*net.UnixConn)) (stop func(), err error) {
	held, err := Take(path)
	if err != nil {
		return nil, err
	}
	listener, err := held.Listen(Private)
	if err != nil {
		held.Release()
		return nil, err
	}
	go Accept(listener, func(conn *net.UnixConn) { go serve(conn) })
	return func() {
		_ = listener.Close()
		held.Release()
	}, nil
}

// Accept passes each connection to serve, until the listener is closed.
func Accept(listener *net.UnixListener, serve func(*net.UnixConn)) {
	for {
		conn, err := listener.AcceptUnix()
		switch {
		case err == nil:
			serve(conn)
		case errors.Is(err, net.ErrClosed):
			return
		default: // out of descriptors, most likely
			time.Sleep(time.Second)
		}
	}
}
