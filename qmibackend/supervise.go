package qmibackend

import (
	"context"
	"errors"
	"fmt"
	"time"

	"qmitty/qmibackend/qmi"
)

const (
	// redialInterval paces the search for an absent modem.
	redialInterval = time.Second
	// quietProbe and slowProbe pace the check that an idle modem still knows us.
	// They are long enough for a USB modem to sleep.
	quietProbe = 30 * time.Second
	slowProbe  = time.Minute
	// setUpPatience is how long a set-up may go on once we are stopping, so that it can lease what it has asked for.
	setUpPatience = time.Second
)

// supervise owns the connection, and the lease on its client ids.
func (b *Backend) supervise(ctx context.Context) {
	defer close(b.stopped)
	var kept *connection
	for ctx.Err() == nil {
		pause := time.After(redialInterval)
		kept = b.attempt(ctx, kept)
		select {
		case <-pause:
		case <-ctx.Done():
		}
	}
	b.publish(nil, ctx.Err())
	if kept != nil {
		kept.close()
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.ended = true
	close(b.events)
}

// attempt runs one session, on a new connection unless it is given one. It
// returns the connection for the next session, if it has one.
func (b *Backend) attempt(ctx context.Context, c *connection) *connection {
	if c == nil {
		var err error
		if c, err = b.dial(); err != nil {
			b.publish(nil, err)
			return nil
		}
	}
	s := newSession(c)
	s.end(b.run(ctx, s))
	why := context.Cause(s.life)
	switch {
	case c.outdated.Load():
		why = renewal{error: errProxyStarted}
	case errors.Is(why, qmi.ErrHeld):
		why = c.heldError()
	case errors.Is(why, qmi.ErrSwallowed):
		why = renewal{error: why}
	case errors.Is(why, errSilent):
		c.answering = false
		c.idsInDoubt.Store(true)
	}
	b.publish(nil, why)
	close(s.retired)
	s.bequeath()
	if c.outlasts(why) {
		return c
	}
	defer c.close()
	if isRenewal(why) && c.Quiet {
		// The new one comes first, or qmi-proxy would close the device. With an
		// answer on its way, that puts cdc-wdm out of step until a replug.
		next, _ := b.dial() // the next attempt reports a failure
		return next
	}
	return nil
}

// run returns when the session is of no more use, and says why.
func (b *Backend) run(ctx context.Context, s *session) error {
	stop := context.AfterFunc(ctx, func() {
		time.AfterFunc(setUpPatience, func() { s.end(ctx.Err()) })
	})
	err := s.setUp(ctx)
	stop()
	if qmi.Is(err, qmi.ErrInvalidClientID) { // another program has sent a Sync meanwhile
		s.link.idsInDoubt.Store(true)
		s.renew("the modem no longer knows our client")
	}
	if err != nil {
		return fmt.Errorf("%s: %w", s.link.Name, err)
	}
	b.publish(s, nil)
	return b.watch(ctx, s)
}

// publish makes a session current, and logs each new reason for having none.
func (b *Backend) publish(s *session, problem error) {
	defer b.markTried()
	b.mu.Lock()
	before := b.status.Problem
	b.session = s
	b.status.Connected = s != nil
	b.status.Problem = problem
	if s != nil {
		b.status.Device = s.link.Name
		b.status.WMS = s.versions[qmi.WMS]
	}
	if b.renewed != nil {
		close(b.renewed)
		b.renewed = nil
	}
	if isRenewal(problem) {
		b.renewed = make(chan struct{})
	}
	b.mu.Unlock()
	switch {
	case s != nil:
		b.config.Log.Info().Str("device", s.link.Name).Msg("modem connected")
		b.emit(Resync{})
		b.emitUSSD(USSDEvent{Kind: USSDLapsed})
	case before == nil && !errors.Is(problem, context.Canceled):
		b.emit(NetworkChanged{})
		b.emitUSSD(USSDEvent{Kind: USSDReleased})
		b.config.Log.Warn().Err(problem).Msg("modem lost; waiting for it")
	case errors.Is(problem, context.Canceled), errors.Is(before, ErrAbsent) && errors.Is(problem, qmi.ErrUnusable):
		// Stopping is no news, and whoever started us reports an unusable device.
	case before.Error() != problem.Error():
		b.config.Log.Warn().Err(problem).Msg("no modem; waiting for it")
	}
}

func (b *Backend) watch(ctx context.Context, s *session) error {
	interval := slowProbe
	if s.link.Quiet {
		interval = quietProbe
	}
	tick := time.NewTicker(interval)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.conn.Done():
			return s.conn.Err()
		case <-s.life.Done():
			return context.Cause(s.life)
		case <-b.check:
		case <-tick.C:
			if len(b.sending) == 0 {
				s.link.yieldToProxy()
			}
		}
		s.startProbe()
	}
}
