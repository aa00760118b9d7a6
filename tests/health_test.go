package tests

import (
	"bytes"
	"encoding/json"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"qmitty/internal/simulator"
	"qmitty/internal/testkit"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// ctlCommand returns a command line of 'qmitty ctl' for a daemon.
func (s *service) ctlCommand(words ...string) *exec.Cmd {
	return qmitty(append([]string{"ctl", "--state-dir", s.dir + "/state"}, words...)...)
}

// wantHealth checks that 'ctl health' prints one line with the given parts, and exits with the status.
func (s *service) wantHealth(t *testing.T, status int, parts ...string) {
	t.Helper()
	line, got := run(t, s.ctlCommand("health"))
	if got != status || strings.Count(line, "\n") != 1 {
		t.Fatalf("ctl health exits with %d, want %d, and prints %q", got, status, line)
	}
	contains(t, line, parts...)
}

func TestHealthDoctorAndLogAgree(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ fault, cure, words string }{
		{fault: "sim removed", cure: "sim ready", words: "absent"},
		{fault: "sim locked", cure: "sim ready", words: "waiting for its PIN"},
		{fault: "sim blocked", cure: "sim ready", words: "waiting for its PUK"},
		{fault: "coverage off", cure: "coverage on", words: "searching"},
		{fault: "power low", cure: "power online", words: "the radio is off"},
	} {
		t.Run(c.fault, func(t *testing.T) {
			t.Parallel()
			d := startDaemon(t)
			d.wantHealth(t, 0, "SMS OK: ")
			d.ctl(strings.Fields(c.fault)...)
			d.awaitLog(t, c.words)
			d.wantHealth(t, 2, "SMS CRITICAL: ", c.words)
			text, status := doctorOf(t, "--device=sim", "--state-dir", d.dir+"/state")
			contains(t, text, c.words, "SMS cannot work yet.")
			d.ctl(strings.Fields(c.cure)...)
			d.awaitLog(t, "SMS is well again")
			d.wantHealth(t, 0)
			if log := d.log.String(); status != 1 || strings.Count(log, `"level":"warn"`) != 1 {
				t.Errorf("the doctor exits with %d, and the log should have one warning", status)
			}
		})
	}
}

func TestHealthOfTheStores(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	d.ctl("fill", "SM")
	d.wantHealth(t, 1, "SMS WARNING: ", "SM", "30 of 30")
	d.ctl("fill", "ME")
	d.wantHealth(t, 2, "full")
	if text, status := doctorOf(t, "--device=sim", "--state-dir", d.dir+"/state"); status != 1 {
		t.Errorf("with every store full, the doctor exits with %d:\n%s", status, text)
	}
	d.ctl("deliver", "--acked", "No room in the modem")
	c := open(t, d.link, "AT+CMGD=1")
	d.wantHealth(t, 1, "nearly full", "overflow")
	c.ok(`AT+CPMS="MT";+CMGD=1,4`)
	d.wantHealth(t, 0)
}

func TestHealthWithoutModemOrDaemon(t *testing.T) {
	t.Parallel()
	modem := startSim(t)
	d := startDaemon(t, "--device", modem.link)
	modem.ctl("hang")
	d.wantHealth(t, 2, "answer")
	modem.ctl("unplug")
	d.wantHealth(t, 2, "modem: ")
	d.stop(syscall.SIGKILL) // This leaves the socket behind.
	d.wantHealth(t, 3, "SMS UNKNOWN: qmitty is not running")
	if text, status := run(t, d.ctlCommand("health", "--nonsense")); status != 3 {
		t.Errorf("a mistyped flag gives %d: %s", status, text)
	}
}

func TestHealthWarnsOfAnotherProgram(t *testing.T) {
	t.Parallel()
	modem := startSim(t)
	d := startDaemon(t, "--device", modem.link)
	device := openFile(t, modem.link)
	eventually(t, "the other program", func() bool { return strings.Contains(d.ctl("status"), "held by") })
	d.wantHealth(t, 1, "has the device open")
	must(t, device.Close())
	eventually(t, "recovery", func() bool { return strings.Contains(d.ctl("health"), `"ok"`) })
}

func TestAnFCCLockIsNamed(t *testing.T) {
	t.Parallel()
	const page = "modemmanager.org/docs/modemmanager/fcc-unlock"
	for _, code := range []string{"3", "60"} {
		modem := startSim(t)
		modem.ctl("power", "low", "--fcc-lock", code)
		text, _ := doctorOf(t, "--device", modem.link, "--state-dir", modem.dir)
		contains(t, text, "FCC-locked", page)
		d := startDaemon(t, "--device", modem.link)
		d.awaitLog(t, "refuses to go online, so the module is probably FCC-locked")
		d.wantHealth(t, 2, "probably FCC-locked", page)
		text, _ = doctorOf(t, "--device", modem.link, "--state-dir", d.dir+"/state")
		contains(t, text, "probably FCC-locked", page, "SMS cannot work yet.")

		modem.ctl("power", "online")
		d.wantHealth(t, 0)
		open(t, d.link, "AT+CFUN=4")
		if line := d.ctl("health"); !strings.Contains(line, "the radio is off") || strings.Contains(line, "FCC") {
			t.Error("a radio that a client has switched off gives", line)
		}
	}
}

func TestTheSelfTestSendsAsTheFlagsSay(t *testing.T) {
	t.Parallel()
	// In a Raw Send, TLV 0x01 starts with the format, which is 6 for 3GPP and 0 for CDMA. TLV 0x13 is the IMS flag.
	for flag, want := range map[string]qmi.TLV{
		"--format=auto":  qmi.NewTLV(0x01, 6),
		"--format=3gpp2": qmi.NewTLV(0x01, 0),
		"--ims=always":   qmi.NewTLV(0x13, 1),
		"--ims=never":    qmi.NewTLV(0x13, 0),
	} {
		sends := make(chan qmi.Message, 1)
		modem := hostModem(t, simulator.Config{Personality: "dual", OnRequest: func(m qmi.Message) {
			if m.Service == qmi.WMS && m.ID == wms.RawSend && len(sends) == 0 {
				sends <- m
			}
		}})
		doctorOf(t, "--device", modem.link, "--state-dir", scratch(t), "--send-to", appPeer, flag)
		if len(sends) == 0 {
			t.Fatal("nothing is sent with", flag)
		}
		tlvs := (<-sends).TLVs
		if !slices.ContainsFunc(tlvs, func(tlv qmi.TLV) bool { return tlv.Type == want.Type && bytes.HasPrefix(tlv.Value, want.Value) }) {
			t.Errorf("%s sends %v", flag, tlvs)
		}
	}
}

func TestStatusShowsSIMNetworkStoresAndTimes(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	began := time.Now().Truncate(time.Second)
	d.ctl("coverage", "roaming")
	d.ctl("deliver", "Hello")
	d.ctl("send", "+12025550123", "Hello")
	appAwaitStored(d, 1)
	eventually(t, "the arrival", func() bool { return strings.Contains(d.ctl("status"), "received 1") })
	text := succeed(t, d.ctlCommand("status"))
	contains(t, text, "SIM      ready", "registered, roaming", "-71 dBm", "ME 1/255, SM 0/30", "last     sent 2")
	text = succeed(t, d.ctlCommand("status", "--json"))
	contains(t, text, `"modem":{"connected":true,"device":"sim"}`, `"sim":"ready"`, `"signal_dbm":-71`)
	contains(t, text, `{"name":"ME","used":1,"total":255}`)
	var status struct {
		Messages struct {
			LastSent     time.Time `json:"last_sent"`
			LastReceived time.Time `json:"last_received"`
		}
	}
	must(t, json.Unmarshal([]byte(text), &status))
	if status.Messages.LastSent.Before(began) || status.Messages.LastReceived.Before(began) {
		t.Errorf("the times are wrong in %s", text)
	}
}

func TestPromtoolAcceptsTheMetrics(t *testing.T) {
	t.Parallel()
	promtool := testkit.Program(t, "promtool")
	d := startDaemon(t, "--link", scratch(t)+"/a\"b\\c\nd")
	check := func(status int, samples ...string) {
		t.Helper()
		var metrics output
		command := d.ctlCommand("status", "--prometheus")
		command.Stdout = &metrics
		if text, got := run(t, command); got != status {
			t.Fatalf("ctl status exits with %d: %s", got, text)
		}
		lint := exec.Command(promtool, "check", "metrics")
		lint.Stdin = strings.NewReader(metrics.String())
		succeed(t, lint)
		contains(t, strings.ReplaceAll(metrics.String(), `state_dir="`+d.dir+`/state"`, ""), samples...)
	}
	d.ctl("send", "+12025550100", "To itself")
	d.ctl("fail", "--rp", "21")
	run(t, d.ctlCommand("send", "+12025550100", "Refused"))
	appAwaitStored(d, 1)
	check(0, "qmitty_health{} 0\n", "qmitty_messages_sent_total{} 1\n", `qmitty_sends_failed_total{code="21",} 1`,
		`qmitty_store_used_slots{store="ME",} 1`, "qmitty_signal_dbm{} -71\n", "qmitty_last_sent_timestamp_seconds{} ")
	d.ctl("sim", "removed")
	check(0, "qmitty_health{} 2\n", "qmitty_sim_ready{} 0\n", "qmitty_registered{} 0\n")
	d.stop(syscall.SIGTERM)
	check(1, "qmitty_up{} 0\n", "qmitty_health{} 3\n")
}

func TestMisspeltCommandsAndFlagsGetAHint(t *testing.T) {
	t.Parallel()
	for line, hint := range map[string]string{
		"ctl stauts":              "did you mean 'qmitty ctl status'?",
		"ctl xyzzy":               "'qmitty ctl --help' lists the commands",
		"docter":                  "did you mean 'qmitty doctor'?",
		"ctl status --promethues": "perhaps for --prometheus",
	} {
		text, status := run(t, qmitty(strings.Fields(line)...))
		contains(t, text, hint)
		if status != 2 {
			t.Errorf("%s exits with %d", line, status)
		}
	}
}

func TestTheDoctorSaysThatADaemonIgnoresItsSendingFlags(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	for flag, warns := range map[string]bool{"--ims=never": true, "--format=3gpp": true, "--ims=auto": false, "--format=auto": false} {
		text, _ := doctorOf(t, "--device=sim", "--state-dir", d.dir+"/state", "--send-to", appPeer, flag)
		if strings.Contains(text, "have no effect") != warns {
			t.Errorf("with %s, the doctor says:\n%s", flag, text)
		}
	}
}
