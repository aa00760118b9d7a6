package qmi

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"qmitty/internal/sharing"
)

// closeTimeout is how long Close waits for the transport to close. cdc-wdm takes 30 s
// for that when the modem hangs.
const closeTimeout = 250 * time.Millisecond

// Timeout is how long an ordinary request may take.
const Timeout = 5 * time.Second

// Hooks tell a connection's owner what happens on it. None may block or be nil.
type Hooks struct {
	Indication func(Message)
	// Traffic sees every message in both directions.
	Traffic func(Message)
	// Skipped is told of input that is no QMUX frame.
	Skipped func(error)
	// Failed is told of every request that fails, and whose it was.
	Failed func(Client, error)
}

// call is what a response must match. The message id is part of it because a
// restarted modem can reuse a transaction id.
type call struct {
	service     Service
	client      ClientID
	transaction uint16
	id          MessageID
}

func callOf(m Message) call {
	return call{service: m.Service, client: m.Client, transaction: m.Transaction, id: m.ID}
}

// pending is a request that waits for its response.
type pending struct {
	answer     chan TLVs
	generation <-chan struct{} // that of its client; nil for a forwarded request
	givenUp    chan struct{}   // closed once it no longer waits
}

// Conn carries concurrent requests over one transport.
type Conn struct {
	transport io.ReadWriteCloser
	watcher   sharing.Watcher // nil unless other programs can open the transport
	hooks     Hooks
	outbox    chan Message
	orphans   chan struct{} // holds a token for each unwanted client id that is being released

	ending sync.Once
	cause  error
	done   chan struct{} // closed after cause is set
	closed chan struct{} // closed after the transport is

	// input is held while a hook handles input, so that Close can wait for it to return.
	input sync.Mutex

	mu         sync.Mutex
	counters   map[Service]uint16
	waiting    map[call]pending
	generation chan struct{} // VoidClients closes and replaces it, which fails every client that was made with it
	repeatable func(Message) bool
}

// NewConn starts reading from a transport, which it then owns.
func NewConn(transport io.ReadWriteCloser, hooks Hooks) *Conn {
	c := &Conn{
		transport: transport, hooks: hooks, outbox: make(chan Message), orphans: make(chan struct{}, maxOrphans),
		done: make(chan struct{}), closed: make(chan struct{}), generation: make(chan struct{}),
		counters: map[Service]uint16{}, waiting: map[call]pending{}, repeatable: func(Message) bool { return false },
	}
	c.watcher, _ = transport.(sharing.Watcher)
	go c.read()
	go c.write()
	return c
}

// SetRepeatable says which requests do no harm if they are made twice. Those are
// made again when another reader of the device may have taken their answer.
func (c *Conn) SetRepeatable(repeatable func(Message) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.repeatable = repeatable
}

func (c *Conn) isRepeatable(m Message) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.repeatable(m)
}

// VoidClients fails the requests of every [Client] made so far, pending and
// future, with [ErrClosed]. The connection goes on, for new clients. A request that
// has gone out and cannot be repeated gets a last moment for its answer first.
func (c *Conn) VoidClients() {
	c.mu.Lock()
	defer c.mu.Unlock()
	close(c.generation)
	c.generation = make(chan struct{})
}

// AwaitVoided returns once no request of a voided client waits for its answer any more.
func (c *Conn) AwaitVoided() {
	c.mu.Lock()
	requests := slices.Collect(maps.Values(c.waiting))
	c.mu.Unlock()
	for _, request := range requests {
		if isClosed(request.generation) {
			<-request.givenUp
		}
	}
}

// Close fails every pending request. No hook for input runs after it returns.
// A transport that is slow to close is left to finish by itself.
func (c *Conn) Close() {
	c.input.Lock()
	c.end(errors.New("it was closed"))
	c.input.Unlock()
	select {
	case <-c.closed:
	case <-time.After(closeTimeout):
	}
}

// end keeps the first cause, as those that follow are its effects.
func (c *Conn) end(cause error) {
	c.ending.Do(func() {
		c.cause = cause
		close(c.done)
		go func() {
			c.transport.Close()
			close(c.closed)
		}()
	})
}

// Done is closed once the transport has ended.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Err says why the transport ended. Call it only after Done is closed.
func (c *Conn) Err() error { return fmt.Errorf("%w: %w", ErrClosed, c.cause) }

func (c *Conn) read() {
	reader := NewReader(c.transport, func(err error) {
		c.whileOpen(func() { c.hooks.Skipped(err) })
	})
	for {
		m, err := reader.Next()
		if err != nil {
			c.end(err)
			return
		}
		c.whileOpen(func() { c.receive(m) })
	}
}

func (c *Conn) whileOpen(handle func()) {
	c.input.Lock()
	defer c.input.Unlock()
	if !isClosed(c.done) {
		handle()
	}
}

func isClosed(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	default:
		return false
	}
}

func (c *Conn) receive(m Message) {
	c.hooks.Traffic(m)
	switch {
	case m.Kind == Indication:
		c.hooks.Indication(m)
	case m.Kind != Response || c.answer(m):
	case m.Service == CTL && m.ID == AllocateClient:
		c.releaseOrphan(m.TLVs)
	}
}

// write sends each frame in one call, as the drivers need. Its deadline is a
// timer of our own, because a driver can sleep through that of a file.
func (c *Conn) write() {
	deadline := time.AfterFunc(Timeout, func() { c.end(errStalled) })
	for {
		deadline.Stop()
		select {
		case <-c.done:
			return
		case m := <-c.outbox:
			c.hooks.Traffic(m)
			deadline.Reset(Timeout)
			if _, err := c.transport.Write(m.Encode()); err != nil {
				c.end(err)
			}
		}
	}
}

// deviceControls counts the CTL requests to devices, and gives them their transaction ids. It is shared by all
// connections and starts at random, because the driver may still hold answers to an earlier connection or process.
var deviceControls = func() *atomic.Uint32 {
	var count atomic.Uint32
	count.Store(rand.Uint32())
	return &count
}()

// nextTransaction returns a transaction id, which is never zero. Where other programs can open the device
// it is in the upper half: they count from 1, and uqmi takes any response that has its own number.
func (c *Conn) nextTransaction(service Service) uint16 {
	last := c.counters[service]
	switch {
	case c.watcher != nil && service == CTL:
		return 0x80 | uint16(deviceControls.Add(1)&0x7F)
	case c.watcher != nil:
		return 0x8000 | (last + 1)
	case service == CTL:
		return last%0xFF + 1
	}
	return last%0xFFFF + 1
}

// register gives a request its transaction id, and a place for its answer.
func (c *Conn) register(m *Message, generation <-chan struct{}) pending {
	c.mu.Lock()
	defer c.mu.Unlock()
	m.Transaction = c.nextTransaction(m.Service)
	c.counters[m.Service] = m.Transaction
	request := pending{answer: make(chan TLVs, 1), generation: generation, givenUp: make(chan struct{})}
	c.waiting[callOf(*m)] = request
	return request
}

// answer hands a response to its request, and reports whether that was still waiting.
func (c *Conn) answer(response Message) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	request, waiting := c.waiting[callOf(response)]
	if waiting {
		request.answer <- response.TLVs
		delete(c.waiting, callOf(response))
	}
	return waiting
}

func (c *Conn) unregister(request Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.waiting, callOf(request))
}
