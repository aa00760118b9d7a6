// Package port connects a terminal to its client: over a pty, a serial line or
// a Unix socket. It tells when clients come and go, and what they have read.
package port

import (
	"sync"

	"github.com/rs/zerolog"
)

// maxEvents reads of readSize bytes wait for a terminal that is busy with a
// send. Beyond that, the client's own writes block.
const (
	maxEvents = 64
	readSize  = 4096
)

// Client numbers a port's clients. One lasts from the first open to the last
// close, so programs that have the port open together count as one.
type Client uint64

// Kind says what has happened on a port.
type Kind uint8

// The kinds. A client that was gone before it was noticed has Input and Closed, but no Opened.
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

// hooks are what differs between the kinds of port. They are called with mu held.
type hooks struct {
	// readUpTo says how much of the output the client is known to have read.
	readUpTo func() offset
	// These may be nil.
	checkFlush func()
	parting    func()       // the client has just left
	orphaned   func(Output) // an answer has come after that
	setBinary  func(bool)
}

// Port is a place where a client finds the modem.
type Port struct {
	name    string
	log     zerolog.Logger
	events  chan Event
	done    chan struct{}
	room    chan struct{} // receives when the backlog has shrunk
	shut    func()
	running sync.WaitGroup

	mu sync.Mutex
	hooks
	fd      int    // where output goes
	client  Client // the one that is there, or the next to come
	present bool
	carrier bool

	pushed      offset // what the kernel has taken
	answersFrom offset // all output from here on is answers
	backlog     []byte
	stalled     bool // the backlog is full, and the client reads none of it
	receipts    []receipt
	wake        chan struct{}
}

func newPort(name string, log zerolog.Logger) *Port {
	return &Port{
		name: name, log: log.With().Str("port", name).Logger(),
		events: make(chan Event, maxEvents), done: make(chan struct{}), room: make(chan struct{}, 1),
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
	return p.present
}

// Close ends the port.
func (p *Port) Close() {
	close(p.done)
	p.leave()
	p.shut()
	p.running.Wait()
}

// Signal sets DCD, and says whether the bytes that follow are binary, which
// rules out XON/XOFF (07.05 1.1.1).
func (p *Port) Signal(carrier, binary bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.carrier = carrier
	if p.setBinary != nil {
		p.setBinary(binary)
	}
}

// emit tells of the client that is there.
func (p *Port) emit(kind Kind, data []byte) {
	p.mu.Lock()
	client := p.client
	p.mu.Unlock()
	p.send(Event{Kind: kind, Client: client, Data: data})
}

func (p *Port) send(event Event) {
	if event.Kind == Input && len(event.Data) == 0 {
		return
	}
	select {
	case p.events <- event:
	case <-p.done:
	}
}

func (p *Port) arrive() {
	p.mu.Lock()
	select {
	case <-p.done:
	default:
		p.present = true
	}
	p.mu.Unlock()
	p.emit(Opened, nil)
}

// leave ends the output to a client, and returns which one that was. What it read before it closed, it did read.
func (p *Port) leave() Client {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.checkReceipts()
	if p.parting != nil {
		p.parting()
	}
	p.settle(Missed, func(receipt) bool { return true })
	p.present = false
	p.stalled = false
	p.backlog = nil
	p.answersFrom = p.pushed
	signal(p.room)
	p.client++
	return p.client - 1
}
