package qmibackend

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"qmitty/qmibackend/qmi"
)

const (
	// redialInterval paces the search for an absent modem.
	redialInterval = time.Second
	// quietProbe and slowProbe pace the check that the modem still knows us.
	quietProbe = 1500 * time.Millisecond
	slowProbe  = time.Minute
)

// supervise owns the connection, and the lease on its client ids.
func (b *Backend) supervise(ctx context.Context) {
	defer close(b.stopped)
	tried := sync.OnceFunc(func() { close(b.tried) })
	lease := b.config.Lease
	for ctx.Err() == nil {
		pause := time.After(redialInterval)
		s, err := b.connect(ctx, &lease)
		if err == nil {
			b.publish(s, nil)
			tried()
			err = b.watch(ctx, s)
			b.publish(nil, err)
			s.close(&lease)
		} else {
			b.publish(nil, err)
			tried()
		}
		select {
		case <-pause:
		case <-ctx.Done():
		}
	}
	tried()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.ended = true
	close(b.events)
}

// publish makes a session current, and logs each new reason for having none.
func (b *Backend) publish(s *session, problem error) {
	b.mu.Lock()
	before := b.status.Problem
	b.session, b.status.Connected, b.status.Problem = s, s != nil, problem
	if s != nil {
		b.status.Device, b.status.WMS = s.link.Name, s.versions[qmi.WMS]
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

// watch returns when the session is of no more use, and says why.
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
		case err := <-s.lost:
			return err
		case <-b.check:
		case <-tick.C:
			if s.link.Outdated != nil && len(b.sending) == 0 && s.link.Outdated() {
				return errors.New("qmi-proxy has started, and must be the device's only reader")
			}
		}
		// One probe's silence must not delay the next: that may be the one
		// that finds the modem back.
		if s.probes.Add(1) <= maxProbes {
			go b.probe(s)
		} else {
			s.probes.Add(-1)
		}
	}
}

// maxProbes bounds the probes in flight: enough to cover qmi.Timeout.
const maxProbes = 5

func (b *Backend) probe(s *session) {
	defer s.probes.Add(-1)
	subscribed, err := s.wms.Subscribed()
	switch {
	case qmi.Is(err, qmi.ErrInvalidClientID), err == nil && s.subscribed && !subscribed:
		s.forgotten("the modem no longer knows our client")
	case errors.Is(err, qmi.ErrTimeout) && len(b.sending) == 0:
		// Some firmware answers nothing else during a send, and to give up then
		// would lose the send's result.
		s.silent.Store(true)
		s.lose(fmt.Errorf("the modem has gone silent: %w", err))
	case s.withdrawn.Load() && len(b.sending) == 0:
		s.lose(errors.New("the modem has withdrawn one of our clients"))
	}
}
