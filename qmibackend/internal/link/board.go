package link

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"qmitty/qmibackend/qmi"
)

// board is where the keeper's goroutine shows the others the current session, or why there is none. It logs each change.
type board struct {
	log zerolog.Logger
	// tried is closed at the first change.
	tried     chan struct{}
	markTried func()

	mu      sync.Mutex
	session *Session
	status  Status
	// renewal is set while a new session is expected at once. It is closed at the next change.
	renewal chan struct{}
}

func newBoard(log zerolog.Logger) *board {
	tried := make(chan struct{})
	return &board{log: log, tried: tried, markTried: sync.OnceFunc(func() { close(tried) }), status: Status{Problem: ErrAbsent}}
}

func (b *board) offer(s *Session) {
	defer b.markTried()
	b.log.Info().Str("device", s.connection.Name).Msg("modem connected")
	b.mu.Lock()
	defer b.mu.Unlock()
	b.session = s
	b.status = Status{Name: s.connection.Name, Device: s.connection.Device, WMS: s.versions[qmi.WMS], Traits: s.Traits()}
	b.endRenewal()
	// With the lock held, whoever sees the session also finds the notice, and whoever acts on the notice finds the session.
	s.Handler.Notice(Connected)
}

// withdraw takes the session away. If the problem is brief, requests wait for the next session instead of failing.
func (b *board) withdraw(problem error, brief bool) {
	defer b.markTried()
	b.mu.Lock()
	lost := b.session
	before := b.status.Problem
	b.session = nil
	b.status.Problem = problem
	b.endRenewal()
	if brief {
		b.renewal = make(chan struct{})
	}
	b.mu.Unlock()

	switch {
	case errors.Is(problem, context.Canceled): // a stop is no news
	case lost != nil:
		lost.Handler.Notice(Disconnected)
		b.log.Warn().Err(problem).Msg("modem lost; waiting for it")
	case errors.Is(before, ErrAbsent) && errors.Is(problem, qmi.ErrUnusable): // whoever has started us reports that
	case before.Error() != problem.Error():
		b.log.Warn().Err(problem).Msg("no modem; waiting for it")
	}
}

// endRenewal is called with the lock held.
func (b *board) endRenewal() {
	if b.renewal != nil {
		close(b.renewal)
		b.renewal = nil
	}
}

// current returns the session, or nil. It waits for one that is expected at once, which may take several attempts.
func (b *board) current() *Session {
	s, renewal := b.read()
	if renewal == nil {
		return s
	}
	timeout := time.After(qmi.Timeout)
	for renewal != nil {
		select {
		case <-renewal:
			s, renewal = b.read()
		case <-timeout:
			return nil
		}
	}
	return s
}

func (b *board) read() (s *Session, renewal <-chan struct{}) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.session, b.renewal
}

// Tried is closed once the first attempt to connect has ended, either way.
func (k *Keeper) Tried() <-chan struct{} { return k.board.tried }

// Status says how the link stands.
func (k *Keeper) Status() Status {
	k.board.mu.Lock()
	defer k.board.mu.Unlock()
	return k.board.status
}
