package health

import (
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/mailbox"
	"qmitty/internal/simulator"
	"qmitty/internal/state"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// rig is a monitor on a mailbox and a simulated modem. It needs a fake clock.
type rig struct {
	*testing.T
	modem   *simulator.Modem
	monitor *Monitor

	mu       sync.Mutex
	lines    []string
	requests int
	// passes, if set, may alter a message from the modem, and reports whether it arrives.
	passes func(*qmi.Message) bool
}

func withRig(t *testing.T, personality string, test func(*rig)) {
	withDaemon(t, personality, false, test)
}

func withDaemon(t *testing.T, personality string, shared bool, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t}
		r.monitor = NewMonitor(zerolog.New(r))
		var err error
		r.modem, err = simulator.New(simulator.Config{Personality: personality, OnRequest: r.count})
		r.must(err)
		defer r.modem.Close()
		dir, err := state.Open(t.TempDir(), zerolog.Nop())
		r.must(err)
		defer dir.Close()
		box, err := mailbox.Open(dir, mailbox.Config{Shared: shared, Changed: r.monitor.Changed, Log: zerolog.Nop()})
		r.must(err)
		modem := qmibackend.Start(qmibackend.Config{Dial: r.dial, Shared: shared, Log: zerolog.Nop()})
		box.Start(modem)
		defer box.Close()
		r.monitor.Start(t.Context(), Subject{Modem: modem, Mailbox: box, Shared: shared}, func() {})
		r.after(10 * time.Second)
		test(r)
	})
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) Write(line []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lines = append(r.lines, string(line))
	return len(line), nil
}

// count counts the requests that only the monitor makes in an idle daemon.
func (r *rig) count(m qmi.Message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if m.Service != qmi.WMS {
		r.requests++
	}
}

func (r *rig) filter(passes func(*qmi.Message) bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.passes = passes
}

type filteredLink struct {
	io.ReadWriteCloser
	rig      *rig
	messages *qmi.Reader
}

func (l filteredLink) Read(buffer []byte) (int, error) {
	for {
		m, err := l.messages.Next()
		if err != nil {
			return 0, err
		}
		l.rig.mu.Lock()
		passes := l.rig.passes
		l.rig.mu.Unlock()
		if passes == nil || passes(&m) {
			return copy(buffer, m.Encode()), nil
		}
	}
}

func (r *rig) dial() (qmibackend.Link, error) {
	link, err := r.modem.Dial()
	return qmibackend.Link{ReadWriteCloser: filteredLink{ReadWriteCloser: link, rig: r, messages: qmi.NewReader(link, nil)}}, err
}

// after steers the modem, lets time pass, and returns what has been logged and how many requests were made meanwhile.
func (r *rig) after(wait time.Duration, commands ...string) (lines []string, requests int) {
	for _, command := range commands {
		_, err := r.modem.Steer(strings.Fields(command))
		r.must(err)
	}
	time.Sleep(wait)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	lines, requests = r.lines, r.requests
	r.lines = nil
	r.requests = 0
	return lines, requests
}

// logs checks that the commands bring one line with the given words within the wait, and no other for an hour.
func (r *rig) logs(words string, wait time.Duration, commands ...string) {
	r.Helper()
	lines, _ := r.after(wait, commands...)
	later, _ := r.after(time.Hour)
	if len(lines) != 1 || !strings.Contains(lines[0], words) || len(later) > 0 {
		r.Errorf("%q logs %q and later %q, want one line with %q", commands, lines, later, words)
	}
}

var faults = []struct{ fault, cure, words string }{
	{fault: "sim removed", cure: "sim ready", words: "insert a SIM"},
	{fault: "sim locked", cure: "sim ready", words: "--pin-file"},
	{fault: "coverage off", cure: "coverage on", words: "check the antenna"},
	{fault: "power low", cure: "power online", words: "AT+CFUN=1"},
}

func TestEachChangeLogsOneLine(t *testing.T) {
	for _, personality := range []string{"standard", "phone", "cdma-refused"} {
		for _, c := range faults {
			t.Run(personality+"/"+c.fault, func(t *testing.T) {
				withRig(t, personality, func(r *rig) {
					r.logs(c.words, 2*time.Second, c.fault)
					r.logs("well again", 2*time.Second, c.cure)
				})
			})
		}
	}
}

func TestTheRescanFindsWhatNoIndicationTells(t *testing.T) {
	for _, personality := range []string{"standard", "no-uim"} {
		for _, c := range faults {
			t.Run(personality+"/"+c.fault, func(t *testing.T) {
				withRig(t, personality, func(r *rig) {
					r.filter(func(m *qmi.Message) bool { return m.Kind != qmi.Indication })
					r.logs(c.words, 61*time.Second, c.fault)
					r.logs("well again", 61*time.Second, c.cure)
				})
			})
		}
	}
}

func TestAnIdleMonitorAsksOnceAtEachRescan(t *testing.T) {
	for _, commands := range [][]string{nil, {"coverage off"}, {"power low"}, {"sim removed"}} {
		withRig(t, "standard", func(r *rig) {
			r.after(time.Minute, commands...)
			limit := 60
			if slices.Contains(commands, "sim removed") { // The mailbox asks too, to explain why it cannot list SM.
				limit *= 3
			}
			if _, requests := r.after(time.Hour); requests > limit || r.modem.Inspect().NetworkWatchers > 0 {
				t.Errorf("after %q, an idle hour costs %d requests, or the network's indications are on", commands, requests)
			}
		})
	}
}

func TestAnArrivalCostsTheMonitorNoRequest(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		if _, requests := r.after(5*time.Second, "deliver Hello"); requests > 0 {
			t.Errorf("an arrival costs %d requests", requests)
		}
	})
}

func TestAFullStoreIsLoggedOnceHoweverOftenItRefuses(t *testing.T) {
	for personality, fill := range map[string]string{"standard": "fill ME", "dual": "fill ME --in-use"} {
		withRig(t, personality, func(r *rig) {
			r.logs("ME has 255 of 255 used", 2*time.Second, fill, "deliver One", "retry", "deliver Two", "retry")
			if r.monitor.Report().Level() != Critical || r.modem.Inspect().Refused < 2 {
				t.Errorf("%s: the report is %+v", personality, r.monitor.Report())
			}
		})
	}
}

func TestAHiddenFaultIsNotLoggedAgain(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.logs("store SM: full", 61*time.Second, "fill SM")
		r.logs("insert a SIM", 2*time.Second, "sim removed")
		r.logs("another fault remains", 2*time.Second, "sim ready")
	})
}

func TestAQuestionThatSMSCanDoWithoutIsNoFault(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.filter(func(m *qmi.Message) bool {
			if m.Service == qmi.WMS && m.ID == wms.GetRoutes {
				m.TLVs = qmi.TLVs{qmi.Result(qmi.ErrInternal)}
			}
			return true
		})
		if report := r.monitor.Refresh(time.Minute); report.Level() != OK {
			t.Error("the report is:", report.Summary())
		}
	})
}

func TestUnderSharingTheStoreThatTheRoutesNameCounts(t *testing.T) {
	for store, want := range map[string]Level{"ME": Critical, "SM": Warning} {
		withDaemon(t, "standard", true, func(r *rig) {
			r.logs(" used", 61*time.Second, "fill "+store, "deliver Hello")
			refused := r.modem.Inspect().Refused > 0
			if report := r.monitor.Refresh(time.Minute); report.Level() != want || refused != (want == Critical) {
				t.Errorf("with %s full, refused is %t, and the report is %s: %s", store, refused, report.Level(), report.Summary())
			}
		})
	}
}

func TestAHungModemIsNotBlamedOnItsSIM(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.after(61*time.Second, "fill SM")
		r.after(0, "hang")
		for range 3 {
			summary := r.monitor.Refresh(7 * time.Second).Summary()
			if !strings.HasPrefix(summary, "modem: ") || !strings.Contains(summary, "check") {
				t.Error("the report should name the modem, and give advice:", summary)
			}
		}
		lines, _ := r.after(time.Hour, "restart")
		if text := strings.Join(lines, ""); strings.Contains(text, "SIM") || strings.Contains(text, "store SM") {
			t.Error("the log has", text)
		}
	})
}

func TestFirmwareThatIgnoresOneQuestionCanStillDoSMS(t *testing.T) {
	for _, request := range []string{"UIM 0x2F", "NAS 0x24"} {
		withRig(t, "standard", func(r *rig) {
			r.after(0, "refuse "+request+" --no-answer")
			if report := r.monitor.Refresh(7 * time.Second); report.Level() != Warning {
				t.Errorf("%s: the report is %s: %s", request, report.Level(), report.Summary())
			}
		})
	}
}

func TestTheRescanFindsThatAServiceCentreIsBack(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.filter(func(m *qmi.Message) bool {
			if m.Service == qmi.WMS && m.ID == wms.GetSMSCAddress {
				m.TLVs = qmi.TLVs{qmi.Result(0), qmi.NewTLV(0x01, []byte("145")...).Short(nil)}
			}
			return true
		})
		r.monitor.Refresh(time.Minute)
		r.logs("none is stored", time.Second)
		r.filter(nil)
		r.logs("well again", 61*time.Second)
	})
}
