package link

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"qmitty/qmibackend/qmi"
)

// publisher holds the current session, or why there is none. The keeper's goroutine
// writes it, and the goroutines that make requests read it. It logs each change.
type publisher struct {
	log zerolog.Logger
	// tried is closed once the first attempt to connect has ended.
	tried     chan struct{}
	markTried func()

	mu      sync.Mutex
	session *Session
	status  Status
	// renewal is set while a new session is expected at once. It is closed at the next change.
	renewal chan struct{}
}

func newPublisher(log zerolog.Logger) *publisher {
	tried := make(chan struct{})
	return &publisher{log: log, tried: tried, markTried: sync.OnceFunc(func() { close(tried) }), status: Status{Problem: ErrAbsent}}
}

func (p *publisher) offer(s *Session) {
	defer p.markTried()
	p.log.Info().Str("device", s.connection.Name).Msg("modem connected")
	p.mu.Lock()
	defer p.mu.Unlock()
	p.session = s
	p.status = Status{Name: s.connection.Name, Device: s.connection.Device, WMS: s.versions[qmi.WMS], Traits: s.Traits()}
	p.endRenewal()
	// With the lock held, whoever sees the session also finds the notice, and whoever acts on the notice finds the session.
	s.Handler.Notice(Connected)
}

// withdraw takes the session away. If the problem is transient, requests wait for the next session instead of failing.
func (p *publisher) withdraw(problem error, transient bool) {
	defer p.markTried()
	p.mu.Lock()
	lost := p.session
	before := p.status.Problem
	p.session = nil
	p.status.Problem = problem
	p.endRenewal()
	if transient {
		p.renewal = make(chan struct{})
	}
	p.mu.Unlock()

	switch {
	case errors.Is(problem, context.Canceled): // a stop needs no warning
	case lost != nil:
		lost.Handler.Notice(Disconnected)
		p.log.Warn().Err(problem).Msg("modem lost; waiting for it")
	case errors.Is(before, ErrAbsent) && errors.Is(problem, qmi.ErrUnusable): // the caller reports a device that is unusable from the start
	case before.Error() != problem.Error():
		p.log.Warn().Err(problem).Msg("no modem; waiting for it")
	}
}

// endRenewal is called with the lock held.
func (p *publisher) endRenewal() {
	if p.renewal != nil {
		close(p.renewal)
		p.renewal = nil
	}
}

// current returns the session, or nil. It waits for one that is expected at once, which may take several attempts.
func (p *publisher) current() *Session {
	s, renewal := p.read()
	if renewal == nil {
		return s
	}
	timeout := time.After(qmi.Timeout)
	for renewal != nil {
		select {
		case <-renewal:
			s, renewal = p.read()
		case <-timeout:
			return nil
		}
	}
	return s
}

func (p *publisher) read() (s *Session, renewal <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.session, p.renewal
}

// Tried is closed once the first attempt to connect has ended, either way.
func (k *Keeper) Tried() <-chan struct{} { return k.publisher.tried }

// Status returns the state of the link.
func (k *Keeper) Status() Status {
	k.publisher.mu.Lock()
	defer k.publisher.mu.Unlock()
	return k.publisher.status
}
