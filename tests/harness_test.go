// Package tests checks qmitty from the outside: through the built binary and real ptys.
package tests

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"qmitty/internal/control"
	"qmitty/internal/simulator"
)

// waitTimeout bounds every wait. Nothing takes this long unless it has failed.
const waitTimeout = 30 * time.Second

// binary is the program under test, in a folder that any user may enter.
var binary string

// roles are the programs that the test binary can be instead, by the name in roleVariable.
var roles = map[string]func(args []string){"soak client": soakClient, "idle": idle, mbimGadgetRole: runMBIMGadget}

const roleVariable = "TEST_ROLE"

func role(name string, args ...string) *exec.Cmd {
	command := exec.Command(os.Args[0], args...)
	command.Env = append(os.Environ(), roleVariable+"="+name)
	return command
}

func TestMain(m *testing.M) {
	if play := roles[os.Getenv(roleVariable)]; play != nil {
		play(os.Args[1:])
		return
	}
	if insideGuest() {
		runAsInit(m)
	}
	dir, err := os.MkdirTemp("", "qmitty-bin")
	if err == nil {
		binary = filepath.Join(dir, "qmitty")
		err = errors.Join(os.Chmod(dir, 0o755), build())
	}
	status := 1
	if err == nil {
		status = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, err)
	}
	_ = os.RemoveAll(dir)
	os.Exit(status)
}

// build makes the binary as it is shipped or, if the tests run under the race detector, with that.
func build() error {
	command := exec.Command("go", "build", "-trimpath", "-gcflags=all=-l", "-ldflags=-s -w", "-o", binary, "..")
	command.Env = append(os.Environ(), "CGO_ENABLED=0")
	if underRace() {
		command = exec.Command("go", "build", "-race", "-o", binary, "..")
		_ = os.Setenv("GORACE", "atexit_sleep_ms=0 halt_on_error=1")
	}
	command.Stderr = os.Stderr
	return command.Run()
}

// dependOnSource makes 'go test' run the tests again once a file of the project has changed. Its cache
// knows nothing of build, but does note the entries of each folder that is listed while a test runs.
var dependOnSource = sync.OnceValue(func() error {
	return filepath.WalkDir("..", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains([]string{"../.git", "../build", "../dist"}, path) {
			return fs.SkipDir
		}
		return err
	})
})

func underRace() bool {
	info, _ := debug.ReadBuildInfo()
	return slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// scratch returns a folder with a short path, as gnokii and Unix sockets need.
func scratch(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("/tmp", "qm")
	must(t, err)
	must(t, os.Chmod(dir, 0o755))
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually waits for something that another process does and does not announce.
func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	deadline := time.Now().Add(waitTimeout)
	for tick := time.Tick(2 * time.Millisecond); !done(); <-tick {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

// output collects what a process prints.
type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(data)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// process is a program that runs until its test ends.
type process struct {
	*exec.Cmd
	log   *output
	ended chan struct{}
}

// start runs a command in a process group of its own, and shows its output if the test fails.
func start(t testing.TB, command *exec.Cmd) *process {
	t.Helper()
	must(t, dependOnSource())
	p := &process{Cmd: command, log: &output{}, ended: make(chan struct{})}
	if command.Stdout == nil {
		command.Stdout = p.log
	}
	if command.SysProcAttr == nil {
		command.SysProcAttr = &syscall.SysProcAttr{}
	}
	command.Stderr = p.log
	command.WaitDelay = time.Second
	command.SysProcAttr.Setpgid = !command.SysProcAttr.Setsid
	must(t, command.Start())
	go func() {
		_ = command.Wait()
		close(p.ended)
	}()
	t.Cleanup(func() {
		p.stop(syscall.SIGKILL)
		text := p.log.String()
		if strings.Contains(text, "DATA RACE") || strings.Contains(text, "panic:") {
			t.Error("a process has crashed")
		}
		if t.Failed() && text != "" {
			t.Logf("%s printed:\n%s", filepath.Base(command.Path), text[max(0, len(text)-4000):])
		}
	})
	return p
}

func (p *process) running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

// awaitLog waits for the process to print text. A pipe carries that, so it can come after what the process did next.
func (p *process) awaitLog(t testing.TB, text string) {
	t.Helper()
	eventually(t, fmt.Sprintf("%q in the log", text), func() bool { return strings.Contains(p.log.String(), text) })
}

// stop signals the process's group and waits for the process.
func (p *process) stop(signal syscall.Signal) {
	if p.running() {
		_ = syscall.Kill(-p.Process.Pid, signal)
	}
	<-p.ended
}

// run runs a command to its end, and returns all that it printed and its exit status.
func run(t testing.TB, command *exec.Cmd) (string, int) {
	t.Helper()
	p := start(t, command)
	select {
	case <-p.ended:
	case <-time.After(4 * waitTimeout):
		t.Fatalf("%s does not end", command)
	}
	return p.log.String(), command.ProcessState.ExitCode()
}

// succeed runs a command that must exit with 0.
func succeed(t testing.TB, command *exec.Cmd) string {
	t.Helper()
	text, status := run(t, command)
	if status != 0 {
		t.Fatalf("%s exited with %d", command, status)
	}
	return text
}

func qmitty(args ...string) *exec.Cmd { return exec.Command(binary, args...) }

// nobody is the user that root runs things as, where being root would hide a fault.
const nobody = 65534

func unprivileged(command *exec.Cmd) *exec.Cmd {
	if os.Geteuid() == 0 {
		command.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	return command
}

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is not in:\n%s", part, text)
		}
	}
}

// network is the control socket of a simulated modem.
type network struct {
	t      testing.TB
	socket string
}

// ctl runs a command of 'qmitty ctl'.
func (n network) ctl(words ...string) string {
	n.t.Helper()
	text, err := control.Remote(n.socket)(words)
	must(n.t, err)
	return text
}

func (n network) inspect() (state simulator.State) {
	n.t.Helper()
	must(n.t, json.Unmarshal([]byte(n.ctl("inspect")), &state))
	return state
}

func (n network) sent() (sent []simulator.Sent) {
	n.t.Helper()
	must(n.t, json.Unmarshal([]byte(n.ctl("sent", "--json")), &sent))
	return sent
}

// service is a running qmitty with a link: a daemon, or a simulated QMI device.
type service struct {
	*process
	network
	dir, link string
}

// launch starts a command and waits until its link leads to a new pty.
func (s *service) launch(command *exec.Cmd) *service {
	s.t.Helper()
	s.process = start(s.t, command)
	eventually(s.t, "the link", func() bool {
		if !s.running() {
			s.t.Fatal("qmitty has ended")
		}
		return strings.Contains(s.log.String(), `"serving"`) || strings.Contains(s.log.String(), `"simulating"`)
	})
	return s
}

// newDaemon chooses the paths of a daemon that is not yet running.
func newDaemon(t testing.TB) *service {
	dir := scratch(t)
	if os.Geteuid() == 0 {
		must(t, os.Chown(dir, nobody, nobody))
	}
	return &service{network: network{t: t, socket: control.SocketIn(dir + "/state")}, dir: dir, link: dir + "/at"}
}

// serve returns the daemon's command line. Later flags win over these.
func (s *service) serve(flags ...string) *exec.Cmd {
	usual := []string{"serve", "--device=sim", "--proxy=never", "--link", s.link, "--state-dir", s.dir + "/state"}
	return qmitty(append(usual, flags...)...)
}

// startDaemon runs a daemon, on the built-in simulated modem unless the flags name a device.
func startDaemon(t testing.TB, flags ...string) *service {
	t.Helper()
	d := newDaemon(t)
	return d.launch(d.serve(flags...))
}

// startSim runs 'qmitty sim'.
func startSim(t testing.TB, flags ...string) *service {
	t.Helper()
	dir := scratch(t)
	s := &service{network: network{t: t, socket: dir + "/qmi.ctl"}, dir: dir, link: dir + "/qmi"}
	return s.launch(qmitty(append([]string{"sim", "--link", s.link}, flags...)...))
}
