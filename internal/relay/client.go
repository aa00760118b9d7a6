package relay

import (
	"errors"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/claim"
	"qmitty/internal/tty"
)

// Exec replaces this process with a program. If a daemon serves the device that
// the command line names, the program gets a pty in its place. The daemon's
// state folder is stateDir, or one just below it. Exec returns only on failure.
func Exec(stateDir string, command []string) error {
	program, err := exec.LookPath(command[0])
	if err != nil {
		return err
	}
	if option, found := findDevice(command); found {
		if slave := borrowPty(stateDir, option.device); slave != nil {
			defer runtime.KeepAlive(slave)
			command = option.redirect(command, slave.Name())
		}
	}
	return &os.PathError{Op: "exec", Path: program, Err: syscall.Exec(program, command, os.Environ())}
}

// borrowPty returns the slave of a pty that a daemon serves, or nil.
func borrowPty(stateDir, device string) *os.File {
	device, err := filepath.Abs(device)
	if err != nil {
		return nil
	}
	folders := []string{stateDir}
	entries, _ := os.ReadDir(stateDir) // none, if no daemon has ever run
	for _, entry := range entries {
		folders = append(folders, filepath.Join(stateDir, entry.Name()))
	}
	for _, folder := range folders {
		if slave, err := ask(socketIn(folder), device); err == nil {
			return slave
		}
	}
	return nil
}

// ask offers a new pty to the daemon behind a socket, and returns its slave. The slave stays
// open across the exec, because its last close tells the daemon that the run is over.
func ask(socket, device string) (*os.File, error) {
	conn, err := claim.Dial(socket)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	master, slave, err := tty.OpenPty()
	if err != nil {
		return nil, err
	}
	defer master.Close()
	if err = handOver(conn.(*net.UnixConn), device, master); err == nil {
		_, err = unix.FcntlInt(slave.Fd(), unix.F_SETFD, 0)
	}
	if err != nil {
		slave.Close()
		return nil, err
	}
	return slave, nil
}

func handOver(conn *net.UnixConn, device string, master *os.File) error {
	if err := conn.SetDeadline(time.Now().Add(handshakeTimeout)); err != nil {
		return err
	}
	err := tty.Control(master, func(fd int) error {
		_, _, err := conn.WriteMsgUnix([]byte(device), unix.UnixRights(fd), nil)
		return err
	})
	if err != nil {
		return err
	}
	answer := make([]byte, len(accepted))
	if _, err := io.ReadFull(conn, answer); err != nil || string(answer) != accepted {
		return errors.New("the daemon does not serve this device now")
	}
	return nil
}
