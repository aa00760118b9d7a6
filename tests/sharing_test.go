package tests

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"qmitty/internal/testkit"
)

// reader is another program that uses a QMI device. Each command line prints the modem's IMEI.
type reader struct {
	name       string
	imei, sync func(t testing.TB, device string) *exec.Cmd
}

const simulatedIMEI = "004999010640000"

// readers has uqmi too if $UQMI names it. Debian has no package of it.
func readers() []reader {
	all := []reader{{
		name: "qmicli",
		imei: func(t testing.TB, device string) *exec.Cmd { return qmicli(t, device, "--dms-get-ids") },
		sync: func(t testing.TB, device string) *exec.Cmd {
			return qmicli(t, device, "--device-open-sync", "--dms-get-ids")
		},
	}}
	if uqmi := os.Getenv("UQMI"); uqmi != "" {
		command := func(flags ...string) func(testing.TB, string) *exec.Cmd {
			return func(_ testing.TB, device string) *exec.Cmd {
				return exec.Command(uqmi, append([]string{"-s", "-d", device, "-t", "5000"}, flags...)...)
			}
		}
		all = append(all, reader{name: "uqmi", imei: command("--get-imei"), sync: command("--sync", "--get-imei")})
	}
	return all
}

func (s *service) relayed(command *exec.Cmd) *exec.Cmd {
	return qmitty(append([]string{"relay", "--state-dir", s.dir + "/state", "--"}, command.Args...)...)
}

// beside runs a program 100 times, each of which must print the IMEI, while work is repeated.
func beside(t *testing.T, program func() *exec.Cmd, work func()) {
	const runs = 100
	commands := make([]*exec.Cmd, runs)
	for i := range commands {
		commands[i] = program()
	}
	var finished, answered atomic.Int32
	go func() {
		for _, command := range commands {
			if text, err := command.Output(); err == nil && strings.Contains(string(text), simulatedIMEI) {
				answered.Add(1)
			}
			finished.Add(1)
		}
	}()
	rounds := 0
	for ; finished.Load() < runs; rounds++ {
		work()
	}
	t.Logf("%d of %d answered, beside %d rounds of work", answered.Load(), runs, rounds)
	if answered.Load() != runs {
		t.Fail()
	}
}

func TestOtherReadersBesideABusyDaemon(t *testing.T) {
	for _, program := range readers() {
		t.Run(program.name, func(t *testing.T) {
			sim := startSim(t)
			d := startDaemon(t, "--device", sim.link)
			c := open(t, d.link, "AT+CMGF=1")
			sim.ctl("deliver", "kept")
			beside(t, func() *exec.Cmd { return program.imei(t, sim.link) }, func() {
				contains(t, c.ok("AT+CSQ;+CGSN"), simulatedIMEI)
				contains(t, c.listing(), "kept")
			})
			sim.awaitClients(oneOfEach)
		})
	}
}

func TestRelayedProgramsCostNoSendItsResult(t *testing.T) {
	for _, program := range readers() {
		t.Run(program.name, func(t *testing.T) {
			sim := startSim(t)
			sim.ctl("delay", "10ms")
			d := startDaemon(t, "--device", sim.link)
			c := open(t, d.link)
			beside(t, func() *exec.Cmd { return d.relayed(program.imei(t, sim.link)) }, func() {
				contains(t, c.send("123", "busy"), "+CMGS: ")
			})
			sim.awaitClients(oneOfEach)
			if strings.Contains(d.log.String(), "yield") {
				t.Error("a relayed program has opened the device")
			}
		})
	}
}

func TestTheDaemonOutlivesAnotherProgramsSync(t *testing.T) {
	t.Parallel()
	for _, program := range readers() {
		sim := startSim(t)
		d := startDaemon(t, "--device", sim.link)
		c := open(t, d.link, "AT+CNMI=2,1")
		for i, command := range []*exec.Cmd{d.relayed(program.sync(t, sim.link)), program.sync(t, sim.link)} {
			contains(t, succeed(t, command), simulatedIMEI)
			d.awaitConnection(i + 2)
			sim.ctl("deliver", "after a Sync")
			c.until(fmt.Sprintf(`+CMTI: "ME",%d`, i+1))
			sim.awaitClients(oneOfEach)
		}
	}
}

func TestRelayFindsItsDaemonOrDoesWithout(t *testing.T) {
	t.Parallel()
	served, unserved := startSim(t), startSim(t)
	d := startDaemon(t, "--device", served.link)
	shown := func(stateDir, device string) string {
		return succeed(t, qmitty("relay", "--state-dir", stateDir, "--", "echo", "-d", device))
	}
	contains(t, shown(d.dir, served.link), "-d /dev/pts/") // the state folder is one below
	contains(t, shown(d.dir, unserved.link), "-d "+unserved.link)
	contains(t, shown(d.dir+"/missing", served.link), "-d "+served.link)

	// qmicli must be told what a pty speaks.
	contains(t, succeed(t, d.relayed(exec.Command(testkit.Program(t, "qmicli"), "-d", served.link, "--dms-get-ids"))), simulatedIMEI)
	for program, want := range map[string]int{"false": 1, "no-such-program": 127} {
		if _, status := run(t, d.relayed(exec.Command(program, "-d", served.link))); status != want {
			t.Errorf("%s: status %d, want %d", program, status, want)
		}
	}
	d.stop(syscall.SIGKILL)
	contains(t, succeed(t, d.relayed(qmicli(t, served.link, "--dms-get-ids"))), simulatedIMEI)
}

// keepReading has a device read by a process that drops all that comes, as uqmid would.
func keepReading(t testing.TB, device string) *process {
	return start(t, exec.Command("sh", "-c", `exec cat "$0" >/dev/null`, device))
}

func TestAProgramThatStaysIsNamedAndWhatItDroppedIsFound(t *testing.T) {
	t.Parallel()
	sim := startSim(t)
	d := startDaemon(t, "--device", sim.link)
	c := open(t, d.link, "AT+CNMI=2,1")
	reader := keepReading(t, sim.link)
	name := fmt.Sprintf(`"cat" (process %d)`, reader.Process.Pid)
	eventually(t, "the reader's name", func() bool { return strings.Contains(d.ctl("status"), name) })
	d.awaitLog(t, strings.ReplaceAll(name, `"`, `\"`))
	sim.ctl("deliver", "dropped")
	reader.stop(syscall.SIGKILL)
	c.until(`+CMTI: "ME",1`)
}

func TestASecondDaemonLeavesTheFirstAlone(t *testing.T) {
	t.Parallel()
	sim := startSim(t)
	first := startDaemon(t, "--device", sim.link)
	second := startDaemon(t, "--device", sim.link)
	contains(t, second.ctl("status"), fmt.Sprintf("(process %d) has ", first.Process.Pid))
	contains(t, open(t, first.link).send("123", "undisturbed"), "+CMGS: 1")
	first.stop(syscall.SIGTERM)
	second.awaitConnection(1)
}

func TestAProxyThatStartsLater(t *testing.T) {
	sim := startSim(t)
	d := startDaemon(t, "--device", sim.link, "--proxy=auto")
	c := open(t, d.link)
	startProxy(t)
	contains(t, succeed(t, qmicli(t, sim.link, "--device-open-proxy", "--dms-get-ids")), simulatedIMEI)
	contains(t, c.send("123", "proxied"), "+CMGS: 1")
	contains(t, d.ctl("status"), "through qmi-proxy")
	sim.awaitClients(oneOfEach)

	sim.ctl("revoke")
	contains(t, c.send("123", "after a revocation"), "+CMGS: 2")
	sim.awaitClients(oneOfEach)
}

func TestAProxyThatWouldRefuseUsIsYieldedTo(t *testing.T) {
	sim := startSim(t)
	must(t, os.Chmod(sim.dir, 0o755))
	must(t, os.Chmod(sim.link, 0o666))
	d := newDaemon(t)
	d.launch(unprivileged(d.serve("--device", sim.link, "--proxy=auto")))
	startProxy(t)
	contains(t, succeed(t, qmicli(t, sim.link, "--device-open-proxy", "--dms-get-ids")), simulatedIMEI)
	contains(t, open(t, d.link).send("123", "direct"), "+CMGS: 1")
}
