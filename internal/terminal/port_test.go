package terminal

import (
	"slices"
	"sync"
	"testing/synctest"

	"qmitty/internal/port"
	"qmitty/internal/wake"
)

// fakePort stands in for a port under the fake clock: the test plays the client
// and the kernel. The real ports are held to the same behaviour in ../../tests.
type fakePort struct {
	name    string
	events  chan port.Event
	drained chan struct{}
	// likePty holds deliveries back until all output has been taken. Otherwise the port is like a socket, which does not.
	likePty bool

	mu sync.Mutex
	// sink, if set, takes the output as it is written, and watch sees it.
	sink, watch func([]byte)
	client      port.Client
	present     bool
	// takesOver says that the client only reads, and so gets the answers to the one before it.
	takesOver bool
	// full says that the client is too far behind for more.
	full     bool
	unread   []byte
	receipts []fakeReceipt
	// unreported is how much of unread the client has read, without the kernel's word of it.
	unreported int
}

type fakeReceipt struct {
	end     int // in unread
	outcome chan port.Outcome
}

func newFakePort(name string) *fakePort {
	return &fakePort{name: name, events: make(chan port.Event, 1024), drained: make(chan struct{}, 1)}
}

func (p *fakePort) Name() string              { return p.name }
func (*fakePort) Signal(_, _ bool)            {}
func (p *fakePort) Events() <-chan port.Event { return p.events }

func (p *fakePort) DrainSignal() <-chan struct{} { return p.drained }

func (p *fakePort) Connected(client port.Client) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.present && client == p.client
}

func (p *fakePort) Drained(client port.Client) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return !p.likePty || client != p.client || len(p.unread) == 0
}

func (p *fakePort) AwaitRoom(port.Client) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return !p.full
}

func (p *fakePort) Write(out port.Output) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.accept(out)
}

func (p *fakePort) accept(out port.Output) bool {
	handedOver := p.takesOver && out.Answer && out.To == p.client-1
	if !p.present || out.To != p.client && !handedOver {
		return false
	}
	if p.watch != nil {
		p.watch(out.Data)
	}
	if p.sink != nil {
		p.sink(out.Data)
	} else {
		p.unread = append(p.unread, out.Data...)
	}
	return true
}

func (p *fakePort) SettleReceipts() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.unreported > 0 {
		p.remove(p.unreported, port.Read)
		p.unreported = 0
	}
}

func (p *fakePort) Deliver(out port.Output) <-chan port.Outcome {
	p.mu.Lock()
	defer p.mu.Unlock()
	outcome := make(chan port.Outcome, 1)
	switch {
	case !p.accept(out):
		outcome <- port.Missed
	case len(p.unread) == 0 && p.sink == nil: // it asks only whether all has been read
		outcome <- port.Read
	default:
		p.receipts = append(p.receipts, fakeReceipt{end: len(p.unread), outcome: outcome})
	}
	return outcome
}

// take removes up to limit bytes of output, which have that outcome.
func (p *fakePort) take(limit int, outcome port.Outcome) string {
	synctest.Wait()
	defer synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.remove(limit, outcome)
}

func (p *fakePort) remove(limit int, outcome port.Outcome) string {
	count := min(limit, len(p.unread))
	text := string(p.unread[:count])
	p.unread = p.unread[count:]
	for i := range p.receipts {
		p.receipts[i].end -= count
		if p.receipts[i].end <= 0 {
			p.receipts[i].outcome <- outcome
		}
	}
	p.receipts = slices.DeleteFunc(p.receipts, func(r fakeReceipt) bool { return r.end <= 0 })
	if p.likePty && count > 0 && len(p.unread) == 0 {
		wake.Signal(p.drained)
	}
	return text
}

const everything = 1 << 30

func (p *fakePort) read() string { return p.take(everything, port.Read) }
func (p *fakePort) flushInput()  { p.take(everything, port.Flushed) }

// readUnreported is a read that the port learns of only when it is told to look.
func (p *fakePort) readUnreported() string {
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.unreported = len(p.unread)
	return string(p.unread)
}

func (p *fakePort) emit(kind port.Kind, data []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.events <- port.Event{Kind: kind, Client: p.client, Data: data}
}

func (p *fakePort) write(text string) {
	p.emit(port.Input, []byte(text))
	synctest.Wait()
}

func (p *fakePort) ask(text string) string {
	p.write(text)
	return p.read()
}

// vanish is the client's leaving, before the terminal has heard of it.
func (p *fakePort) vanish() (tell func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.remove(everything, port.Missed)
	closed := port.Event{Kind: port.Closed, Client: p.client}
	p.present = false
	p.takesOver = false
	p.client++
	return func() { p.events <- closed }
}

func (p *fakePort) setOpen(open bool) {
	synctest.Wait()
	defer synctest.Wait()
	if !open {
		p.vanish()()
		return
	}
	p.mu.Lock()
	p.present = true
	p.mu.Unlock()
	p.emit(port.Opened, nil)
}

// handOver replaces the client with one that only reads, as cat replaces echo. The unread output stays for it.
func (p *fakePort) handOver() {
	synctest.Wait()
	defer synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.events <- port.Event{Kind: port.Closed, Client: p.client}
	p.client++
	p.takesOver = true
	p.events <- port.Event{Kind: port.Opened, Client: p.client}
}

func (p *fakePort) reopen() {
	p.setOpen(false)
	p.setOpen(true)
}
