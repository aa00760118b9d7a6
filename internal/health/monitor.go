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

// Start watches a served modem until ctx ends. The monitor calls prepare before each examination.
func (m *Monitor) Start(ctx context.Context, subject Subject, prepare func()) {
	m.subject = subject
	go m.run(ctx, prepare)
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
	if connection := m.subject.lastKnownConnection(); connection.Level != OK {
		return Report{Verdicts: []Verdict{connection}}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.report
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
	}
	if connection := m.subject.lastKnownConnection(); connection.Level != OK {
		return Report{Verdicts: []Verdict{connection}}
	}
	return silentReport()
}

// silentReport is the report on a modem that is connected, but has not answered an examination.
func silentReport() Report {
	verdict := CannotTell(qmi.ErrTimeout)
	verdict.Check = ModemCheck
	return Report{Verdicts: []Verdict{verdict}}
}

func (m *Monitor) run(ctx context.Context, prepare func()) {
	var settled <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-settled:
		case <-m.wakeup:
			if m.canWait() {
				if settled == nil {
					settled = time.After(settleTime)
				}
				continue
			}
		}
		settled = nil
		changes, waiting := m.takeWork()
		if len(waiting) > 0 || m.mayBeOutdated(changes) {
			prepare()
			m.update(ctx)
		}
		for _, done := range waiting {
			close(done)
		}
	}
}

// canWait reports whether the work at hand should wait for the settle time. A caller
// of Refresh should not, nor should a mere rescan, whose wake-up we want to share.
func (m *Monitor) canWait() bool {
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
	if changes != 0 && !sameFaults(judgeRoom(last.Room), judgeRoom(m.subject.Mailbox.KnownRoom())) {
		return true
	}
	return changes&sms.RescanStarted != 0 && m.serviceDiffers(last)
}

// serviceDiffers asks the one question whose answer is likeliest to have changed unannounced.
// The modem's indications of registration are usually off, because they wake the host at each change of cell.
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
	case last.Network == nil: // This firmware does not say.
		return false
	}
	network, err := modem.Network()
	isRegistered := err == nil && network.Registration == nas.Registered
	return isRegistered != (last.Network.Registration == nas.Registered)
}

func (m *Monitor) update(ctx context.Context) {
	report, reached := m.examine()
	m.mu.Lock()
	m.report = report
	m.mu.Unlock()
	// The backend itself logs a modem that is lost or held, and its return. A daemon that is stopping has no faults.
	if reached && ctx.Err() == nil {
		m.faults.update(report)
	}
}

// examine stops at the first essential question that gets no answer, as each further one would take as long.
func (m *Monitor) examine() (report Report, reached bool) {
	connection := m.subject.Connection()
	if connection.Level == OK {
		for verdict := range m.subject.Examine(&report.Facts) {
			report.Verdicts = append(report.Verdicts, verdict)
			if verdict.Unanswered && verdict.Level == Critical {
				break
			}
		}
		connection = m.subject.lastKnownConnection()
	}
	if connection.Level != OK {
		return Report{Verdicts: []Verdict{connection}}, false
	}
	return report, true
}

func sameFaults(a, b []Verdict) bool {
	return slices.EqualFunc(Report{Verdicts: a}.Faults(), Report{Verdicts: b}.Faults(), sameFault)
}
