package qmi

import (
	"context"
	"errors"
	"time"

	"qmitty/internal/visitors"
)

const (
	// visitPatience is how long a request waits for other programs to close the device.
	visitPatience = 10 * time.Second
	// Visitors come in runs. A request that cannot be repeated waits for a lull
	// between them, but no longer than lullPatience. Those of CTL come four in a
	// row after a Sync, and wait less.
	lull                = 100 * time.Millisecond
	lullPatience        = time.Second
	controlLullPatience = 250 * time.Millisecond
)

// exchange is one request and the wait for its response.
type exchange struct {
	conn    *Conn
	era     <-chan struct{}
	request Message
	// timeout runs from the write, so it does not include the wait for visitors.
	timeout time.Duration

	repeatable bool
	began      time.Time
}

// errVisited ends a try at which a visitor has come in the way.
var errVisited = errors.New("visited")

// run returns the response, whatever its result, or why there is none.
func (e exchange) run(ctx context.Context) (TLVs, error) {
	e.repeatable = e.conn.isRepeatable(e.request)
	e.began = time.Now()
	for {
		visit, err := e.awaitVacancy(ctx)
		if err != nil {
			return nil, harmless{error: err}
		}
		response, err := e.try(ctx, visit)
		if !errors.Is(err, errVisited) {
			return response, err
		}
	}
}

func (e exchange) visit() visitors.Visit {
	if e.conn.host == nil {
		return visitors.Visit{}
	}
	return e.conn.host.Visit()
}

// awaitVacancy returns once the request may be written.
func (e exchange) awaitVacancy(ctx context.Context) (visitors.Visit, error) {
	for {
		visit := e.visit()
		patience := visitPatience - time.Since(e.began)
		var wait time.Duration
		if visit.Present {
			patience = min(patience, visitPatience-time.Since(visit.Since))
			wait = patience
		} else if !e.repeatable && !visit.Since.IsZero() {
			wait = min(lull-time.Since(visit.Since), e.lullPatience()-time.Since(e.began))
		}
		switch err := e.ended(ctx); {
		case err != nil:
			return visit, err
		case patience <= 0:
			return visit, ErrHeld
		case wait <= 0:
			return visit, nil
		}
		select {
		case <-time.After(wait):
		case <-visit.Changed:
		case <-ctx.Done():
		case <-e.conn.done:
		case <-e.era:
		}
	}
}

func (e exchange) lullPatience() time.Duration {
	if e.request.Service == CTL {
		return controlLullPatience
	}
	return lullPatience
}

// ended says why the exchange cannot go on, if it cannot.
func (e exchange) ended(ctx context.Context) error {
	switch {
	case isClosed(e.conn.done):
		return e.conn.Err()
	case isClosed(e.era):
		return errVoid
	}
	return ctx.Err()
}

// try writes the request once.
func (e exchange) try(ctx context.Context, visit visitors.Visit) (TLVs, error) {
	answer := e.conn.register(&e.request)
	var response TLVs
	err := e.submit(ctx, visit)
	if err == nil {
		response, err = e.awaitAnswer(ctx, answer, visit)
	}
	e.conn.unregister(e.request)
	if len(answer) > 0 { // it came at the last moment
		return <-answer, nil
	}
	return response, err
}

func (e exchange) submit(ctx context.Context, visit visitors.Visit) error {
	select {
	case e.conn.outbox <- e.request:
		return nil
	case <-visit.Changed:
		return errVisited
	case <-ctx.Done():
	case <-e.conn.done:
	case <-e.era:
	}
	return harmless{error: e.ended(ctx)}
}

func (e exchange) awaitAnswer(ctx context.Context, answer <-chan TLVs, visit visitors.Visit) (TLVs, error) {
	deadline := time.Now().Add(e.timeout)
	timer := time.NewTimer(e.timeout)
	defer timer.Stop()
	silence := ErrTimeout
	for e.ended(ctx) == nil {
		select {
		case response := <-answer:
			return response, nil
		case <-timer.C:
			return nil, silence
		case <-visit.Changed:
			if e.repeatable {
				return nil, errVisited
			}
			silence = ErrSwallowed
			visit = e.visit()
			if !visit.Present {
				timer.Reset(min(e.grace(), time.Until(deadline)))
				visit.Changed = nil
			}
		case <-ctx.Done():
		case <-e.conn.done:
		case <-e.era:
		}
	}
	if e.repeatable {
		return nil, harmless{error: e.ended(ctx)}
	}
	return nil, e.ended(ctx)
}

// grace is how long after a visit an answer may still come, if the visitor has not taken it.
func (e exchange) grace() time.Duration {
	if e.request.Service == CTL {
		return time.Second
	}
	return e.timeout / 5
}

// Forward sends another program's request, under a transaction id of ours, and
// returns the response under the program's own. It outlives [Conn.VoidClients].
func (c *Conn) Forward(ctx context.Context, timeout time.Duration, request Message) (Message, error) {
	tlvs, err := exchange{conn: c, request: request, timeout: timeout}.run(ctx)
	response := request
	response.Kind = Response
	response.TLVs = tlvs
	return response, err
}
