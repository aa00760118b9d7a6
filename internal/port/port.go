// Package port connects a terminal to its client: over a pty, a serial line or
// a Unix socket. It tells when clients come and go, and what they have read.
package port

import (
	"sync"

	"github.com/rs/zerolog"

	"qmitty/internal/wake"
)

// Up to maxEvents reads of readSize bytes wait for a terminal that is busy with a send. Beyond that, the client's writes block.
const (
	maxEvents = 64
	readSize  = 4096
)

// Client numbers a port's clients. One lasts from the first open to the last
// close, so programs that have the port open together count as one.
type Client uint64

// Kind says what has happened on a port.
type Kind uint8

// These are the kinds of event. A client that was gone before it was noticed has Input and Closed, but no Opened.
const (
	Input Kind = iota
	Opened
	Closed
	DTROn
	DTROff
	Break
)

// Event is something that a client did.
type Event struct {
	Kind   Kind
	Client Client
	Data   []byte
	// Mixed marks input that may be from several clients, who came and went faster than we could look.
	Mixed bool
}

// driver is what differs between a pty, a socket and a serial line. Its methods are called with the port's lock held.
type driver interface {
	// observe asks the kernel how far the client has read, and settles the receipts that this decides.
	observe()
	// enqueue adds output to the queue. The outcome channel may be nil.
	enqueue(out Output, outcome chan<- Outcome)
	// transmit gives the kernel as much of the backlog as it takes.
	transmit()
	// checkDrained reports whether a message may be delivered now. If not, a signalDrained verdict follows when it may.
	checkDrained() bool
	// busy reports whether there is a backlog, or anything that depends on the client's next read.
	busy() bool
	// stop settles every receipt, because the port is closing.
	stop()
}

// Port is a place where a client finds the modem.
type Port struct {
	name    string
	log     zerolog.Logger
	events  chan Event
	done    chan struct{}
	room    chan struct{} // This receives when a full backlog has shrunk.
	drained chan struct{}
	release func() // This closes the port's descriptors, which ends its goroutines.
	running sync.WaitGroup

	// mu guards the fields below, and all that the driver holds.
	mu         sync.Mutex
	driver     driver
	queue      *queue
	fd         int           // Output is written to this descriptor.
	outputWork chan struct{} // This wakes the goroutine that waits for fd to take output.
	carrier    bool
	setBinary  func(bool) // This is nil unless the port uses XON/XOFF.
}

func newPort(name string, log zerolog.Logger) *Port {
	return &Port{
		name:    name,
		log:     log.With().Str("port", name).Logger(),
		events:  make(chan Event, maxEvents),
		done:    make(chan struct{}),
		room:    make(chan struct{}, 1),
		drained: make(chan struct{}, 1),
		release: func() {},
		queue:   &queue{},
	}
}

// Name returns the path that clients open.
func (p *Port) Name() string { return p.name }

// Events returns what clients do, in order.
func (p *Port) Events() <-chan Event { return p.events }

// InUse reports whether a client has the port open.
func (p *Port) InUse() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.queue.present
}

// Connected reports whether a client still has the port open. It can have left although its Closed event is yet to come.
func (p *Port) Connected(client Client) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.queue.connected(client)
}

// Close ends the port. By the time it returns, every receipt has been settled by what the client has really read.
func (p *Port) Close() {
	p.mu.Lock()
	close(p.done)
	p.driver.stop()
	p.mu.Unlock()
	p.release()
	p.running.Wait()
}

func (p *Port) isClosed() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Signal sets DCD, and says whether the bytes that follow are binary, which rules out XON/XOFF (07.05 1.1.1).
func (p *Port) Signal(carrier, binary bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.carrier = carrier
	if p.setBinary != nil {
		p.setBinary(binary)
	}
}

// emit passes the terminal an event of the client that is there. It waits for room, so the lock must not be held.
func (p *Port) emit(kind Kind, data []byte) {
	p.mu.Lock()
	client := p.queue.client
	p.mu.Unlock()
	if kind != Input || len(data) > 0 {
		p.send(Event{Kind: kind, Client: client, Data: data})
	}
}

func (p *Port) send(event Event) {
	select {
	case p.events <- event:
	case <-p.done:
	}
}

// carryOut does what a verdict says, if it is one of those that every kind of port has.
func (p *Port) carryOut(v verdict) {
	switch v.kind {
	case settleReceipt:
		v.receipt <- v.outcome
	case signalRoom:
		wake.Signal(p.room)
	case signalDrained:
		wake.Signal(p.drained)
	}
}
