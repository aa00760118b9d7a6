package port

import "time"

const (
	// quietTime is how long the pty must stay empty before we trust that every read has been reported. The kernel
	// reports a read just after it has taken the bytes, and the reader can lose the processor in between.
	quietTime = 10 * time.Millisecond
	// unreportedReadTime is how long we wait for the kernel to report a read or a flush that explains an empty pty.
	// After that the output counts as read, since the kernel does not report reads through /dev/tty.
	unreportedReadTime = 100 * time.Millisecond
	// fullCount is the count of unread bytes from which there may be more. A pty holds 20 KiB, but TIOCINQ stops at 4,095.
	fullCount = 4000
)

// readingState says what has become of the output that the pty has taken. The last three are states of an empty pty,
// and end in drained when nothing more has been heard for a while, or when the client writes.
type readingState uint8

const (
	drained     readingState = iota // The pty is empty, and no report of a read is still on its way.
	waiting                         // The pty holds output.
	justRead                        // A read has emptied the pty.
	justFlushed                     // A flush has emptied it. A late report may yet show that a read came first.
	vanished                        // It is empty, and neither a read nor a flush has been reported.
)

// reading is the part of a machine that tells output which was read from output which was flushed.
//
// The kernel says that a client has read, but not how much, and after a flush nothing is left to count. So if a read and
// a flush come between two of our counts, all that was in the pty is taken as read. That is why a message is delivered
// only when the pty is drained: any read is then a read of that message.
type reading struct {
	state readingState
	// settled is the offset before which all output is known to have been read or flushed.
	settled offset
	// probablyRead is how far the client is taken to have read if it flushes now. A read raises it to all that has been
	// sent, and a count lowers it again. It can be too high, as the pty counts new output only after a moment.
	probablyRead offset
	quietAt      time.Time // The wait for late reports ends at this time.
	awaited      bool      // The terminal wants to hear when the pty is drained.
}

func (m *machine) drained() bool { return m.reading.state == drained && len(m.backlog) == 0 }

func (m *machine) noteSent(count int) {
	if m.reading.state == justFlushed { // From now on, a report of a read could be about the new output.
		m.endQuietTime()
	}
	m.advance(count)
	m.reading.state = waiting
}

func (m *machine) noteRead() {
	r := &m.reading
	r.probablyRead = m.sent
	r.quietAt = m.now.Add(quietTime)
	if r.state != waiting {
		r.state = justRead
		m.confirmRead(m.sent)
	}
}

// noteCount handles a count of the unread bytes in the pty, taken while no flush has been reported.
func (m *machine) noteCount(count int) {
	r := &m.reading
	switch {
	case count >= fullCount:
		r.probablyRead = r.settled
	case count > 0:
		r.probablyRead = max(r.settled, min(r.probablyRead, m.sent-offset(count)))
	case r.state == waiting && r.probablyRead == m.sent:
		r.state = justRead
		r.quietAt = m.now.Add(quietTime)
		m.confirmRead(m.sent)
	case r.state == waiting:
		r.state = vanished
		r.quietAt = m.now.Add(unreportedReadTime)
	case m.due(r.quietAt):
		m.endQuietTime()
	}
}

// noteFlush handles a client's flush. count is the bytes that reached the pty after the flush, and so have survived it.
func (m *machine) noteFlush(count int) {
	r := &m.reading
	gone := m.sent - offset(count)
	m.confirmRead(min(r.probablyRead, gone))
	switch {
	case count > 0:
		m.confirmFlushed(gone)
	case r.settled == m.sent:
		r.state = drained
	case r.state != justFlushed:
		r.state = justFlushed
		r.quietAt = m.now.Add(quietTime)
	}
}

// endQuietTime stops the wait for late reports about an empty pty. Input ends it too, because a program's read has been
// reported by the time that it goes on to write.
func (m *machine) endQuietTime() {
	switch m.reading.state {
	case waiting:
		return
	case justFlushed:
		m.confirmFlushed(m.sent)
	case vanished:
		m.confirmRead(m.sent)
	}
	m.reading.state = drained
}

// noteReclaimed works out how far a client had read when it left: it has read whatever was no longer in the pty.
func (m *machine) noteReclaimed(unread []byte, exact bool) {
	m.endQuietTime()
	readUpTo := m.sent - offset(len(unread))
	if !exact {
		readUpTo = min(readUpTo, m.reading.probablyRead)
	}
	m.confirmRead(readUpTo)
	m.reading = reading{state: drained, settled: m.sent, probablyRead: m.sent}
}

func (m *machine) confirmRead(upTo offset) {
	m.settleRead(upTo)
	m.noteEmptyLineRead(upTo)
	m.settleUpTo(upTo)
}

// confirmFlushed gives the outcome Flushed to each receipt whose output begins before an offset.
func (m *machine) confirmFlushed(upTo offset) {
	if upTo > m.reading.settled {
		m.settle(Flushed, func(r receipt) bool { return r.start < upTo || r.end == upTo })
		m.settleUpTo(upTo)
	}
}

func (m *machine) settleUpTo(upTo offset) {
	r := &m.reading
	r.settled = max(r.settled, upTo)
	r.probablyRead = max(r.probablyRead, upTo)
}

// watchingReads reports whether anything depends on the client's next read.
func (m *machine) watchingReads() bool {
	return m.reading.awaited || len(m.receipts) > 0 || m.handover.state == testingClient
}

// readingDeadline returns when the pty needs counting again, or zero.
func (m *machine) readingDeadline() time.Time {
	if m.reading.state == drained || !m.watchingReads() {
		return time.Time{}
	}
	return m.reading.quietAt
}
