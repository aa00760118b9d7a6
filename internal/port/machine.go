package port

import "time"

// machine decides who has a pty open and what they have read. It is pure: it takes events, each with its time, and
// returns verdicts, which are the actions to take. pty.go makes the system calls behind both.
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
	orderedRead                    // This repeats a clientRead in its order among opens and closes, to show who read.
	opensLost                      // The kernel has dropped some reports of opens and closes.
	clientWrote                    // A program has written the event's data.
	clientRead                     // A program has read some output. The kernel does not say how much.
	clientFlushed                  // A program has discarded its input, and count bytes have come since.

	// The layer of system calls causes these.
	batchEnded      // All input, opens and closes from before the event's time have been reported.
	counted         // The pty holds count bytes of output.
	sent            // The pty has taken count bytes of the backlog.
	outputReclaimed // We have emptied the pty, which held the event's data.
	probed          // The kernel has said whether anyone has the pty open.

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
	exact   bool // For outputReclaimed, data is exactly the output that nobody has read or flushed.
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
	case orderedRead:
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
	case batchEnded:
		m.expireAnswers()
		m.reportClients()
	case counted:
		m.noteCount(e.count)
	case sent:
		m.noteSent(e.count)
	case outputReclaimed:
		m.finishLeaving(e.data, e.exact)
	case probed:
		m.noteProbe(e.inUse)
	case queued:
		m.route(e.output, e.outcome)
	case drainAwaited:
		m.reading.awaited = true
	case stopping:
		m.presence.state = stopped
		m.addVerdict(reclaimOutput)
	}
	if m.reading.awaited && m.drained() {
		m.reading.awaited = false
		m.addVerdict(signalDrained)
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
	m.settleRead(m.reading.settled) // A receipt for empty output is done at once if nothing is unread.
}

// due reports whether a deadline is set and has come.
func (m *machine) due(deadline time.Time) bool { return !deadline.IsZero() && !m.now.Before(deadline) }

// nextDeadline returns the machine's earliest deadline after the given time. It then needs a counted and a batchEnded
// event, even if nothing has happened. The result is zero if there is no deadline, so an idle port has no timer.
func (m *machine) nextDeadline(after time.Time) (next time.Time) {
	for _, deadline := range []time.Time{m.presence.probeAt, m.readingDeadline(), m.handover.offerAt, m.expiryDeadline()} {
		if deadline.After(after) && (next.IsZero() || deadline.Before(next)) {
			next = deadline
		}
	}
	return next
}
