// Package port connects a terminal to its client: over a pty, a serial line or
// a Unix socket. It tells when clients come and go and when they have read
// what was written, and it never blocks on one.
package port

import (
	"sync"

	"github.com/rs/zerolog"
)

const (
	// maxEvents reads of readSize bytes wait for a terminal that is busy with a
	// send. Beyond that, the client's own writes block.
	maxEvents = 64
	readSize  = 4096
	// maxBacklog is the most output held for a client that does not read: more
	// than a listing of every store. Further writes are dropped whole.
	maxBacklog = 1 << 20
)

// Kind says what has happened on a port.
type Kind uint8

// The kinds. Input can come between Closed and Opened, from a client that was
// gone before it was noticed.
const (
	Input Kind = iota
	Opened
	Closed
	DTROn
	DTROff
	Break
)

// Event is something that the client did.
type Event struct {
	Kind Kind
	Data []byte
}

// progress says how far written bytes have got.
type progress uint8

const (
	unread progress = iota
	read
	discarded
)

// Port is a place where a client finds the modem.
type Port struct {
	name   string
	log    zerolog.Logger
	events chan Event
	done   chan struct{}
	// These are set by the kind of port before anything runs.
	progress  func() progress // called with mu held
	flushed   func() bool     // the same; whether the client has flushed its input since the last call
	setBinary func(bool)
	shut      func()
	running   sync.WaitGroup

	mu      sync.Mutex
	fd      int // where output goes
	present bool
	carrier bool
	backlog []byte
	dropped bool
	receipt chan bool
	wake    chan struct{}
}

func newPort(name string, log zerolog.Logger) *Port {
	return &Port{
		name: name, log: log.With().Str("port", name).Logger(),
		events: make(chan Event, maxEvents), done: make(chan struct{}),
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
	if p.carrier = carrier; p.setBinary != nil {
		p.setBinary(binary)
	}
}

func (p *Port) emit(kind Kind, data []byte) {
	if kind == Input && len(data) == 0 {
		return
	}
	select {
	case p.events <- Event{kind, data}:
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

// leave stops output. A client that read its bytes and then closed did read them.
func (p *Port) leave() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.settle(p.receipt != nil && len(p.backlog) == 0 && p.progress() == read)
	p.present, p.backlog = false, nil
}
