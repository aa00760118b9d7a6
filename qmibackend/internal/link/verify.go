package link

import (
	"context"
	"errors"
	"time"

	"qmitty/qmibackend/internal/link/lifecycle"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

const (
	// getSupportedMessages is a message that every service answers or refuses, but only after it has checked the client id.
	getSupportedMessages qmi.MessageID = 0x1E
	// slowAnswer is how long we wait for WMS about ids that have likely ended, before we test whether the firmware ignores them.
	slowAnswer = 300 * time.Millisecond
	// ignoredTimeout is how long all our clients must then stay silent, on a modem that answers otherwise.
	ignoredTimeout = time.Second
)

// verify asks whether the ids of a lease are still ours, before they are given back.
func (c *connection) verify(ctx context.Context, action lifecycle.Verify) lifecycle.Event {
	finding, err := c.examine(ctx, action.Lease, action.LikelyEnded)
	if finding == lifecycle.NoAnswer && c.modemAnswers(ctx) { // so it ignores the ids that it does not know
		finding = lifecycle.AllEnded
	}
	if finding == lifecycle.Inconclusive {
		return lifecycle.Failed{Err: err}
	}
	return lifecycle.Verified{Finding: finding}
}

// probe asks whether the ids of the session are still ours.
func (c *connection) probe(ctx context.Context, action lifecycle.Probe) lifecycle.Event {
	finding, err := c.examine(ctx, action.Lease, action.LikelyEnded)
	// A transport that does not announce restarts hides a revocation too. A restart would have ended the other ids as well.
	if qmi.Is(err, qmi.ErrInvalidClientID) && !c.Traits.RestartsAnnounced {
		if others, _ := c.askOtherClients(ctx, action.Lease, ignoredTimeout); others == lifecycle.StillOurs {
			finding = lifecycle.OnlyWMSEnded
		}
	}
	return lifecycle.Probed{Finding: finding, Sending: c.config.Sending()}
}

// examine asks the modem about the ids in a lease. It returns the finding, and the error of the request that led to it, if any.
func (c *connection) examine(ctx context.Context, lease Lease, likelyEnded bool) (lifecycle.Finding, error) {
	if !lease.HasWMS() {
		return c.askOtherClients(ctx, lease, qmi.Timeout)
	}
	type answer struct {
		finding lifecycle.Finding
		err     error
	}
	answers := make(chan answer, 2)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		finding, err := c.askWMSClient(lease)
		answers <- answer{finding: finding, err: err}
	}()
	if likelyEnded {
		silenceTest := time.AfterFunc(slowAnswer, func() {
			if c.ignoresOurClients(ctx, lease) {
				answers <- answer{finding: lifecycle.AllEnded}
			}
		})
		defer silenceTest.Stop()
	}
	select {
	case first := <-answers:
		return first.finding, first.err
	case <-ctx.Done():
		return lifecycle.Inconclusive, ctx.Err()
	}
}

// askWMSClient looks for the mark on the lease's WMS client. Without a mark, it can only ask whether the id exists.
func (c *connection) askWMSClient(lease Lease) (lifecycle.Finding, error) {
	client := wms.Client{Client: c.conn.Client(qmi.WMS, lease.Clients[qmi.WMS])}
	if !lease.Marked {
		// We ask for a listing because any firmware that does SMS answers that, while it may ignore other questions.
		_, err := client.Call(wms.ListMessages, qmi.NewTLV(0x01, byte(wms.NV)))
		return findingOf(err), err
	}
	marked, err := client.Subscribed()
	if err == nil && !marked {
		return lifecycle.AllEnded, nil
	}
	return findingOf(err), err
}

// askOtherClients asks whether the modem knows the ids in a lease, except the one for WMS.
// Its finding is NoAnswer only if none of them is answered.
func (c *connection) askOtherClients(ctx context.Context, lease Lease, timeout time.Duration) (lifecycle.Finding, error) {
	results := make(chan error)
	asked := 0
	for service, id := range lease.Clients {
		if service == qmi.WMS {
			continue
		}
		asked++
		go func() {
			_, err := c.conn.Client(service, id).CallWithin(ctx, timeout, getSupportedMessages)
			results <- err
		}()
	}
	counts := map[lifecycle.Finding]int{}
	var failure error
	for range asked {
		err := <-results
		counts[findingOf(err)]++
		if findingOf(err) == lifecycle.Inconclusive {
			failure = err
		}
	}
	switch {
	case counts[lifecycle.AllEnded] > 0:
		return lifecycle.AllEnded, nil
	case failure != nil:
		return lifecycle.Inconclusive, failure
	case counts[lifecycle.StillOurs] == 0 && asked > 0:
		return lifecycle.NoAnswer, nil
	}
	return lifecycle.StillOurs, nil
}

// ignoresOurClients tells firmware that is silent towards ended ids from a modem that is slow or hangs.
// Such firmware answers a request that needs no id, and then none of our other clients either.
func (c *connection) ignoresOurClients(ctx context.Context, lease Lease) bool {
	began := time.Now()
	if !c.modemAnswers(ctx) {
		return false
	}
	roundTrip := time.Since(began)
	finding, _ := c.askOtherClients(ctx, lease, ignoredTimeout+2*roundTrip)
	return finding == lifecycle.NoAnswer
}

func (c *connection) modemAnswers(ctx context.Context) bool {
	_, err := c.conn.Versions(ctx, qmi.Timeout)
	return err == nil
}

// findingOf says what the result of a request shows about its client id. Any other refusal shows that the id is known.
func findingOf(err error) lifecycle.Finding {
	switch {
	case qmi.Is(err, qmi.ErrInvalidClientID):
		return lifecycle.AllEnded
	case err == nil, qmi.Refused(err):
		return lifecycle.StillOurs
	case errors.Is(err, qmi.ErrTimeout):
		return lifecycle.NoAnswer
	}
	return lifecycle.Inconclusive
}
