package port

import (
	"bytes"
	"time"
)

const (
	// probeDelay is the wait between a close and a probe, which asks the kernel whether anyone has the pty open. Our count
	// of opens can be wrong, because two opens, or two closes, in the same instant are reported as one.
	probeDelay = 50 * time.Millisecond
	// secondProbeDelay is the wait before a probe that found an uncounted program is repeated. The kernel reports a
	// close before it has taken effect, so that program may only have been slow to leave.
	secondProbeDelay = time.Second
)

const ctrlZ = 0x1A

// presenceState says who has the pty open. Opens and closes are reported in batches, each ended by a batchEnded event,
// so arriving, leaving and replaced last only until the end of a batch.
type presenceState uint8

const (
	vacant   presenceState = iota // Nobody has the pty open.
	arriving                      // A client has come, and the terminal has not been told.
	occupied                      // A client is there, and the terminal has been told.
	leaving                       // The last program has closed the pty.
	replaced                      // The last program has closed it, and another has opened it since.
	stopped                       // The port is closed for good.
)

// presence is the part of a machine that turns opens, closes and input into the events of clients.
type presence struct {
	state   presenceState
	opens   int       // This is our count of the programs that have the pty open.
	probeAt time.Time // The next probe is due then. It is zero unless the count is in doubt.
	input   []byte    // This is the batch's input. The kernel does not say which program wrote it.
	mixed   bool      // The batch has seen more than one client.
}

func (m *machine) countOpen() {
	p := &m.presence
	p.opens++
	switch p.state {
	case vacant:
		p.state = arriving
	case leaving:
		p.state = replaced
		p.mixed = true
	}
	switch {
	case p.opens == 1:
		p.probeAt = time.Time{} // If the new client set TIOCEXCL during a probe, we could not reopen the slave.
	case !p.probeAt.IsZero():
		p.probeAt = m.now.Add(probeDelay)
	}
}

func (m *machine) countClose() {
	p := &m.presence
	p.opens = max(p.opens-1, 0)
	p.probeAt = m.now.Add(probeDelay)
	if p.opens == 0 {
		p.state = leaving
	}
}

func (m *machine) noteInput(data []byte) {
	p := &m.presence
	p.input = append(p.input, data...)
	if p.state == vacant { // The writer's open was not reported.
		m.countOpen()
		p.probeAt = m.now.Add(probeDelay)
	}
}

// clientChanging reports whether a client has left in this batch. All that it wrote must be read before the batch ends.
func (m *machine) clientChanging() bool {
	return m.presence.state == leaving || m.presence.state == replaced
}

// reportClients ends a batch, by telling the terminal who has come or gone and what they wrote.
func (m *machine) reportClients() {
	p := &m.presence
	if m.clientChanging() {
		m.addVerdict(reclaimOutput) // finishLeaving follows.
		return
	}
	if p.state == arriving {
		m.reportArrival()
	}
	m.reportInput(len(p.input))
	m.offerAnswers()
	if m.due(p.probeAt) {
		m.addVerdict(probe)
	}
}

func (m *machine) reportArrival() {
	m.presence.state = occupied
	m.present = true
	m.report(Event{Kind: Opened, Client: m.client})
	m.scheduleOffer()
}

// reportInput passes on the first count bytes of the batch's input as the present client's.
func (m *machine) reportInput(count int) {
	p := &m.presence
	if count == 0 {
		return
	}
	m.endQuietTime()
	m.withdrawAnswers(m.client)
	m.report(Event{Kind: Input, Client: m.client, Data: p.input[:count:count], Mixed: p.mixed})
	p.input = p.input[count:]
}

func (m *machine) report(e Event) {
	m.verdicts = append(m.verdicts, verdict{kind: reportEvent, event: e})
}

// finishLeaving ends a client, once the output that it left unread is back from the pty.
func (m *machine) finishLeaving(unread []byte, exact bool) {
	p := &m.presence
	m.noteReclaimed(unread, exact)
	m.keepUnread(unread, exact)
	last := len(p.input)
	if p.state == replaced {
		// The input may be either client's. All up to the last Ctrl-Z goes to the old one, as the new one has seen no prompt.
		last = bytes.LastIndexByte(p.input, ctrlZ) + 1
	}
	m.reportInput(last)
	m.report(Event{Kind: Closed, Client: m.client})
	m.disconnect()
	switch p.state {
	case leaving:
		p.state = vacant
		m.addVerdict(resetPty)
	case replaced: // The pty's settings stay, as the new client may have made its own.
		m.reportArrival()
		m.reportInput(len(p.input))
	case stopped:
		m.withdrawAnswers(m.client)
	}
	p.input = nil
	p.mixed = false
}

// noteProbe corrects the count, unless an open or a close during the probe has put the answer in doubt.
func (m *machine) noteProbe(inUse bool) {
	p := &m.presence
	if !m.due(p.probeAt) {
		return
	}
	p.probeAt = time.Time{}
	switch {
	case inUse && p.opens == 0:
		m.countOpen()
		p.probeAt = m.now.Add(secondProbeDelay)
	case !inUse && p.opens > 0:
		p.opens = 0
		p.state = leaving
	}
}
