package port

import (
	"errors"
	"os"
	"syscall"
	"time"

	"qmitty/internal/wake"
)

const (
	// stallTimeout is how long output waits for a client whose backlog is full, and that reads nothing.
	stallTimeout = 5 * time.Second
	// firstRecheck is the first interval at which pending output is polled, in case the kernel does not wake us.
	firstRecheck = 25 * time.Millisecond
	// slowRecheck is the longest such interval on a pty or a socket, so that a client that never reads costs few wake-ups.
	slowRecheck = 10 * time.Minute
)

// Output is bytes for one client.
type Output struct {
	To   Client
	Data []byte
	// Answer marks the echo or the answer of a command line. If its client has
	// left, the next one may be there to read it. Nothing else outlives a client.
	Answer bool
}

// Outcome is what has become of output.
type Outcome uint8

// These are the outcomes.
const (
	Missed  Outcome = iota // The client has left without reading it, or there was no room.
	Flushed                // The client has discarded it, or some of it.
	Read                   // The client has read it or, for an answer, a later client has.
)

// Write queues output, and reports whether its client is there and there was room.
func (p *Port) Write(out Output) bool { return p.write(out, nil) }

// Deliver is Write with a receipt, which receives the output's outcome once.
func (p *Port) Deliver(out Output) <-chan Outcome {
	outcome := make(chan Outcome, 1)
	p.write(out, outcome)
	return outcome
}

func (p *Port) write(out Output, outcome chan<- Outcome) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if outcome != nil || p.driver.busy() {
		p.driver.observe() // A receipt must not mix up the reads and flushes before this output with those after it.
	}
	accepted := p.queue.accepts(out)
	p.driver.enqueue(out, outcome)
	p.transmit()
	return accepted
}

// transmit sends what it can of the backlog, and leaves the rest to the goroutine that sendTo has started.
func (p *Port) transmit() {
	p.driver.transmit()
	if p.driver.busy() {
		wake.Signal(p.outputWork)
	}
}

// SettleReceipts checks now how far the client has read. Its next command can arrive before the kernel reports the read.
func (p *Port) SettleReceipts() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.driver.observe()
}

// Drained reports whether a client has read or flushed all output so far. Only then can a pty tell whether the next output
// is read or flushed, so only then may a message be delivered. After a false, [Port.DrainSignal] receives once that changes.
func (p *Port) Drained(client Client) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.queue.connected(client) || p.driver.checkDrained() { // Output for a client that has left fails at once.
		return true
	}
	wake.Signal(p.outputWork)
	return false
}

// DrainSignal receives when [Port.Drained] is worth asking again.
func (p *Port) DrainSignal() <-chan struct{} { return p.drained }

// AwaitRoom blocks while a client's backlog is full.
// It reports false if that client has stopped reading.
func (p *Port) AwaitRoom(client Client) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for client == p.queue.client && len(p.queue.backlog) >= maxBacklog {
		if p.queue.stalled {
			return false
		}
		p.mu.Unlock()
		select {
		case <-p.room:
			p.mu.Lock()
		case <-time.After(stallTimeout):
			p.mu.Lock()
			p.queue.stalled = true
		}
	}
	return true
}

// pollable is a file or a connection that the runtime can wait for.
type pollable interface {
	syscall.Conn
	SetWriteDeadline(time.Time) error
}

// sendTo makes a file the place for output, until stop is called. It starts a goroutine that sends the backlog and
// watches the receipts. The kernel usually wakes that goroutine when the client takes bytes. In case it does not, the
// goroutine also looks by itself, at intervals that grow to longestRecheck.
func (p *Port) sendTo(file pollable, longestRecheck time.Duration) (stop func()) {
	raw, _ := file.SyscallConn()
	work := make(chan struct{}, 1)
	stopped := make(chan struct{})
	p.mu.Lock()
	defer p.mu.Unlock()
	p.outputWork = work
	_ = raw.Control(func(fd uintptr) { p.fd = int(fd) })
	p.running.Go(func() {
		for {
			select {
			case <-work:
			case <-stopped:
				return
			}
			for wait := firstRecheck; ; wait = min(2*wait, longestRecheck) {
				_ = file.SetWriteDeadline(time.Now().Add(wait))
				if err := raw.Write(p.advanceOutput); !errors.Is(err, os.ErrDeadlineExceeded) {
					break
				}
			}
			_ = file.SetWriteDeadline(time.Time{})
		}
	})
	return func() { close(stopped) }
}

// advanceOutput settles receipts and sends backlog as far as it can, and reports whether nothing is left to wait for.
func (p *Port) advanceOutput(uintptr) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.driver.observe()
	p.driver.transmit()
	return !p.driver.busy()
}
