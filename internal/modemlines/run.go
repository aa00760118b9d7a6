package modemlines

import (
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"strconv"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"qmitty/internal/tty"
)

// forwarded are the signals that are passed on to the program.
var forwarded = []os.Signal{
	unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2, unix.SIGALRM, unix.SIGWINCH,
}

// Run runs a program under the filter and returns how it ended. If it leaves
// processes behind, as a daemon does, supervisor is started in the background to go
// on answering their ioctls, with the filter's listener as descriptor 3.
func Run(program []string, supervisor *exec.Cmd) (syscall.WaitStatus, error) {
	command := exec.Command(program[0], program[1:]...)
	command.Stdin = os.Stdin
	command.Stdout = os.Stdout
	command.Stderr = os.Stderr
	signals := make(chan os.Signal, len(forwarded)+1)
	signal.Notify(signals, unix.SIGCHLD)
	for _, s := range forwarded {
		if !signal.Ignored(s) { // A signal that nohup ignores must stay ignored, for the program to inherit that.
			signal.Notify(signals, s)
		}
	}
	listener, err := startFiltered(command)
	if err != nil {
		return 0, err
	}
	closeInherited()
	go forward(signals, command.Process)
	exited, err := unix.PidfdOpen(command.Process.Pid, 0)
	for err == nil && waitForCall(listener, exited) {
		answerCall(listener)
	}
	_ = command.Wait() // ProcessState says how the program ended.
	if tty.Poll(listener, 0)&unix.POLLHUP == 0 {
		supervisor.ExtraFiles = []*os.File{os.NewFile(uintptr(listener), "seccomp")}
		supervisor.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
		err = supervisor.Start()
	}
	return command.ProcessState.Sys().(syscall.WaitStatus), err
}

// startFiltered starts the program from a thread of its own, which alone takes
// the filter and ends with its goroutine.
func startFiltered(command *exec.Cmd) (listener int, err error) {
	runtime.LockOSThread() // This keeps that goroutine off the main thread, which cannot end.
	defer runtime.UnlockOSThread()
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread()
		if listener, err = installFilter(); err == nil {
			err = command.Start()
		}
	}()
	<-done
	return listener, err
}

// closeInherited closes our copies of the descriptors that the program has inherited, except standard error.
// A pipe, a lock or a port is then free once the program has closed it.
func closeInherited() {
	entries, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range entries {
		fd, _ := strconv.Atoi(entry.Name())
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err == nil && flags&unix.FD_CLOEXEC == 0 && fd > unix.Stderr {
			unix.Close(fd)
		}
	}
	os.Stdin.Close()
	os.Stdout.Close()
}

// forward passes signals on to the program, except those that the terminal has sent to it as well.
func forward(signals <-chan os.Signal, program *os.Process) {
	for s := range signals {
		fromKeyboard := s == unix.SIGINT || s == unix.SIGQUIT || s == unix.SIGWINCH
		switch {
		case s == unix.SIGCHLD:
			followStop(program)
		case !fromKeyboard || !inForeground():
			_ = program.Signal(s)
		}
	}
}

// followStop stops a shell's job whose program has suspended itself, as minicom
// does. The shell sees only us, and would otherwise never take the terminal back.
func followStop(program *os.Process) {
	if unix.Getpgrp() != unix.Getpid() || !inForeground() {
		return
	}
	var stop unix.Siginfo
	err := unix.Waitid(unix.P_PID, program.Pid, &stop, unix.WSTOPPED|unix.WNOHANG, nil)
	if err == nil && stop.Signo != 0 {
		_ = unix.Kill(unix.Getpid(), unix.SIGTSTP)
	}
}

// inForeground reports whether the terminal sends its signals to the program too.
func inForeground() bool {
	terminal, err := os.Open("/dev/tty")
	if err != nil {
		return false
	}
	defer terminal.Close()
	group, err := unix.IoctlGetUint32(int(terminal.Fd()), unix.TIOCGPGRP)
	return err == nil && int(group) == unix.Getpgrp()
}

// DieOf ends this process by a signal, as the program ended, but without a
// core file of its own. Go's handler is taken out first: for some signals it
// would print a stack trace, and for others do nothing.
func DieOf(s syscall.Signal) {
	_ = unix.Setrlimit(unix.RLIMIT_CORE, &unix.Rlimit{})
	var byDefault [8]uint64                     // This is a zeroed struct sigaction, large enough for every architecture.
	for _, maskSize := range []uintptr{8, 16} { // MIPS has twice as many signals, and only the right size succeeds.
		_, _, _ = unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(s), uintptr(unsafe.Pointer(&byDefault)), 0, maskSize, 0, 0)
	}
	runtime.LockOSThread()
	_ = unix.Tgkill(unix.Getpid(), unix.Gettid(), s)
}
