package port

import "time"

// machine decides who has a pty open and what they have read. It is pure: it takes events, each with its time, and
// returns verdicts. The system calls that produce the events and carry out the verdicts are in pty.go.
//
// It has three parts, each with its own states and file: presence.go, reading.go and handover.go.
// docs/architecture.md has their diagrams.
type machine struct {
	queue
	now      time.Time // This is the time of the event in hand.
	presence presence
	reading  reading
	handover handover
}

// eventKind names something that has happened to a pty.
type eventKind uint8

const (
	// Programs cause these.
	opened        eventKind = iota // A program has opened the pty.
	closed                         // A program has closed it.
	readInTurn                     // A program has read, after the opens and closes so far. A clientRead reports the same read.
	opensLost                      // The kernel has dropped some reports of opens and closes.
	clientWrote                    // A program has written the event's data.
	clientRead                     // A program has read some output. The kernel does not say how much.
	clientFlushed                  // A program has discarded its input, and count bytes have come since.

	// The layer of system calls causes these.
	caughtUp  // All input, opens and closes from before the event's time have been reported.
	counted   // The pty holds count bytes of output.
	sent      // The pty has taken count bytes of the backlog.
	takenBack // The pty held the event's data, and is now empty.
	probed    // The kernel has said whether anyone has the pty open.

	// The daemon causes these.
	queued       // The terminal has output, and perhaps wants a receipt for it.
	drainAwaited // The terminal wants to hear when all output has been read.
	stopping     // The port is being closed.
)

// event is the input of a machine. Its kind says which other fields count.
type event struct {
	kind    eventKind
	at      time.Time
	count   int
	data    []byte
	exact   bool // For takenBack, data is exactly the output that nobody has read or flushed.
	inUse   bool // For probed, this is the kernel's answer.
	output  Output
	outcome chan<- Outcome
}

// step takes one event, and returns what is to be done about it.
func (m *machine) step(e event) []verdict {
	m.now = e.at
	switch e.kind {
	case opened:
		m.countOpen()
	case closed:
		m.countClose()
	case readInTurn:
		m.noteEarlyReader()
	case opensLost:
		m.presence.probeAt = m.now.Add(probeDelay)
	case clientWrote:
		m.noteInput(e.data)
	case clientRead:
		m.noteRead()
	case clientFlushed:
		m.noteFlush(e.count)
		m.withdrawAnswers(m.client)
	case caughtUp:
		m.expireAnswers()
		m.reportClients()
	case counted:
		m.noteCount(e.count)
	case sent:
		m.noteSent(e.count)
	case takenBack:
		m.finishLeaving(e.data, e.exact)
	case probed:
		m.noteProbe(e.inUse)
	case queued:
		m.route(e.output, e.outcome)
	case drainAwaited:
		m.reading.awaited = true
	case stopping:
		m.presence.state = stopped
		m.decide(takeBack)
	}
	if m.reading.awaited && m.drained() {
		m.reading.awaited = false
		m.decide(signalDrained)
	}
	return m.takeVerdicts()
}

// route queues output for its client, or keeps an answer whose client has left.
func (m *machine) route(out Output, outcome chan<- Outcome) {
	if out.Answer && !m.connected(out.To) {
		m.keepAnswer(out, outcome)
		return
	}
	m.add(out, outcome)
	m.settleRead(m.reading.settled) // A receipt for no bytes asks only whether all before it has been read.
}

// due reports whether a deadline is set and has come.
func (m *machine) due(deadline time.Time) bool { return !deadline.IsZero() && !m.now.Before(deadline) }

// nextDeadline returns the first time after another at which the machine needs a counted and a caughtUp event,
// even if nothing has happened. It is zero if there is none, so an idle port has no timer.
func (m *machine) nextDeadline(after time.Time) (next time.Time) {
	for _, deadline := range []time.Time{m.presence.probeAt, m.readingDeadline(), m.handover.offerAt, m.expiryDeadline()} {
		if deadline.After(after) && (next.IsZero() || deadline.Before(next)) {
			next = deadline
		}
	}
	return next
}
