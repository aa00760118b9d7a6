package link

import (
	"context"
	"fmt"
	"time"

	"qmitty/qmibackend/internal/link/lifecycle"
)

// perform starts an action of the state machine. Whatever waits for the modem runs in a goroutine, and reports by an event.
func (k *Keeper) perform(action lifecycle.Action) {
	c := k.connection.Load()
	switch action := action.(type) {
	case lifecycle.Open:
		k.attemptBegan = time.Now()
		go func() { k.dialed <- k.dial() }()
	case lifecycle.Replace:
		go func() {
			result := k.dial()
			c.close()
			k.dialed <- result
		}()
	case lifecycle.Close:
		go func() {
			c.close()
			c.post(lifecycle.TransportClosed{})
		}()
	case lifecycle.Greet:
		k.attemptBegan = time.Now()
		k.startStep(c, c.greet)
	case lifecycle.Verify:
		k.startStep(c, func(ctx context.Context) lifecycle.Event { return c.verify(ctx, action) })
	case lifecycle.Release:
		k.startStep(c, func(ctx context.Context) lifecycle.Event { return c.release(ctx, action.Lease) })
	case lifecycle.Interrupt:
		k.interrupt()
	case lifecycle.ReleaseUnused:
		c.releaseUnused(action.Client)
	case lifecycle.SetUp:
		c.startSession()
	case lifecycle.Probe:
		c.session.Load().startProbe(action)
	case lifecycle.EndSession:
		c.session.Load().end(k.state.Reason.Err)
	case lifecycle.Offer:
		k.publisher.offer(c.session.Load())
	case lifecycle.Withdraw:
		k.publisher.withdraw(k.describe(c, action.Reason), action.Reason.Transient())
	case lifecycle.AwaitRetry:
		k.timer.Reset(retryInterval - time.Since(k.attemptBegan))
	case lifecycle.StartTimer:
		k.timer.Reset(action.After)
	}
}

func (k *Keeper) dial() dialResult {
	transport, err := k.config.Dial()
	return dialResult{transport: transport, err: err}
}

// startStep runs a step that [lifecycle.Interrupt] can cut short.
func (k *Keeper) startStep(c *connection, step func(context.Context) lifecycle.Event) {
	ctx, cancel := context.WithCancel(context.Background())
	k.interrupt = cancel
	go func() {
		defer cancel()
		c.post(step(ctx))
	}()
}

// describe adds to a reason what a person needs in order to act on it.
func (k *Keeper) describe(c *connection, reason lifecycle.Reason) error {
	neverOffered := k.Status().Problem != nil
	switch {
	case c == nil, reason.Transient(), reason.Kind == lifecycle.KindStopping:
		return reason.Err
	case reason.Kind == lifecycle.KindHeld:
		return c.heldError()
	case neverOffered:
		return fmt.Errorf("%s: %w", c.Name, reason.Err)
	}
	return reason.Err
}
