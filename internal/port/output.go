package port

import (
	"errors"
	"os"
	"slices"
	"time"

	"qmitty/internal/tty"
)

const (
	// maxBacklog is the most output held for a client that is behind with its
	// reading: more than a listing of every store.
	maxBacklog = 1 << 20
	// reserve is room beyond that for what was under way, and for the results that tell of the loss.
	reserve = 64 << 10
	// patience is how long output waits for a client that is that far behind and reads nothing.
	patience = 5 * time.Second
)

// Output is bytes for one client.
type Output struct {
	To   Client
	Data []byte
	// Answer marks the echo or the answer of a command line. If its client has
	// left, the next one may be there to read it. Nothing else outlives a client.
	Answer bool
}

// Fate is what has become of output.
type Fate uint8

// The fates.
const (
	Missed  Fate = iota // the client has left without reading it, or there was no room
	Flushed             // the client has discarded its input
	Read
)

// offset counts the bytes of a port's output.
type offset int64

type receipt struct {
	start, end offset
	fate       chan Fate
}

// Write queues output, and reports whether its client is there and there was room.
func (p *Port) Write(out Output) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.write(out)
}

// Deliver is Write with a receipt, which receives once. Receipts are settled in order.
func (p *Port) Deliver(out Output) <-chan Fate {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.deliver(out)
}

func (p *Port) deliver(out Output) <-chan Fate {
	r := receipt{start: p.queued(), fate: make(chan Fate, 1)}
	p.noteFlush() // so that a flush from before now does not count
	if !p.write(out) {
		r.fate <- Missed
		return r.fate
	}
	r.end = p.queued()
	p.receipts = append(p.receipts, r)
	signal(p.wake)
	return r.fate
}

func (p *Port) queued() offset { return p.pushed + offset(len(p.backlog)) }

func (p *Port) write(out Output) bool {
	if !p.present || out.To != p.client {
		if out.Answer && p.orphaned != nil {
			p.orphaned(out)
		}
		return false
	}
	if len(p.backlog)+len(out.Data) > maxBacklog+reserve {
		return false
	}
	data := out.Data
	if len(p.backlog) == 0 {
		data = p.push(data)
	}
	if len(data) > 0 {
		p.backlog = append(p.backlog, data...)
		signal(p.wake)
	}
	if !out.Answer {
		p.answersFrom = p.queued()
	}
	return true
}

// AwaitRoom holds back the making of more output while a client is far behind.
// It reports false if that client has stopped reading.
func (p *Port) AwaitRoom(client Client) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for client == p.client && len(p.backlog) >= maxBacklog {
		if p.stalled {
			return false
		}
		p.mu.Unlock()
		select {
		case <-p.room:
			p.mu.Lock()
		case <-time.After(patience):
			p.mu.Lock()
			p.stalled = true
		}
	}
	return true
}

// push writes what the kernel will take, and returns the rest.
func (p *Port) push(data []byte) []byte {
	for len(data) > 0 {
		n, err := tty.Write(p.fd, data)
		if err != nil {
			return data
		}
		data = data[n:]
		p.pushed += offset(n)
		p.stalled = false
		signal(p.room)
	}
	return nil
}

func signal(wake chan struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// settle gives a fate to the receipts that match, which are the oldest.
func (p *Port) settle(fate Fate, matches func(receipt) bool) {
	p.receipts = slices.DeleteFunc(p.receipts, func(r receipt) bool {
		if matches(r) {
			r.fate <- fate
			return true
		}
		return false
	})
}

func (p *Port) settleRead(upTo offset) {
	p.settle(Read, func(r receipt) bool { return r.end <= upTo })
}

// noteFlush settles what the client has discarded, on a port that can tell.
func (p *Port) noteFlush() {
	if p.checkFlush != nil {
		p.checkFlush()
	}
}

// SettleReceipts looks at once how far the client has read. Its next command can outrun the kernel's word of that.
func (p *Port) SettleReceipts() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.checkReceipts()
}

// checkReceipts looks how far the client has read. A flush empties its queue too, and so has the last word.
func (p *Port) checkReceipts() {
	if len(p.receipts) > 0 {
		upTo := p.readUpTo()
		p.noteFlush()
		p.settleRead(upTo)
	}
}

// advance moves the backlog and the receipts on, and reports whether both are done.
func (p *Port) advance() bool {
	if len(p.backlog) > 0 {
		p.checkReceipts()
		p.backlog = p.push(p.backlog)
	}
	p.checkReceipts()
	return len(p.backlog)+len(p.receipts) == 0
}

// sendTo makes file the place for output, until stop is called. The kernel
// reports it writable each time that the peer takes bytes, which is when a
// receipt needs looking at; recheck is for drivers that do not.
func (p *Port) sendTo(file tty.Polled, recheck time.Duration) (stop func()) {
	raw, _ := file.SyscallConn()
	wake := make(chan struct{}, 1)
	stopped := make(chan struct{})
	p.mu.Lock()
	defer p.mu.Unlock()
	p.wake = wake
	_ = raw.Control(func(fd uintptr) { p.fd = int(fd) })
	p.running.Go(func() {
		for {
			select {
			case <-wake:
			case <-stopped:
				return
			}
			for err := os.ErrDeadlineExceeded; errors.Is(err, os.ErrDeadlineExceeded); {
				_ = file.SetWriteDeadline(time.Now().Add(recheck))
				err = raw.Write(func(uintptr) bool {
					p.mu.Lock()
					defer p.mu.Unlock()
					return p.advance()
				})
			}
			_ = file.SetWriteDeadline(time.Time{})
		}
	})
	return func() { close(stopped) }
}
