package tests

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"qmitty/internal/simulator"
	"qmitty/internal/testkit"
)

// libmbim's and libqmi's own programs are the judges here of the simulated modem in MBIM mode.

func startMBIMSim(t testing.TB, flags ...string) *service {
	t.Helper()
	return startSim(t, append([]string{"--mbim"}, flags...)...)
}

func mbimcli(t testing.TB, device string, flags ...string) *exec.Cmd {
	return exec.Command(testkit.Program(t, "mbimcli"), append([]string{"-d", device}, flags...)...)
}

func qmicliOverMBIM(t testing.TB, device string, flags ...string) *exec.Cmd {
	return exec.Command(testkit.Program(t, "qmicli"), append([]string{"--device-open-mbim", "-d", device}, flags...)...)
}

// leavingOpen are the flags with which mbimcli sends neither OPEN nor CLOSE, as it must on a modem that is in use.
func leavingOpen(query string) []string { return []string{"--no-open=100", "--no-close", query} }

// counted fails unless the modem has seen just these requests that open, close or reset it.
func (n network) counted(want simulator.MBIMCounts) {
	n.t.Helper()
	if got := n.inspect().MBIM.MBIMCounts; got != want {
		n.t.Errorf("the modem has counted %+v, want %+v", got, want)
	}
}

func TestMbimcliReadsTheSimulator(t *testing.T) {
	t.Parallel()
	queries := map[string][]string{
		"--query-device-caps":             {"Device ID: '004999010640000'", "SMS caps: 'pdu-receive, pdu-send'", "info: 'SIM 1.0'"},
		"--query-subscriber-ready-status": {"Ready state: 'initialized'", "Subscriber ID: '001010123456789'", "(1) '12025550100'"},
		"--query-radio-state":             {"Software radio state: 'on'"},
		"--query-pin-state":               {"PIN type: 'pin2'"},
		"--query-registration-state":      {"Register state: 'home'", "Provider ID: '00101'", "name: 'Simulated'", "classes: 'lte'"},
		"--query-signal-state":            {"RSSI [0-31,99]: '21'"},
		"--query-device-services":         {"'basic-connect'", "'sms'", "'qmi'", "msg (1)", "message-store-status (5)"},
	}
	for _, size := range []string{"4096", "64"} {
		sim := startMBIMSim(t)
		sim.ctl("mbim-fragment", size)
		for flag, want := range queries {
			contains(t, succeed(t, mbimcli(t, sim.link, flag)), want...)
		}
		sim.counted(simulator.MBIMCounts{Opens: len(queries), Closes: len(queries)})
	}
}

func TestMbimcliSeesTheSimulatorChange(t *testing.T) {
	t.Parallel()
	sim := startMBIMSim(t)
	for _, step := range []struct{ change, query, want string }{
		{change: "coverage roaming", query: "--query-registration-state", want: "Register state: 'roaming'"},
		{change: "coverage off", query: "--query-registration-state", want: "Register state: 'searching'"},
		{change: "power low", query: "--query-radio-state", want: "Software radio state: 'off'"},
		{change: "sim locked", query: "--query-pin-state", want: "PIN type: 'pin1'"},
		{change: "sim blocked", query: "--query-pin-state", want: "PIN type: 'puk1'"},
		{change: "sim locked", query: "--query-subscriber-ready-status", want: "Ready state: 'device-locked'"},
		{change: "sim removed", query: "--query-subscriber-ready-status", want: "Ready state: 'sim-not-inserted'"},
	} {
		sim.ctl(strings.Fields(step.change)...)
		contains(t, succeed(t, mbimcli(t, sim.link, step.query)), step.want)
	}
}

func TestSimulatorStaysOpenWithoutItsHost(t *testing.T) {
	t.Parallel()
	sim := startMBIMSim(t)
	query := func() string {
		text, _ := run(t, mbimcli(t, sim.link, leavingOpen("--query-radio-state")...))
		return text
	}
	contains(t, query(), "NotOpened")
	succeed(t, mbimcli(t, sim.link, "--noop", "--no-close"))
	contains(t, query(), "Software radio state: 'on'")
	succeed(t, mbimcli(t, sim.link, "--noop", "--no-close"))
	sim.ctl("mbim-close")
	contains(t, query(), "NotOpened")
	sim.counted(simulator.MBIMCounts{Opens: 1, Reopens: 1})
}

// libmbim cuts a command only beyond 4,096 octets. The simulator knows no command so long, but must have it whole to say so.
func TestSimulatorJoinsFragments(t *testing.T) {
	t.Parallel()
	apdu := "--ms-set-uicc-apdu=channel=1,secure-message=none,classbyte-type=extended,command=" + strings.Repeat("AB", 5000)
	text, _ := run(t, mbimcli(t, startMBIMSim(t).link, apdu))
	contains(t, text, "NoDeviceSupport")
}

func TestQmicliReadsTheSimulatorThroughTheTunnel(t *testing.T) {
	t.Parallel()
	sim := startMBIMSim(t)
	contains(t, succeed(t, qmicliOverMBIM(t, sim.link, "--dms-get-ids")), "IMEI: '004999010640000'")
	sim.ctl("mbim-fragment", "64")
	contains(t, succeed(t, qmicliOverMBIM(t, sim.link, "--wms-get-routes")), "Got 6 SMS routes", "transfer-only")
	succeed(t, qmicliOverMBIM(t, sim.link, "--device-open-sync", "--dms-noop"))
	sim.counted(simulator.MBIMCounts{Opens: 3, Closes: 3, Syncs: 1})
}

func TestSimulatorWithoutATunnel(t *testing.T) {
	t.Parallel()
	sim := startSim(t, "--personality=mbim-no-qmi")
	services := succeed(t, mbimcli(t, sim.link, "--query-device-services"))
	contains(t, services, "'sms'")
	if strings.Contains(services, "'qmi'") {
		t.Errorf("QMI is on offer:\n%s", services)
	}
	if text, status := run(t, qmicliOverMBIM(t, sim.link, "--dms-get-ids")); status == 0 {
		t.Errorf("qmicli has succeeded:\n%s", text)
	}
}

// mbimcli has no options for SMS, but prints the fields of whatever comes while it waits for a reply.
func TestMbimcliReadsTheNativeIndications(t *testing.T) {
	t.Parallel()
	sim := startMBIMSim(t)
	succeed(t, mbimcli(t, sim.link, "--noop", "--no-close"))
	sim.ctl("deliver", "stored")
	const flash = "07912120550591F9040B912120550521F30010031020304050000AE8329BFD4697D9EC37"
	sim.ctl("pdu", flash)
	text := succeed(t, mbimcli(t, sim.link, append(leavingOpen("--query-radio-state"), "--verbose-full")...))
	const afterTheSIM = 31 // WMS has the message at index 0 of its second store
	contains(t, text, "Flag = 'new-message'", fmt.Sprintf("MessageIndex = '%d'", afterTheSIM))
	contains(t, strings.ToUpper(strings.ReplaceAll(text, ":", "")), "MESSAGEINDEX = '0'", "PDUDATA = '"+flash+"'")
	if state := sim.inspect(); state.Accepted != 2 || state.Stored["ME"] != 1 {
		t.Errorf("the firmware has acknowledged %d messages of 2, and stored %d of 1", state.Accepted, state.Stored["ME"])
	}
}
