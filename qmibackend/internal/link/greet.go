package link

import (
	"context"
	"errors"
	"time"

	"qmitty/qmibackend/internal/link/lifecycle"
	"qmitty/qmibackend/qmi"
)

// maxGreetings bounds the requests in one wait for a modem, since each indication causes another.
const maxGreetings = 64

var (
	errNoAnswer = errors.New("no answer; the modem may be starting, or this is not its QMI node")
	errLagging  = errors.New("the modem's answers lag behind our requests; " +
		"restart or replug the modem, as we take no client ids until they are in step")
	errNoWMS = errors.New("the modem offers no WMS service, so it cannot do SMS over QMI")
)

// greet waits for a modem whose answers are in step with our requests. cdc-wdm can come to hand out each
// answer only when the next one arrives, and then every id that we asked for would be granted to nobody.
func (c *connection) greet(ctx context.Context) lifecycle.Event {
	responsesBefore := c.responses.Load()
	versions, asked, err := c.awaitModem(ctx)
	if err == nil && asked > 1 { // it may be that only the second request has brought out the first answer
		responsesBefore = c.responses.Load()
		_, err = c.conn.Versions(ctx, qmi.Timeout)
	}
	_, hasWMS := versions[qmi.WMS]
	switch {
	case err == nil && !hasWMS:
		return lifecycle.Failed{Err: errNoWMS}
	case err == nil:
		c.versions = versions
		return lifecycle.Greeted{}
	case !errors.Is(err, qmi.ErrTimeout):
		return lifecycle.Failed{Err: err}
	case c.openedByOthersWithin(qmi.Timeout):
		return lifecycle.Failed{Err: qmi.ErrHeld}
	case c.responses.Load() != responsesBefore:
		return lifecycle.Unanswered{Err: errLagging}
	}
	return lifecycle.Unanswered{Err: errNoAnswer}
}

// awaitModem asks for the list of services once a second, because a booting modem ignores requests. It takes
// the answer to any of them, because a slow modem needs longer than that. It also asks at each indication:
// a driver that lags may have many of those queued ahead of an answer.
func (c *connection) awaitModem(ctx context.Context) (versions map[qmi.Service]qmi.Version, asked int, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, qmi.Timeout, qmi.ErrTimeout)
	defer cancel()
	answers := make(chan map[qmi.Service]qmi.Version)
	select {
	case <-c.indicated: // from before we asked
	default:
	}
	indicated := c.indicated
	for asked = 1; ; asked++ {
		if asked == maxGreetings {
			indicated = nil
		}
		go func() {
			if versions, err := c.conn.Versions(ctx, qmi.Timeout); err == nil {
				select {
				case answers <- versions:
				case <-ctx.Done():
				}
			}
		}()
		select {
		case versions = <-answers:
			return versions, asked, nil
		case <-time.After(retryInterval):
		case <-indicated:
		case <-c.conn.Done():
			return nil, asked, c.conn.Err()
		case <-ctx.Done():
			return nil, asked, context.Cause(ctx)
		}
	}
}
