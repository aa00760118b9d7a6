// Package claim puts links and sockets at paths without ever taking a path from
// another process or replacing a file that is not a leftover of our own.
//
// Each path has a hidden lock file beside it. The lock shows that the path's owner is still running. The file's text says
// what the owner made at the path, so that the next qmitty can tell a leftover of a crash from somebody else's file.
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
	// Group is a group id, or -1 to leave the file's group as it is.
	Group int
}

// Private is the access that lets in only the owner.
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
	path     string
	lockFile *os.File
	// made is the lock file's text, which describes what is ours at the path. It is a link's target, or madeSocket.
	made string
}

const (
	madeSocket      = "socket"
	maxLockFileSize = 256
)

// Take claims a path, or says who or what is in the way.
func Take(path string) (*Claim, error) {
	lockFile, err := openLockFile(path)
	if err != nil {
		return nil, err
	}
	text, _ := io.ReadAll(io.LimitReader(lockFile, maxLockFileSize)) // If it cannot be read, nothing at the path counts as ours.
	c := &Claim{path: path, lockFile: lockFile, made: string(text)}
	if _, err := os.Lstat(path); err == nil && !c.ours() && !c.deadPtyLink() {
		c.Release()
		return nil, fmt.Errorf("%s exists and is not a leftover of qmitty's; remove it, or choose another path", path)
	}
	_ = os.Remove(path) // If a leftover cannot be removed, Link or Listen reports that.
	return c, nil
}

// openLockFile opens and locks the lock file of a path, making it if need be.
func openLockFile(path string) (*os.File, error) {
	name := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".qmitty")
	for {
		lockFile, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
		if err != nil {
			return nil, fmt.Errorf("cannot create %s (%w); choose a folder that exists and that this user may write to",
				path, errors.Unwrap(err))
		}
		if err := unix.Flock(int(lockFile.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
			lockFile.Close()
			return nil, fmt.Errorf("another qmitty is serving %s; stop it, or choose another path", path)
		}
		if stillLinked(lockFile) {
			return lockFile, nil
		}
		lockFile.Close() // Its owner removed it just before we got the lock, so we try again with a new file.
	}
}

// stillLinked reports whether an open file is still the one that its name leads to.
func stillLinked(file *os.File) bool {
	opened, openedErr := file.Stat()
	current, currentErr := os.Stat(file.Name())
	return openedErr == nil && currentErr == nil && os.SameFile(opened, current)
}

// Path returns the path that is claimed.
func (c *Claim) Path() string { return c.path }

// ours reports whether the path holds what the lock file says that qmitty made there.
func (c *Claim) ours() bool {
	if info, err := os.Lstat(c.path); err == nil && info.Mode()&fs.ModeSocket != 0 {
		return c.made == madeSocket
	}
	target, err := os.Readlink(c.path)
	return err == nil && target == c.made
}

// deadPtyLink reports whether the path is a link to a pty that no longer exists, which is of no use to anyone.
func (c *Claim) deadPtyLink() bool {
	target, _ := os.Readlink(c.path)
	_, err := os.Stat(c.path)
	return strings.HasPrefix(target, "/dev/pts/") && errors.Is(err, fs.ErrNotExist)
}

// record writes to the lock file what is about to be made. On a full disk the file stays empty. After a crash, the next
// qmitty may then refuse to remove the leftover, but nothing else is lost.
func (c *Claim) record(made string) {
	c.made = made
	_ = c.lockFile.Truncate(0)
	_, _ = c.lockFile.WriteAt([]byte(made), 0)
}

// Link makes the path a symbolic link.
func (c *Claim) Link(target string) error {
	c.record(target)
	return os.Symlink(target, c.path)
}

// Listen makes the path a Unix socket.
func (c *Claim) Listen(access Access) (*net.UnixListener, error) {
	c.record(madeSocket)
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
	_ = os.Remove(c.lockFile.Name())
	c.lockFile.Close()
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

// viaShortPath opens a socket whose path may be longer than the 107 bytes that a socket's address holds.
// It reaches a long path through a descriptor of its folder.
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
	claimed, err := Take(path)
	if err != nil {
		return nil, err
	}
	listener, err := claimed.Listen(Private)
	if err != nil {
		claimed.Release()
		return nil, err
	}
	go Accept(listener, func(conn *net.UnixConn) { go serve(conn) })
	return func() {
		_ = listener.Close()
		claimed.Release()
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
		default: // We have most likely run out of descriptors, which may pass.
			time.Sleep(time.Second)
		}
	}
}
