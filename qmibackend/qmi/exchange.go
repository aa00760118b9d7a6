package qmi

import (
	"context"
	"errors"
	"time"

	"qmitty/internal/sharing"
)

const (
	// freeDeviceTimeout is how long a request waits for other programs to close the device.
	freeDeviceTimeout = 10 * time.Second
	// quietTime is how long the device should have been free before a request that cannot be repeated
	// is written. Scripts run uqmi several times in a row, and the next run could take the answer.
	quietTime = 100 * time.Millisecond
	// quietTimeout bounds the wait for such a pause. controlQuietTimeout is shorter, because
	// four CTL requests come in a row after a Sync, and no message is heard until they are done.
	quietTimeout        = time.Second
	controlQuietTimeout = 250 * time.Millisecond
	// voidedAnswerTimeout is how long a request that cannot be repeated still waits for its answer once its client is voided.
	voidedAnswerTimeout = 200 * time.Millisecond
)

// exchange is one request and the wait for its response.
type exchange struct {
	conn       *Conn
	generation <-chan struct{}
	request    Message
	// timeout runs from the write, so it does not include the wait for other programs.
	timeout time.Duration

	repeatable bool
	began      time.Time
}

// errInterrupted ends a try during which another program has opened the device. The request is then made again.
var errInterrupted = errors.New("another program has opened the device")

// run returns the response, whatever its result, or why there is none.
func (e exchange) run(ctx context.Context) (TLVs, error) {
	e.repeatable = e.conn.isRepeatable(e.request)
	e.began = time.Now()
	for {
		others, err := e.awaitFreeDevice(ctx)
		if err != nil {
			return nil, harmless{error: err}
		}
		response, err := e.try(ctx, others)
		if !errors.Is(err, errInterrupted) {
			return response, err
		}
	}
}

func (e exchange) others() sharing.Others {
	if e.conn.watcher == nil {
		return sharing.Others{}
	}
	return e.conn.watcher.Others()
}

// awaitFreeDevice returns once the request may be written.
func (e exchange) awaitFreeDevice(ctx context.Context) (sharing.Others, error) {
	for {
		others := e.others()
		timeLeft := freeDeviceTimeout - time.Since(e.began)
		var wait time.Duration
		if others.Present {
			timeLeft = min(timeLeft, freeDeviceTimeout-time.Since(others.Since))
			wait = timeLeft
		} else if !e.repeatable && !others.Since.IsZero() {
			wait = min(quietTime-time.Since(others.Since), e.quietTimeout()-time.Since(e.began))
		}
		switch err := e.ended(ctx); {
		case err != nil:
			return others, err
		case timeLeft <= 0:
			return others, ErrHeld
		case wait <= 0:
			return others, nil
		}
		select {
		case <-time.After(wait):
		case <-others.Changed:
		case <-ctx.Done():
		case <-e.conn.done:
		case <-e.generation:
		}
	}
}

func (e exchange) quietTimeout() time.Duration {
	switch {
	case e.request.Service != CTL:
		return quietTimeout
	case e.request.ID == ReleaseClient: // its answer matters little, and the id could become another program's while we wait
		return 0
	}
	return controlQuietTimeout
}

// ended says why the exchange cannot go on, if it cannot.
func (e exchange) ended(ctx context.Context) error {
	switch {
	case isClosed(e.conn.done):
		return e.conn.Err()
	case isClosed(e.generation):
		return errVoid
	}
	return ctx.Err()
}

// try writes the request once.
func (e exchange) try(ctx context.Context, others sharing.Others) (TLVs, error) {
	registered := e.conn.register(&e.request, e.generation)
	defer close(registered.givenUp)
	answer := registered.answer
	var response TLVs
	err := e.submit(ctx, others)
	if err == nil {
		response, err = e.awaitAnswer(ctx, answer, others)
	}
	e.conn.unregister(e.request)
	if len(answer) > 0 { // it came at the last moment
		return <-answer, nil
	}
	return response, err
}

func (e exchange) submit(ctx context.Context, others sharing.Others) error {
	select {
	case e.conn.outbox <- e.request:
		return nil
	case <-others.Changed:
		return errInterrupted
	case <-ctx.Done():
	case <-e.conn.done:
	case <-e.generation:
	}
	return harmless{error: e.ended(ctx)}
}

func (e exchange) awaitAnswer(ctx context.Context, answer <-chan TLVs, others sharing.Others) (TLVs, error) {
	deadline := time.Now().Add(e.timeout)
	timer := time.NewTimer(e.timeout)
	defer timer.Stop()
	timeoutErr := ErrTimeout
	for e.ended(ctx) == nil {
		select {
		case response := <-answer:
			return response, nil
		case <-timer.C:
			return nil, timeoutErr
		case <-others.Changed:
			if e.repeatable {
				return nil, errInterrupted
			}
			timeoutErr = ErrSwallowed
			others = e.others()
			if !others.Present {
				timer.Reset(min(e.lateAnswerTimeout(), time.Until(deadline)))
				others.Changed = nil
			}
		case <-ctx.Done():
		case <-e.conn.done:
		case <-e.generation:
		}
	}
	if e.repeatable {
		return nil, harmless{error: e.ended(ctx)}
	}
	return e.awaitLastAnswer(ctx, answer)
}

// awaitLastAnswer gives the modem a moment to answer a request whose client has been voided. The answer is most likely
// that it does not know the client, which shows that the request took no effect. Without it, nobody could tell.
func (e exchange) awaitLastAnswer(ctx context.Context, answer <-chan TLVs) (TLVs, error) {
	select {
	case response := <-answer:
		return response, nil
	case <-time.After(voidedAnswerTimeout):
	case <-ctx.Done():
	case <-e.conn.done:
	}
	return nil, e.ended(ctx)
}

// lateAnswerTimeout is how long we wait for an answer after another program has closed the device. It has probably taken it.
func (e exchange) lateAnswerTimeout() time.Duration {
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
