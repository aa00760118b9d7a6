package port

import (
	"bytes"
	"slices"
	"time"
)

const (
	// keepAnswersFor is how long answers wait for a client after their own has left.
	keepAnswersFor = 5 * time.Second
	// silenceBeforeOffer is how long a new client must write nothing to be taken for one that only reads.
	silenceBeforeOffer = 100 * time.Millisecond
	// emptyLine tests whether a new client only reads: the answers follow if it reads this line before it writes. If we
	// sent the answers at once, a client that then wrote a command would take them for the answer to its own.
	emptyLine = "\r\n"
)

// handoverState says how far the test for a client that only reads has got. Any write or flush starts it afresh.
type handoverState uint8

const (
	untested      handoverState = iota // No empty line has been sent.
	testingClient                      // The empty line is in the pty.
	readerFound                        // The empty line has been read, so the answers may follow.
)

// handover is the part of a machine that passes answers from a client that has left to a later one that only reads.
// "echo AT+CSQ > port; cat port" is two clients, and the second is there for the first one's answer. A client that
// writes must never see such an answer.
type handover struct {
	state      handoverState
	answers    []answer
	size       int       // This is the answers' total length in bytes.
	expiresAt  time.Time // The answers are dropped at this time, if no client is there.
	offerAt    time.Time // This is zero unless the empty line or the answers are about to be queued.
	end        offset    // The output that has been handed over ends here.
	lastWriter Client    // This client was the last to write or flush, so answers to earlier ones are dropped.
}

// answer is output that waits for a later client. That client's reading decides the outcome, if one was asked for.
type answer struct {
	data    []byte
	outcome chan<- Outcome
}

// keepAnswer takes an answer that has come after its client left.
func (m *machine) keepAnswer(out Output, outcome chan<- Outcome) {
	h := &m.handover
	if h.size+len(out.Data) > maxBacklog { // Answers with a gap in them would mislead.
		m.withdrawAnswers(out.To + 1)
	}
	if out.To < h.lastWriter {
		m.sendOutcome(outcome, Missed)
		return
	}
	h.answers = append(h.answers, answer{data: slices.Clone(out.Data), outcome: outcome})
	h.size += len(out.Data)
	h.expiresAt = m.now.Add(keepAnswersFor)
	m.scheduleOffer()
}

// keepUnread takes the answers that a leaving client has not read: those that were in the pty, and the backlog.
// Their receipts go with them if exact says that we know which bytes they are.
func (m *machine) keepUnread(unread []byte, exact bool) {
	h := &m.handover
	h.offerAt = time.Time{}
	h.end = 0
	if h.state == testingClient {
		h.state = untested
	}
	rest := slices.Concat(unread, m.backlog)
	rest = rest[max(0, len(rest)-int(m.end()-m.answersFrom)):]
	if len(rest) == 0 {
		return
	}
	h.size += len(rest)
	h.expiresAt = m.now.Add(keepAnswersFor)
	from := m.end() - offset(len(rest))
	var kept []answer
	m.receipts = slices.DeleteFunc(m.receipts, func(r receipt) bool {
		// A partly read message loses its receipt, and so stays unread. The exception is a script that reads the answers
		// in pieces, opening the port for each line.
		whole := r.start >= from || h.state == readerFound && r.end > from
		if !exact || !whole {
			return false
		}
		kept = append(kept, answer{data: rest[:r.end-from], outcome: r.outcome})
		rest = rest[r.end-from:]
		from = r.end
		return true
	})
	h.answers = slices.Concat(kept, []answer{{data: rest}}, h.answers)
}

// scheduleOffer starts the wait after which a silent client is offered the kept answers, if there are both.
func (m *machine) scheduleOffer() {
	h := &m.handover
	if m.present && len(h.answers) > 0 && h.state != testingClient && h.offerAt.IsZero() {
		h.offerAt = m.now.Add(silenceBeforeOffer)
	}
}

// offerAnswers queues the empty line, or the answers, for a client that has stayed silent.
func (m *machine) offerAnswers() {
	h := &m.handover
	if !m.due(h.offerAt) {
		return
	}
	h.offerAt = time.Time{}
	if h.state == untested {
		h.state = testingClient
		h.answers[0].data = bytes.TrimPrefix(h.answers[0].data, []byte(emptyLine))
		m.add(Output{To: m.client, Data: []byte(emptyLine)}, nil)
	} else {
		for _, kept := range m.takeAnswers() {
			m.add(Output{To: m.client, Data: kept.data, Answer: true}, kept.outcome)
		}
	}
	h.end = m.end()
}

// noteEmptyLineRead lets the answers follow, but only after the next batch of input: the client may have written first.
func (m *machine) noteEmptyLineRead(upTo offset) {
	h := &m.handover
	if h.state == testingClient && upTo >= h.end {
		h.state = readerFound
		h.offerAt = m.now.Add(quietTime)
	}
}

// noteEarlyReader skips the test for a new client that began to read the last one's output before we could reclaim it.
// The empty line would land in the middle of what it is reading.
func (m *machine) noteEarlyReader() {
	if m.presence.state == replaced {
		m.handover.state = readerFound
	}
}

// withdrawAnswers drops the answers to all clients before writer, even those that have been queued for it already.
func (m *machine) withdrawAnswers(writer Client) {
	h := &m.handover
	if writer <= h.lastWriter {
		return
	}
	if m.present && h.end > m.reading.settled {
		m.dropBacklog(Flushed)
		m.addVerdict(discardOutput)
	}
	m.dropAnswers()
	*h = handover{lastWriter: writer}
}

func (m *machine) expiryDeadline() time.Time {
	if m.present || len(m.handover.answers) == 0 {
		return time.Time{}
	}
	return m.handover.expiresAt
}

func (m *machine) expireAnswers() {
	if m.due(m.expiryDeadline()) {
		m.dropAnswers()
	}
}

func (m *machine) dropAnswers() {
	for _, kept := range m.takeAnswers() {
		m.sendOutcome(kept.outcome, Missed)
	}
}

func (m *machine) takeAnswers() []answer {
	answers := m.handover.answers
	m.handover.answers = nil
	m.handover.size = 0
	return answers
}
