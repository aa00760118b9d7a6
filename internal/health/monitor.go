package health

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/sms"
	"qmitty/internal/wake"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
)

// settleTime is how long the monitor waits after a change, so that a burst of changes costs one examination.
const settleTime = 500 * time.Millisecond

// Monitor keeps a daemon's report up to date, and logs each fault when it begins and when it ends.
// It has no periodic timer. It acts on the mailbox's changes, and on requests for a fresh report.
type Monitor struct {
	wakeup  chan struct{}
	subject Subject
	faults  faultLog

	mu      sync.Mutex
	changes sms.Change
	// waiting holds a channel for each caller of Refresh, which is closed after the next examination.
	waiting []chan struct{}
	report  Report
}

// NewMonitor returns a monitor that collects changes until it is started.
func NewMonitor(log zerolog.Logger) *Monitor {
	return &Monitor{wakeup: make(chan struct{}, 1), faults: faultLog{log: log}, report: silentReport()}
}

// Start watches a daemon's modem until ctx ends. It calls unlockSIM before each examination,
// so that a SIM whose PIN the daemon has is never reported as locked.
func (m *Monitor) Start(ctx context.Context, subject Subject, unlockSIM func()) {
	m.subject = subject
	go m.run(ctx, unlockSIM)
}

// Changed is the mailbox's [mailbox.Config.Changed]. It never blocks.
func (m *Monitor) Changed(change sms.Change) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.changes&change != change {
		m.changes |= change
		wake.Signal(m.wakeup)
	}
}

// Report returns what the last examination found, without a request to the modem.
func (m *Monitor) Report() Report {
	m.mu.Lock()
	last := m.report
	m.mu.Unlock()
	report, _ := m.ifConnected(last)
	return report
}

// ifConnected returns the given report while the modem is connected, and otherwise one that says why it is not.
func (m *Monitor) ifConnected(report Report) (_ Report, connected bool) {
	if connection := m.subject.lastKnownConnection(); connection.Level != OK {
		return Report{Verdicts: []Verdict{connection}}, false
	}
	return report, true
}

// Refresh examines the modem now. If that takes longer than the timeout, the report is that the modem does not answer.
func (m *Monitor) Refresh(timeout time.Duration) Report {
	done := make(chan struct{})
	m.mu.Lock()
	m.waiting = append(m.waiting, done)
	m.mu.Unlock()
	wake.Signal(m.wakeup)
	select {
	case <-done:
		return m.Report()
	case <-time.After(timeout):
		report, _ := m.ifConnected(silentReport())
		return report
	}
}

// silentReport is the report on a modem that is connected, but has not answered an examination.
func silentReport() Report {
	verdict := CannotTell(qmi.ErrTimeout)
	verdict.Check = ModemCheck
	verdict.Detail = "it does not answer"
	return Report{Verdicts: []Verdict{verdict}}
}

func (m *Monitor) run(ctx context.Context, unlockSIM func()) {
	var settled <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-settled:
		case <-m.wakeup:
			if m.shouldSettle() {
				if settled == nil {
					settled = time.After(settleTime)
				}
				continue
			}
		}
		settled = nil
		changes, waiting := m.takeWork()
		if len(waiting) > 0 || m.mayBeOutdated(changes) {
			unlockSIM()
			m.update(ctx)
		}
		for _, done := range waiting {
			close(done)
		}
	}
}

// shouldSettle reports whether to wait for settleTime first. A caller of Refresh is not kept waiting.
// Nor is the mailbox's periodic rescan, as the timer would wake an idle daemon a second time.
func (m *Monitor) shouldSettle() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.waiting) == 0 && m.changes&^sms.RescanStarted != 0
}

func (m *Monitor) takeWork() (sms.Change, []chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	changes, waiting := m.changes, m.waiting
	m.changes = 0
	m.waiting = nil
	return changes, waiting
}

// mayBeOutdated decides whether changes are worth an examination. It makes one request at most, and that only at a rescan.
func (m *Monitor) mayBeOutdated(changes sms.Change) bool {
	last := m.report // Only this goroutine writes it.
	if changes&(sms.NetworkChanged|sms.ArrivalRefused) != 0 {
		return true
	}
	room := examination{Subject: m.subject, Facts: &last.Facts}.withRoutedStore(m.subject.Mailbox.KnownRoom())
	if changes != 0 && !sameFaults(judgeRoom(last.Room), judgeRoom(room)) {
		return true
	}
	return changes&sms.RescanStarted != 0 && m.serviceDiffers(last)
}

// serviceDiffers looks for a change that the modem has not announced, as old firmware does not.
// To keep an idle daemon quiet, it asks only about the last fault or, if there was none, the registration.
func (m *Monitor) serviceDiffers(last Report) bool {
	modem := m.subject.Modem
	switch {
	case len(last.Room.Stores) == 0: // The last examination was cut short.
		return true
	case last.SIM != nil && *last.SIM != uim.Ready:
		state, err := modem.SIM()
		return err != nil || state != *last.SIM || state == uim.NeedsPIN && m.subject.pinProblem() != ""
	case last.RadioOff:
		online, err := modem.Online()
		return err != nil || online
	case slices.ContainsFunc(last.Faults(), isBadSetting):
		return true
	case last.Network == nil: // This firmware does not say.
		return false
	}
	network, err := modem.Network()
	isRegistered := err == nil && network.Registration == nas.Registered
	return isRegistered != (last.Network.Registration == nas.Registered)
}

// isBadSetting reports whether a fault is a setting that stops SMS, and that another program may correct at any time.
func isBadSetting(fault Verdict) bool {
	return fault.Level == Critical && (fault.Check == SMSCCheck || fault.Check == RoutesCheck)
}

func (m *Monitor) update(ctx context.Context) {
	report, connected := m.examine()
	m.mu.Lock()
	m.report = report
	m.mu.Unlock()
	// The backend itself logs a modem that is lost or held, and its return. A daemon that is stopping has no faults.
	if connected && ctx.Err() == nil {
		m.faults.update(report)
	}
}

// examine stops as soon as the modem turns out to hang, as each further question would wait for its timeout.
func (m *Monitor) examine() (report Report, connected bool) {
	connection := m.subject.Connection()
	report.Verdicts = []Verdict{connection}
	if connection.Level != OK {
		return report, false
	}
	for verdict := range m.subject.Examine(&report.Facts) {
		if verdict.Unanswered && verdict.Level == Critical {
			return m.ifConnected(silentReport())
		}
		report.Verdicts = append(report.Verdicts, verdict)
	}
	return m.ifConnected(report)
}

func sameFaults(a, b []Verdict) bool {
	return slices.EqualFunc(Report{Verdicts: a}.Faults(), Report{Verdicts: b}.Faults(), sameFault)
}
