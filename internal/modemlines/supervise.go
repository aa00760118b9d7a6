package modemlines

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Supervise answers the calls on a filter's listener until no process is left under it.
func Supervise(listener int) {
	for waitForCall(listener, -1) {
		answerCall(listener)
	}
}

// waitForCall returns false when the filter has no users left, or when stop,
// which may be -1, can be read.
func waitForCall(listener, stop int) bool {
	for {
		fds := []unix.PollFd{{Fd: int32(listener), Events: unix.POLLIN}, {Fd: int32(stop), Events: unix.POLLIN}}
		if _, err := unix.Poll(fds, -1); !errors.Is(err, unix.EINTR) {
			return fds[0].Revents&unix.POLLIN != 0 && fds[1].Revents == 0
		}
	}
}

// answerCall takes one trapped ioctl, and either emulates it or lets the kernel go on with it.
func answerCall(listener int) {
	var call notification
	if listenerIoctl(listener, unix.SECCOMP_IOCTL_NOTIF_RECV, &call) != nil {
		return // The caller was interrupted meanwhile.
	}
	reply := response{id: call.id}
	ours, err := emulate(listener, call)
	if !ours {
		reply.flags = unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE
	} else if err != nil {
		reply.errno = -int32(unix.EIO)
	}
	_ = listenerIoctl(listener, unix.SECCOMP_IOCTL_NOTIF_SEND, &reply) // This fails only if the caller has gone.
}

// emulate carries out an ioctl if it is on one of qmitty's ports.
func emulate(listener int, call notification) (ours bool, err error) {
	request := uint32(call.args[1])
	argument := call.args[2]
	if request == unix.TCSBRK && uint32(argument) != 0 { // This is tcdrain, which a pty can do.
		return false, nil
	}
	fd, err := copyDescriptor(int(call.thread), int(int32(call.args[0])))
	if err != nil {
		return false, err
	}
	defer unix.Close(fd)
	daemon, err := daemonOf(fd)
	if err != nil {
		return false, err
	}
	defer daemon.Close()
	if request == unix.TIOCSBRK || request == unix.TCSBRK || request == unix.TCSBRKP {
		_, err = ask(daemon, fd, Request{Break: true})
		return true, err
	}
	memory, err := os.OpenFile(fmt.Sprintf("/proc/%d/mem", call.thread), os.O_RDWR, 0)
	if err != nil {
		return true, err
	}
	defer memory.Close()
	word := make([]byte, 4)
	// Only a call that is still waiting proves that the thread id has not been reused.
	if err := listenerIoctl(listener, unix.SECCOMP_IOCTL_NOTIF_ID_VALID, &call.id); err != nil {
		return true, err
	}
	if _, err := memory.ReadAt(word, int64(argument)); err != nil {
		return true, err
	}
	bits := int(binary.NativeEndian.Uint32(word))
	lines, err := ask(daemon, fd, changeOf(request, bits))
	if err == nil && request == unix.TIOCMGET {
		_, err = memory.WriteAt(binary.NativeEndian.AppendUint32(nil, uint32(lines)), int64(argument))
	}
	return true, err
}

// changeOf says what an ioctl does to the lines. TIOCMGET does nothing.
func changeOf(ioctl uint32, bits int) Request {
	switch ioctl {
	case unix.TIOCMSET:
		return Request{Set: bits, Clear: ^bits}
	case unix.TIOCMBIS:
		return Request{Set: bits}
	case unix.TIOCMBIC:
		return Request{Clear: bits}
	}
	return Request{}
}

// copyDescriptor copies a descriptor out of the process that a thread belongs to, if it is a pty.
func copyDescriptor(thread, fd int) (int, error) {
	// Closing the copy of any other device could disturb it.
	if target, _ := os.Readlink(fmt.Sprintf("/proc/%d/fd/%d", thread, fd)); !strings.HasPrefix(target, "/dev/pts/") {
		return -1, unix.ENOTTY
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", thread))
	if err != nil {
		return -1, err
	}
	_, rest, _ := strings.Cut(string(status), "\nTgid:\t")
	digits, _, _ := strings.Cut(rest, "\n")
	pid, _ := strconv.Atoi(digits)
	process, err := unix.PidfdOpen(pid, 0)
	if err != nil {
		return -1, err
	}
	defer unix.Close(process)
	return unix.PidfdGetfd(process, fd, 0)
}
