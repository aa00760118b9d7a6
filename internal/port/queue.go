package port

import "slices"

const (
	// maxBacklog is the most output held for a client that is behind with its reading. It is more than a listing of every store.
	maxBacklog = 1 << 20
	// backlogReserve is extra room, so that the answer in progress and the ERRORs for dropped answers still fit.
	backlogReserve = 64 << 10
)

// offset is a position in the stream of all output that a port has ever queued.
type offset int64

// receipt is a request to be told what becomes of the output from start to end.
type receipt struct {
	start, end offset
	outcome    chan<- Outcome
}

// verdictKind names what the pure part of a port asks its layer of system calls to do.
type verdictKind uint8

const (
	settleReceipt verdictKind = iota // Send the verdict's outcome to its receipt.
	signalRoom                       // Wake a terminal that waits for the backlog to shrink.
	signalDrained                    // Wake a terminal that waits for all output to be read.
	reportEvent                      // Pass the verdict's event to the terminal.
	reclaimOutput                    // Read back what is left in the pty, and answer with an outputReclaimed event.
	discardOutput                    // Flush the pty as a client would.
	resetPty                         // Undo the settings that a client has left behind.
	probe                            // Ask the kernel whether anyone has the pty open, and answer with a probed event.
)

// verdict is one thing to be done.
type verdict struct {
	kind    verdictKind
	receipt chan<- Outcome
	outcome Outcome
	event   Event
}

// queue keeps a port's output until the kernel takes it, and its receipts until their outcome is known.
// Every kind of port has one. It makes no system call: what has to be done collects in verdicts.
type queue struct {
	client  Client // This is the client that is there, or else the next to come.
	present bool

	sent        offset // The kernel has taken the output before this.
	backlog     []byte // This is the output after sent.
	stalled     bool   // The backlog is full, and the client reads none of it.
	answersFrom offset // All output from here on has [Output.Answer] set, so a later client may get it.
	receipts    []receipt

	verdicts []verdict
}

func (q *queue) addVerdict(kind verdictKind) { q.verdicts = append(q.verdicts, verdict{kind: kind}) }

// takeVerdicts returns what is to be done, in order, and forgets it.
func (q *queue) takeVerdicts() []verdict {
	verdicts := q.verdicts
	q.verdicts = nil
	return verdicts
}

func (q *queue) connected(client Client) bool { return q.present && client == q.client }

// end returns the offset that the next output will have.
func (q *queue) end() offset { return q.sent + offset(len(q.backlog)) }

// accepts reports whether the output's client is there and there is room.
func (q *queue) accepts(out Output) bool {
	return q.connected(out.To) && len(q.backlog)+len(out.Data) <= maxBacklog+backlogReserve
}

// add queues output, if it is accepted. The outcome channel may be nil.
func (q *queue) add(out Output, outcome chan<- Outcome) {
	if !q.accepts(out) {
		q.sendOutcome(outcome, Missed)
		return
	}
	start := q.end()
	q.backlog = append(q.backlog, out.Data...)
	if outcome != nil {
		q.receipts = append(q.receipts, receipt{start: start, end: q.end(), outcome: outcome})
	}
	if !out.Answer {
		q.answersFrom = q.end()
	}
}

// advance notes that the kernel has taken the first count bytes of the backlog.
func (q *queue) advance(count int) {
	q.sent += offset(count)
	q.shrinkBacklog(q.backlog[count:])
}

func (q *queue) shrinkBacklog(rest []byte) {
	if len(q.backlog) >= maxBacklog {
		q.addVerdict(signalRoom)
	}
	q.stalled = false
	q.backlog = rest
	if len(rest) == 0 {
		q.backlog = nil // An empty slice would keep the memory of a long listing.
	}
}

// dropBacklog gives up the output that the kernel has not taken.
func (q *queue) dropBacklog(outcome Outcome) {
	q.settle(outcome, func(r receipt) bool { return r.end > q.sent })
	q.shrinkBacklog(nil)
	q.answersFrom = q.sent
}

func (q *queue) sendOutcome(to chan<- Outcome, outcome Outcome) {
	if to != nil {
		q.verdicts = append(q.verdicts, verdict{kind: settleReceipt, receipt: to, outcome: outcome})
	}
}

// settle gives an outcome to the receipts that match.
func (q *queue) settle(outcome Outcome, matches func(receipt) bool) {
	q.receipts = slices.DeleteFunc(q.receipts, func(r receipt) bool {
		if !matches(r) {
			return false
		}
		q.sendOutcome(r.outcome, outcome)
		return true
	})
}

// settleRead notes that the client has read the output before an offset.
func (q *queue) settleRead(upTo offset) {
	q.settle(Read, func(r receipt) bool { return r.end <= upTo })
}

// disconnect ends the output to the client that has left. What it has not read by now, it has missed.
func (q *queue) disconnect() {
	q.settle(Missed, func(receipt) bool { return true })
	q.dropBacklog(Missed)
	q.present = false
	q.client++
}

// nextReceiptEnd returns the end of the first receipt whose output is not all sent, or else the backlog's end.
func (q *queue) nextReceiptEnd() offset {
	if i := slices.IndexFunc(q.receipts, func(r receipt) bool { return r.end > q.sent }); i >= 0 {
		return q.receipts[i].end
	}
	return q.end()
}
