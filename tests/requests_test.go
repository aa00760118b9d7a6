package tests

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"qmitty/internal/claim"
	"qmitty/internal/simulator"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// submitPDU is "A" for 1234, and ends as a body does.
const submitPDU = "00010004812143" + "00000141\x1a"

// requestCosts holds how many QMI requests a command may make once it has run
// before. Each costs milliseconds on USB. ME holds three read messages.
var requestCosts = []struct {
	command  string
	requests int
	// prepare, if set, runs before the command each time, and is not counted.
	prepare string
}{
	{command: "AT", requests: 0},
	{command: "AT+CMGF=0", requests: 0},
	{command: "AT+CNMI=2,1", requests: 0},
	{command: "AT+CSQ", requests: 1},
	{command: "AT+CREG?", requests: 1},
	{command: "AT+COPS?", requests: 2},
	{command: "AT+CPIN?", requests: 1},
	{command: "AT+CIMI", requests: 1},
	{command: "AT+CGSN", requests: 1},
	{command: "AT+CFUN?", requests: 1},
	{command: "AT+CFUN=1", requests: 1},
	{command: "AT+CSCA?", requests: 1},
	{command: "AT+CMGF=0;+CMGS=10\r" + submitPDU, requests: 1},
	{command: "AT+CMGF=1;+CMGS=\"1234\"\rA\x1a", requests: 1},
	{command: "AT+CPMS?", requests: 1},
	{command: "AT+CMGR=1", requests: 1},
	{command: "AT+CMGF=0;+CMGL=0", requests: 1},
	{command: "AT+CMGF=0;+CMGL=4", requests: 4},
	{command: "AT+CMGD=4", requests: 2, prepare: "AT+CMGF=0;+CMGW=10\r" + submitPDU}, // it first looks that the slot holds the same message
}

// requestLog collects what a modem hears, but for the probe, which comes by the clock.
type requestLog struct {
	mu    sync.Mutex
	heard []string
}

func (l *requestLog) add(m qmi.Message) {
	if m.Service == qmi.WMS && m.ID == wms.GetIndicationRegister {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.heard = append(l.heard, fmt.Sprintf("%s 0x%02X", m.Service, uint16(m.ID)))
}

func (l *requestLog) take() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	heard := l.heard
	l.heard = nil
	return heard
}

// serveOnPty runs a simulated modem inside the test, and returns the flags with which a daemon finds it.
func serveOnPty(t testing.TB, config simulator.Config) (modem *simulator.Modem, flags []string) {
	modem, err := simulator.New(config)
	must(t, err)
	path := scratch(t) + "/modem"
	link, err := claim.Take(path)
	must(t, err)
	t.Cleanup(link.Release)
	t.Cleanup(modem.Close)
	must(t, modem.ServePty(link))
	if modem.SpeaksMBIM() {
		return modem, []string{"--device", path, "--mbim=always"}
	}
	return modem, []string{"--device", path}
}

func TestCommandsCostFewRequests(t *testing.T) {
	t.Parallel()
	for _, personality := range []string{"standard", "no-uim", "cdma-refused", "phone", "mbim"} {
		t.Run(personality, func(t *testing.T) {
			t.Parallel()
			var log requestLog
			modem, flags := serveOnPty(t, simulator.Config{Personality: personality, OnRequest: log.add})
			for range 3 {
				_, err := modem.Steer([]string{"deliver", "stored"})
				must(t, err)
			}
			d := startDaemon(t, flags...)
			c := open(t, d.link, "AT+CMGF=0;+CMGL=4")
			for _, cost := range requestCosts {
				measure := func() []string {
					if cost.prepare != "" {
						c.ok(cost.prepare)
					}
					log.take()
					c.ok(cost.command)
					return log.take()
				}
				// The first run is cold, and the daemon's own scans add to whichever they meet.
				heard := measure()
				for deadline := time.Now().Add(5 * time.Second); len(heard) > cost.requests && time.Now().Before(deadline); {
					heard = measure()
				}
				if len(heard) != cost.requests {
					t.Errorf("%q asks %q, want %d requests", cost.command, heard, cost.requests)
				}
			}
		})
	}
}
