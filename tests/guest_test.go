package tests

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/testkit"
	"qmitty/internal/tty"
)

// A test that needs Linux's own drivers runs in a QEMU guest of its own, where this test binary is init.
// The guest has no disk and no network.

var kernelFolder = flag.String("kernel", "", "run the tests that need a guest, with the kernel that unpack-kernel has put in this `folder`")

const (
	guestRole = "guest"
	// guestLimit is in the host's time. It only ends a guest that has stopped for good.
	guestLimit = 15 * time.Minute
	verdict    = "the guest's tests ended with status "
)

// kernelFlags end the guest on any oops, and leave out slow steps of the boot.
const kernelFlags = "console=ttyS0 quiet panic=-1 oops=panic mitigations=off cryptomgr.notests rodata=off init_on_alloc=0"

// A null-modem cable joins two of the guest's serial ports. QEMU turns breakSequence, written to the far end, into a BREAK.
const (
	uart          = "/dev/ttyS1"
	uartFarEnd    = "/dev/ttyS2"
	breakSequence = "\x1Db"
)

func insideGuest() bool { return os.Getpid() == 1 && os.Getenv(roleVariable) == guestRole }

// inGuest runs body in a fresh guest. It must be all that its test does.
//
// The guest's clock counts its instructions, and leaps ahead when it idles. So a time
// limit holds however busy the host is, and a wait of 30 s costs next to nothing.
func inGuest(t *testing.T, body func(t *testing.T)) {
	t.Helper()
	inGuestWith(t, body, "-kernel", filepath.Join(*kernelFolder, "vmlinux"), "-icount", "shift=1,sleep=off", "-rtc", "clock=vm")
}

// inRealTimeGuest is for a test that suspends the guest, which stops a clock that counts instructions.
// It boots the packed kernel, as QEMU would load the bare one afresh on waking from a suspend.
func inRealTimeGuest(t *testing.T, body func(t *testing.T)) {
	t.Helper()
	inGuestWith(t, body, "-kernel", filepath.Join(*kernelFolder, "vmlinuz"))
}

func inGuestWith(t *testing.T, body func(t *testing.T), qemuFlags ...string) {
	t.Helper()
	if insideGuest() {
		t.Cleanup(func() { showKernelLog(t) })
		body(t)
		return
	}
	if *kernelFolder == "" {
		t.Skip("this needs a guest; run 'make test-kernel'")
	}
	t.Parallel()
	command := qemu(t)
	command.Args = append(command.Args, qemuFlags...)
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	printed := &output{}
	command.Stdout = printed
	guest := start(t, command)
	select {
	case <-guest.ended:
	case <-time.After(guestLimit):
		t.Fatalf("the guest does not end:\n%s", printed)
	}
	console := strings.ReplaceAll(printed.String(), "\r\n", "\n")
	passed := strings.Contains(console, verdict+"0\n") && strings.Contains(console, "--- PASS: "+t.Name()+" ")
	if !passed {
		t.Fatalf("in the guest:\n%s", console)
	}
	t.Log("processor time on the host:", (command.ProcessState.UserTime() + command.ProcessState.SystemTime()).Round(time.Second))
	for _, logged := range regexp.MustCompile(`(?m)^ +\w+_test\.go:\d+: (.*)$`).FindAllStringSubmatch(console, -1) {
		t.Log(logged[1])
	}
}

// qemu returns the command that boots a guest into the calling test.
func qemu(t *testing.T) *exec.Cmd {
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	command := exec.Command(testkit.Program(t, "qemu-system-x86_64"),
		"-nodefaults", "-display", "none", "-nic", "none", "-no-reboot", "-m", "512", "-accel", "tcg",
		"-initrd", initramfs(t),
		"-append", kernelFlags+" "+roleVariable+"="+guestRole+" -- -test.v -test.timeout=10m -test.run="+pattern,
		"-serial", "stdio",
		"-echr", fmt.Sprint(breakSequence[0]),
		"-chardev", "socket,id=uart,fd=3,mux=on", "-device", "isa-serial,index=1,chardev=uart",
		"-chardev", "socket,id=far,fd=4", "-device", "isa-serial,index=2,irq=5,chardev=far",
	)
	cable, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	for _, fd := range cable {
		end := os.NewFile(uintptr(fd), "cable")
		t.Cleanup(func() { _ = end.Close() })
		command.ExtraFiles = append(command.ExtraFiles, end)
	}
	return command
}

// runAsInit is TestMain in the guest. It does not return.
func runAsInit(m *testing.M) {
	binary = guestQmitty
	status := 1
	if err := setUpGuest(); err != nil {
		fmt.Println(err)
	} else {
		status = m.Run()
	}
	fmt.Printf("%s%d\n", verdict, status)
	const drain = 1 // TCSBRK with this is tcdrain
	panic(errors.Join(unix.IoctlSetInt(unix.Stdout, unix.TCSBRK, drain), unix.Reboot(unix.LINUX_REBOOT_CMD_POWER_OFF)))
}

func setUpGuest() error {
	return errors.Join(
		mount("proc", "/proc"), mount("sysfs", "/sys"), mount("devtmpfs", "/dev"), mount("devpts", "/dev/pts"), mount("tmpfs", "/tmp"),
		os.MkdirAll("/project/tests", 0o755), os.Chdir("/project/tests"),
		os.Setenv("PATH", "/usr/bin"), os.Setenv("CI", "true"),
	)
}

func mount(kind, folder string) error { return mountFrom(kind, kind, folder) }

func mountFrom(source, kind, folder string) error {
	if err := errors.Join(os.MkdirAll(folder, 0o755), unix.Mount(source, folder, kind, 0, "")); err != nil {
		return fmt.Errorf("mounting %s: %w", folder, err)
	}
	return nil
}

// loadModules loads each module, which may be followed by its parameters, unless it is loaded already.
func loadModules(t *testing.T, modules ...string) {
	t.Helper()
	for _, module := range modules {
		name, parameters, _ := strings.Cut(module, " ")
		image, err := os.ReadFile(filepath.Join(guestModules, name+".ko"))
		must(t, err)
		if err := unix.InitModule(image, parameters); err != nil && !errors.Is(err, unix.EEXIST) {
			t.Fatalf("loading %s: %v", name, err)
		}
	}
}

func showKernelLog(t *testing.T) {
	if !t.Failed() {
		return
	}
	text := make([]byte, 1000)
	n, err := unix.Klogctl(unix.SYSLOG_ACTION_READ_ALL, text)
	must(t, err)
	t.Logf("the kernel's last words:\n%s", text[:n])
}

// writeSetting writes to a file of sysfs or configfs.
func writeSetting(t *testing.T, path, value string) {
	t.Helper()
	must(t, os.WriteFile(path, []byte(value+"\n"), 0))
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// openRaw opens one of the guest's serial ports.
func openRaw(t *testing.T, path string) *client {
	t.Helper()
	file := openFile(t, path)
	must(t, tty.Control(file, tty.MakeRaw))
	return &client{t: t, line: file}
}

// within fails if a step takes longer than a limit, by the guest's clock.
func within(t *testing.T, limit time.Duration, what string, step func()) {
	t.Helper()
	began := time.Now()
	step()
	took := time.Since(began).Round(time.Millisecond)
	if took > limit {
		t.Errorf("%s took %s, and may take %s", what, took, limit)
	} else {
		t.Logf("%s took %s", what, took)
	}
}
