package tests

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"qmitty/internal/simulator"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

func TestARefusalIsOneLineWithItsCause(t *testing.T) {
	t.Parallel()
	running, d := startDaemon(t), newDaemon(t)
	file := d.dir + "/file"
	newer := d.dir + "/newer"
	forbidden := startSim(t).link
	must(t, os.WriteFile(file, []byte("precious"), 0o644))
	must(t, os.Symlink("file", d.dir+"/foreign"))
	must(t, os.Mkdir(newer, 0o755))
	must(t, os.Chmod(forbidden, 0))
	must(t, os.WriteFile(newer+"/overflow.json", []byte(`{"version":9}`), 0o644))
	for want, flags := range map[string][]string{
		"not a character device":             {"--device", file},
		"permission denied for " + forbidden: {"--device", forbidden},
		file + " exists":                     {"--link", file},
		d.dir + "/foreign exists":            {"--socket", d.dir + "/foreign"},
		"cannot create /nowhere/at":          {"--link", "/nowhere/at"},
		"format 9":                           {"--state-dir", newer},
		"node number":                        {"--device", "qrtr://x"},
		"no such group":                      {"--group", "no such"},
		"--mode":                             {"--mode", "0999"},
		"--retry-period":                     {"--retry-period", "241s"},
		"not a framing":                      {"--framing", "9X1"},
		"unknown flag --bogus":               {"--bogus"},
	} {
		text, status := run(t, unprivileged(d.serve(flags...)))
		if status == 0 || strings.Count(text, "\n") != 1 || !strings.Contains(text, want) {
			t.Errorf("%v: status %d, %q; want %q", flags, status, text, want)
		}
	}
	for flag, path := range map[string]string{"--link": running.link, "--state-dir": running.dir + "/state"} {
		text, _ := run(t, newDaemon(t).serve(flag, path))
		contains(t, text, "another qmitty", path)
	}
	open(t, running.link)
	if kept, _ := os.ReadFile(d.dir + "/foreign"); string(kept) != "precious" {
		t.Error("a file that is not ours was touched")
	}
}

func TestPermissionsAndVariables(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	command := d.serve()
	command.Env = append(os.Environ(), fmt.Sprint("QMITTY_GROUP=", os.Getgid()), "QMITTY_STRICT=true", "QMITTY_DEVICE=/overridden")
	d.launch(command)
	contains(t, open(t, d.link, "AT&W").ask("AT+CMGR=1"), "+CMS ERROR: 321")
	for path, want := range map[string]os.FileMode{
		d.link: 0o660, startDaemon(t).link: 0o600, startDaemon(t, "--mode=666").link: 0o666,
		d.socket: 0o600, d.dir + "/state": 0o700, d.dir + "/state/profiles.json": 0o600,
	} {
		if info, err := os.Stat(path); err != nil || info.Mode().Perm() != want {
			t.Errorf("%s: %v, %v; want %v", path, info.Mode(), err, want)
		}
	}
}

func TestStoppingLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	sim := startSim(t)
	d := startDaemon(t, "--device", sim.link)
	c := open(t, d.link, "AT+CMGF=1;+CSMS=1;+CNMI=2,2")
	sim.ctl("deliver", "unanswered")
	c.until("unanswered")
	d.stop(syscall.SIGTERM)
	s := sim.inspect()
	left, _ := filepath.Glob(d.dir + "/*at*")
	transfers := slices.Contains(s.Routes, "transfer") || s.TransferReports
	if len(s.Clients) > 0 || transfers || s.Stored["ME"] != 1 || len(left) != 1 || d.ProcessState.ExitCode() != 0 {
		t.Errorf("the modem has %+v, and the folder %v", s, left)
	}
}

// OpenWrt's procd kills a service 5 s after its SIGTERM.
func TestStoppingDoesNotWaitForAModemThatHangs(t *testing.T) {
	t.Parallel()
	sim := startSim(t)
	d := startDaemon(t, "--device", sim.link)
	c := open(t, d.link, "AT+CNMI=2,2;E1")
	sim.ctl("hang")
	c.write("AT+CSQ\r")
	c.until("AT+CSQ")
	began := time.Now()
	d.stop(syscall.SIGTERM)
	if took := time.Since(began); took >= 5*time.Second || d.ProcessState.ExitCode() != 0 {
		t.Errorf("after %v: %v", took, d.ProcessState)
	}
}

func TestAKilledDaemonLeaksNothingAndKeepsItsState(t *testing.T) {
	t.Parallel()
	sim := startSim(t)
	d := startDaemon(t, "--device", sim.link)
	c := open(t, d.link, "AT+CMGF=1;+CSMP=49;+CSAS=2;+CSMP=17;+CNMI=2,1;&W")
	sim.ctl("fill", "ME")
	sim.ctl("deliver", "--acked", "overflowed")
	c.until(`+CMTI: "ME",256`)
	for range 3 {
		d.stop(syscall.SIGKILL)
		d.launch(d.serve("--device", sim.link))
	}
	sim.awaitClients(oneOfEach)
	contains(t, open(t, d.link).ok("AT+CMGR=256;+CRES=2;+CSMP?"), "overflowed", "+CSMP: 49,")

	// After a restart of the modem, the ids in the state folder may be another program's.
	d.stop(syscall.SIGKILL)
	lease, err := os.ReadFile(d.dir + "/state/clients.json")
	must(t, err)
	sim.ctl("restart", "--silent")
	other := succeed(t, qmicli(t, sim.link, "--wms-get-routes", "--client-no-release-cid"))
	_, id, _ := strings.Cut(other, "CID: '")
	id, _, _ = strings.Cut(id, "'")
	lease = bytes.Replace(lease, []byte(`},"marked"`), []byte(`,"5":`+id+`},"marked"`), 1)
	must(t, os.WriteFile(d.dir+"/state/clients.json", lease, 0o600))
	d.launch(d.serve("--device", sim.link))
	sim.awaitClients(map[string]int{"WMS": 2, "DMS": 1, "NAS": 1, "UIM": 1})
}

// The daemon is killed as each QMI frame of a delivery passes, in turn.
func TestKilledBetweenAnyTwoSteps(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		personality string
		reads       bool
	}{
		"transferred and read": {"standard", true},
		"stored and read":      {"routes-ignored", true},
		"transferred and left": {"standard", false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			step := int32(1)
			for deliverAndKill(t, c.personality, c.reads, step) {
				step++
			}
			if step < 3 { // an indication and a request at least; the last response races with the end
				t.Errorf("a delivery took only %d frames", step-1)
			}
		})
	}
}

// deliverAndKill reports whether the delivery had that many frames.
func deliverAndKill(t *testing.T, personality string, reads bool, step int32) (killed bool) {
	modem := hostModem(t, simulator.Config{Personality: personality})
	d := startDaemon(t, "--device", modem.link)
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
	var frames atomic.Int32
	victim := d.process
	kill := func(frame []byte) []byte {
		if frames.Add(1) == step {
			victim.stop(syscall.SIGKILL)
		}
		return frame
	}
	modem.tap(kill, kill)
	modem.ctl("deliver", "precious")
	var taken output
	if reads {
		go func() { _, _ = io.Copy(&taken, c.line) }()
	} else {
		c.close()
	}
	eventually(t, "the end of the delivery", func() bool {
		s := modem.Inspect()
		return !d.running() || s.Accepted == 1 && (s.Stored["ME"] == 0) == reads
	})
	killed = frames.Load() >= step
	modem.tap(nil, nil)
	d.stop(syscall.SIGKILL)
	d.launch(d.serve("--device", modem.link))
	after := open(t, d.link)
	eventually(t, fmt.Sprint("the message, after a kill at frame ", step), func() bool {
		return strings.Contains(taken.String()+after.listing(), "precious")
	})
	d.stop(syscall.SIGKILL)
	return killed
}

func TestAReadOnlyStateFolder(t *testing.T) {
	t.Parallel()
	modem, d := hostModem(t, simulator.Config{}), newDaemon(t)
	must(t, errors.Join(os.Chmod(modem.link, 0o666), os.Mkdir(d.dir+"/state", 0o555)))
	d.launch(unprivileged(d.serve("--device", modem.link)))
	c := open(t, d.link, "AT+CSMS=1;+CNMI=2,2")
	contains(t, c.ask("AT+CSAS"), "+CMS ERROR: 320")
	modem.ctl("fill", "ME")
	modem.ctl("deliver", "nowhere to go")
	c.until("+CMT")
	c.close()
	eventually(t, "the refusal", func() bool { return modem.Inspect().Refused > 0 })
	if s := modem.Inspect(); s.Accepted > 0 {
		t.Errorf("acknowledged a message that nobody holds: %+v", s)
	}
}

func TestAModemThatComesLaterAndGoes(t *testing.T) {
	t.Parallel()
	sim := startSim(t)
	sim.ctl("unplug")
	d := startDaemon(t, "--device", sim.link)
	d.awaitLog(t, sim.link+" does not exist; plug the modem in")
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,1")
	for index := 1; index <= 2; index++ {
		contains(t, c.ask("AT+CMGL"), "+CMS ERROR: 300")
		sim.ctl("deliver", "waiting")
		sim.ctl("plug")
		c.until(fmt.Sprintf(`+CMTI: "ME",%d`, index))
		sim.ctl("unplug")
	}
}

func TestResumingLooksForLostIndications(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	c := open(t, d.link, "AT+CNMI=2,1")
	d.ctl("deliver", "--unannounced", "while asleep")
	must(t, d.Process.Signal(syscall.SIGCONT))
	c.until(`+CMTI: "ME",1`)
}

func TestModemFlagsReachTheModem(t *testing.T) {
	t.Parallel()
	modem := hostModem(t, simulator.Config{Personality: "dual"})
	modem.ctl("ims", "3gpp2")
	requests := modem.requests()
	d := startDaemon(t, "--device", modem.link,
		"--subscription=2", "--retry-period=1m", "--retry-interval=5", "--ims=never", "--format=3gpp")
	contains(t, open(t, d.link).send("123", "x"), "+CMGS")
	for id, want := range map[qmi.MessageID]string{
		wms.BindSubscription: "{1 [1]}",
		wms.SetRetryPeriod:   "{1 [60 0 0 0]}",
		wms.SetRetryInterval: "{1 [5 0 0 0]}",
		wms.RawSend:          "{19 [0]}",
	} {
		contains(t, fmt.Sprint(requests(qmi.WMS, id)), want)
	}
}

func TestARestartLeavesTheRoutesToTheSIMAlone(t *testing.T) {
	t.Parallel()
	const simOnly = `AT+CPMS="SM","SM","SM"`
	for name, c := range map[string]struct{ init, typed string }{
		"by --init": {init: simOnly, typed: "AT"},
		"by &W":     {typed: simOnly + ";&W"},
	} {
		t.Run(name, func(t *testing.T) {
			modem := hostModem(t, simulator.Config{})
			flags := []string{"--device", modem.link, "--init", c.init}
			d := startDaemon(t, flags...)
			open(t, d.link, c.typed)
			d.stop(syscall.SIGKILL)
			requests := modem.requests()
			d.launch(d.serve(flags...))
			modem.ctl("deliver", "for the SIM")
			contains(t, open(t, d.link).ok("AT+CPMS?"), `"SM",1,30`)
			if writes := requests(qmi.WMS, wms.SetRoutes); len(writes) > 0 {
				t.Errorf("the routes were written: %v", writes)
			}
		})
	}
}

func TestLogsKeepSecrets(t *testing.T) {
	t.Parallel()
	for level, showsText := range map[string]bool{"debug": false, "trace": true} {
		d := newDaemon(t)
		d.launch(d.serve("--log-level", level, "--record", d.dir+"/r.at"))
		c := open(t, d.link, "AT+CNMI=2,2")
		d.ctl("sim", "locked")
		c.ask(`AT+CPIN="97531"`)
		c.ask(`AT+CPIN 97531`)
		c.ok(`AT+CPIN="1234"`)
		d.ctl("fail", "--rp=42")
		contains(t, c.send(simulator.OwnNumber, "private"), "+CMS ERROR: 42")
		c.send(simulator.OwnNumber, "private")
		c.until("private")
		d.stop(syscall.SIGTERM)
		log := d.log.String()
		recording, err := os.ReadFile(d.dir + "/r.at")
		must(t, err)
		contains(t, log, "RP cause 42", `"advice"`)
		if all := log + string(recording); strings.Contains(all, "97531") || strings.Contains(all, "3937353331") {
			t.Errorf("the PIN shows at %s", level)
		}
		for _, part := range []string{"private", "5550100", "WMS RawSend"} {
			if strings.Contains(log, part) != showsText {
				t.Errorf("at %s, %q should show: %v", level, part, showsText)
			}
		}
		for line := range strings.Lines(log) {
			if !json.Valid([]byte(line)) {
				t.Errorf("not JSON: %s", line)
			}
		}
	}
}

func TestStatusAndDoctor(t *testing.T) {
	t.Parallel()
	modem, d := hostModem(t, simulator.Config{}), newDaemon(t)
	doctor := func(flags ...string) (string, int) {
		return run(t, qmitty(append([]string{"doctor", "--proxy=never", "--device", modem.link}, flags...)...))
	}
	requests := modem.requests()
	if text, status := doctor("--state-dir", d.dir); status != 0 || len(modem.Inspect().Clients) > 0 {
		t.Errorf("status %d:\n%s", status, text)
	}
	for _, id := range []qmi.MessageID{wms.EventReport, wms.RawSend, wms.RawWrite, wms.ModifyTag, wms.Delete, wms.SetRoutes} {
		if len(requests(qmi.WMS, id)) > 0 {
			t.Errorf("the doctor sent message 0x%X", id)
		}
	}
	d.launch(d.serve("--device", modem.link))
	c := open(t, d.link)
	c.send(simulator.OwnNumber, "x")
	modem.ctl("sim", "locked")
	c.send("123", "x")
	text, status := doctor("--state-dir", d.dir+"/state", "--json")
	contains(t, text, `"works":false`, `"check":"SIM","level":"problem"`, "AT+CPIN")
	if status != 1 {
		t.Error("the doctor's status is", status)
	}
	text, _ = doctor("--state-dir", d.dir)
	contains(t, text, fmt.Sprintf("(process %d) has the device open", d.Process.Pid))
	contains(t, succeed(t, qmitty("ctl", "status", "--json", "--state-dir", d.dir+"/state")),
		`"connected":true`, `"client":true`, `"sent":1,"received":1,"failed":{"311":1}`)
}

func TestSystemdIsNotified(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	systemd, err := net.ListenPacket("unixgram", d.dir+"/notify")
	must(t, err)
	must(t, systemd.SetDeadline(time.Now().Add(waitTimeout)))
	command := d.serve()
	command.Env = append(os.Environ(), "NOTIFY_SOCKET="+d.dir+"/notify", "WATCHDOG_USEC=300000")
	d.launch(command)
	for _, want := range []string{"READY=1", "WATCHDOG=1"} {
		note := make([]byte, 64)
		n, _, _ := systemd.ReadFrom(note)
		contains(t, string(note[:n]), want)
	}
	must(t, systemd.Close())
}
