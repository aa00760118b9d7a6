package qmi

import (
	"context"
	"fmt"
	"io"
	"sync"
	"time"
)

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

func callOf(m Message) call { return call{m.Service, m.Client, m.Transaction, m.ID} }

// Conn carries concurrent requests over one transport.
type Conn struct {
	transport io.ReadWriteCloser
	hooks     Hooks
	done      chan struct{} // closed, after cause is set, when reading ends
	cause     error

	writing sync.Mutex

	mu       sync.Mutex
	counters map[Service]uint16
	waiting  map[call]chan TLVs
}

// NewConn starts reading from a transport, which it then owns.
func NewConn(transport io.ReadWriteCloser, hooks Hooks) *Conn {
	c := &Conn{
		transport: transport, hooks: hooks, done: make(chan struct{}),
		counters: map[Service]uint16{}, waiting: map[call]chan TLVs{},
	}
	go c.read()
	return c
}

// Close fails every pending request. No hook for input runs after it returns.
func (c *Conn) Close() {
	_ = c.transport.Close()
	<-c.done
}

// Done is closed once the transport has ended.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Err says why the transport ended. Call it only after Done is closed.
func (c *Conn) Err() error { return fmt.Errorf("%w: %w", ErrClosed, c.cause) }

func (c *Conn) read() {
	defer close(c.done)
	reader := NewReader(c.transport, c.hooks.Skipped)
	for {
		var m Message
		if m, c.cause = reader.Next(); c.cause != nil {
			return
		}
		c.hooks.Traffic(m)
		switch m.Kind {
		case Indication:
			c.hooks.Indication(m)
		case Response:
			if answer := c.forget(callOf(m)); answer != nil {
				answer <- m.TLVs
			}
		}
	}
}

// register gives a request its transaction id, which is never zero.
func (c *Conn) register(m *Message) chan TLVs {
	c.mu.Lock()
	defer c.mu.Unlock()
	highest := uint16(0xFFFF)
	if m.Service == CTL {
		highest = 0xFF
	}
	m.Transaction = c.counters[m.Service]%highest + 1
	c.counters[m.Service] = m.Transaction
	answer := make(chan TLVs, 1)
	c.waiting[callOf(*m)] = answer
	return answer
}

func (c *Conn) forget(key call) chan TLVs {
	c.mu.Lock()
	defer c.mu.Unlock()
	answer := c.waiting[key]
	delete(c.waiting, key)
	return answer
}

// write sends one whole frame in one call, as the drivers need.
func (c *Conn) write(m Message) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	c.hooks.Traffic(m)
	if timed, ok := c.transport.(interface{ SetWriteDeadline(time.Time) error }); ok {
		_ = timed.SetWriteDeadline(time.Now().Add(Timeout))
	}
	if _, err := c.transport.Write(m.Encode()); err != nil {
		_ = c.transport.Close()
		return fmt.Errorf("%w: %w", ErrClosed, err)
	}
	return nil
}

func (c *Conn) exchange(ctx context.Context, timeout time.Duration, m Message) (TLVs, error) {
	answer := c.register(&m)
	defer c.forget(callOf(m))
	if err := c.write(m); err != nil {
		return nil, err
	}
	timer := time.NewTimer(timeout)
	defer timer.Stop()
	select {
	case tlvs := <-answer:
		return tlvs, tlvs.Err()
	case <-timer.C:
		return nil, ErrTimeout
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-c.done:
	}
	select {
	case tlvs := <-answer: // the modem answered, then went away
		return tlvs, tlvs.Err()
	default:
		return nil, c.Err()
	}
}

// Client is one client of one service. The zero value stands for a service
// that the modem lacks, and fails every request with [ErrNotSupported].
type Client struct {
	conn    *Conn
	Service Service
	ID      ClientID
}

// Client returns a client whose id is already allocated.
func (c *Conn) Client(service Service, id ClientID) Client { return Client{c, service, id} }

// Call sends a request and waits [Timeout] for its response. A response that
// reports an [Error] is returned too: it may say more.
func (c Client) Call(id MessageID, tlvs ...TLV) (TLVs, error) {
	return c.CallWithin(context.Background(), Timeout, id, tlvs...)
}

// CallWithin is [Client.Call] with another time limit.
func (c Client) CallWithin(ctx context.Context, timeout time.Duration, id MessageID, tlvs ...TLV) (TLVs, error) {
	if c.conn == nil {
		return nil, ErrNotSupported
	}
	response, err := c.conn.exchange(ctx, timeout, Message{Service: c.Service, Client: c.ID, ID: id, TLVs: tlvs})
	if err != nil {
		c.conn.hooks.Failed(c, err)
	}
	return response, err
}

// Do sends a request whose response holds only its result.
func (c Client) Do(id MessageID, tlvs ...TLV) error {
	_, err := c.Call(id, tlvs...)
	return err
}

// Ask sends a request and returns a reader for one TLV of the response.
func (c Client) Ask(id MessageID, wanted TLVType, tlvs ...TLV) (*Fields, error) {
	response, err := c.Call(id, tlvs...)
	fields := response.Get(wanted)
	if err == nil {
		err = fields.Err()
	}
	return fields, err
}
