package modemlines

import (
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

// trapped are the ioctls that the seccomp filter passes to us. With a non-zero argument, TCSBRK is tcdrain and no BREAK.
var trapped = []uint32{
	unix.TIOCMGET, unix.TIOCMSET, unix.TIOCMBIS, unix.TIOCMBIC, unix.TIOCSBRK, unix.TCSBRK, unix.TCSBRKP,
}

// architectures gives, for each GOARCH, the number by which seccomp knows its system calls.
var architectures = map[string]uint32{
	"amd64": unix.AUDIT_ARCH_X86_64, "386": unix.AUDIT_ARCH_I386, "arm64": unix.AUDIT_ARCH_AARCH64, "arm": unix.AUDIT_ARCH_ARM,
	"mips": unix.AUDIT_ARCH_MIPS, "mipsle": unix.AUDIT_ARCH_MIPSEL, "riscv64": unix.AUDIT_ARCH_RISCV64,
}

// notification is the kernel's struct seccomp_notif, and response its seccomp_notif_resp.
type (
	notification struct {
		id     uint64
		thread uint32
		_      uint32
		_      [16]byte // These are the call's number, architecture and address.
		args   [6]uint64
	}
	response struct {
		id    uint64
		_     int64 // This is the call's result, which is always 0.
		errno int32
		flags uint32
	}
)

func bigEndian() bool { return binary.NativeEndian.Uint16([]byte{0, 1}) == 1 }

// filterProgram returns the BPF program that passes the trapped ioctls to us, and allows every other system call.
func filterProgram() []unix.SockFilter {
	// These are offsets in struct seccomp_data. Only the low half of the ioctl's request number counts.
	const numberAt, architectureAt, secondArgumentAt = 0, 4, 24
	requestAt := uint32(secondArgumentAt)
	if bigEndian() {
		requestAt += 4
	}
	load := func(offset uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: offset}
	}
	skip := func(value uint32, ifEqual, otherwise int) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: value, Jt: uint8(ifEqual), Jf: uint8(otherwise)}
	}
	program := []unix.SockFilter{
		load(architectureAt), skip(architectures[runtime.GOARCH], 0, len(trapped)+3),
		load(numberAt), skip(unix.SYS_IOCTL, 0, len(trapped)+1),
		load(requestAt),
	}
	for i, request := range trapped {
		program = append(program, skip(request, len(trapped)-i, 0))
	}
	return append(program,
		unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
		unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_USER_NOTIF})
}

// installFilter filters the calling thread and all that it starts, and returns
// the descriptor on which their calls arrive.
func installFilter() (listener int, err error) {
	// pidfd_getfd is the newest call needed, and answers EBADF where it exists.
	if _, err := unix.PidfdGetfd(-1, 0, 0); !errors.Is(err, unix.EBADF) {
		return -1, unsupportedKernel(err)
	}
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return -1, unsupportedKernel(err)
	}
	program := filterProgram()
	header := unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]}
	fd, _, errno := unix.Syscall(unix.SYS_SECCOMP,
		unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_NEW_LISTENER, uintptr(unsafe.Pointer(&header)))
	if errno != 0 {
		return -1, unsupportedKernel(errno)
	}
	return int(fd), nil
}

func unsupportedKernel(err error) error {
	const needs = "Linux 5.6 with seccomp, and no 'qmitty exec' further out"
	return fmt.Errorf("this kernel cannot pass on a program's ioctls (%w); that takes %s", err, needs)
}

func listenerIoctl[Argument any](listener int, request uintptr, argument *Argument) error {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(listener), request, uintptr(unsafe.Pointer(argument))); errno != 0 {
		return errno
	}
	return nil
}
