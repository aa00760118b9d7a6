package port

import (
	"errors"
	"os"
	"time"

	"qmitty/internal/tty"
)

// Write queues output, and reports whether there was a client and room for it.
func (p *Port) Write(data []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.queue(data)
}

// Deliver is Write with a receipt, which says whether the client read the bytes
// or they were discarded. It returns nil where Write would fail. One receipt is
// open at a time.
func (p *Port) Deliver(data []byte) <-chan bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.present && p.flushed != nil {
		p.flushed() // so that a flush from before now does not count
	}
	p.settle(false)
	if !p.queue(data) {
		return nil
	}
	p.receipt = make(chan bool, 1)
	p.nudge()
	return p.receipt
}

func (p *Port) queue(data []byte) bool {
	if !p.present {
		return false
	}
	if len(p.backlog)+len(data) > maxBacklog {
		if !p.dropped {
			p.log.Warn().Msg("the client does not read; dropping output")
		}
		p.dropped = true
		return false
	}
	if len(p.backlog) == 0 {
		data = p.push(data)
	}
	if len(data) > 0 {
		p.backlog = append(p.backlog, data...)
		p.nudge()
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
	}
	return nil
}

func (p *Port) nudge() {
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

func (p *Port) settle(wasRead bool) {
	if p.receipt != nil {
		p.receipt <- wasRead
		p.receipt = nil
	}
}

// advance moves the backlog and the receipt on, and reports whether both are done.
func (p *Port) advance() bool {
	if p.backlog = p.push(p.backlog); len(p.backlog) > 0 {
		return false
	}
	p.dropped = false
	if p.receipt != nil {
		if state := p.progress(); state != unread {
			p.settle(state == read)
		}
	}
	return p.receipt == nil
}

// sendTo makes file the place for output, until stop is called. The kernel
// reports it writable each time that the peer takes bytes, which is when a
// receipt needs looking at; recheck is for drivers that do not.
func (p *Port) sendTo(file tty.Polled, recheck time.Duration) (stop func()) {
	raw, _ := file.SyscallConn()
	wake, stopped := make(chan struct{}, 1), make(chan struct{})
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
