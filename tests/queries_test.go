package tests

import (
	"strings"
	"testing"
	"time"
)

// The answers behind +CESQ, +CCLK and +COPS are read by qmicli as the examples read them.
func TestQmicliAgreesOnTheQueries(t *testing.T) {
	t.Parallel()
	sim := startSim(t, "--clock=1980-01-07T00:00:00Z")
	says := func(flag string, want ...string) {
		t.Helper()
		contains(t, succeed(t, qmicli(t, sim.link, flag)), want...)
	}
	says("--nas-get-signal-info", "RSRQ: '-9 dB'", "RSRP: '-98 dBm'")
	sim.ctl("radio", "umts")
	says("--nas-get-signal-info", "RSSI: '-71 dBm'", "ECIO: '-6.0 dBm'")

	says("--nas-get-system-selection-preference", "Network selection preference: 'automatic'")
	sim.ctl("selection", "manual")
	says("--nas-get-system-selection-preference", "Network selection preference: 'manual'")

	says("--dms-get-time", "'69120000 (x 1.25ms)", "System time: '86400000 (ms)", "User time: '86400000 (ms)")
}

func TestTheHostsClockStandsInForAnUnsetOne(t *testing.T) {
	t.Parallel()
	sim := startSim(t, "--clock=1980-01-07T00:00:00Z")
	d := startDaemon(t, "--device", sim.link)
	before := time.Now()
	answer := open(t, d.link).ok("AT+CCLK?")
	if !strings.Contains(answer, before.Format(`"06/01/02,`)) {
		contains(t, answer, time.Now().Format(`"06/01/02,`))
	}
}

func TestClockIsTheModems(t *testing.T) {
	t.Parallel()
	for _, personality := range []string{"standard", "no-uim"} {
		d := newDaemon(t)
		sim := startSim(t, "--clock=2041-02-03T04:05:06Z", "--personality", personality)
		serve := d.serve("--device", sim.link)
		serve.Env = append(serve.Environ(), "TZ=UTC")
		d.launch(serve)
		contains(t, open(t, d.link).ok("AT+CCLK?"), `+CCLK: "41/02/03,04:05:06+00"`)
	}
}
