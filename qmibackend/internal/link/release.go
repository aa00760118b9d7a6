package link

import (
	"context"
	"time"

	"qmitty/internal/sharing"
	"qmitty/qmibackend/internal/link/lifecycle"
	"qmitty/qmibackend/qmi"
)

// unusedReleaseTimeout keeps the release of an unused id from holding up the close of the transport.
const unusedReleaseTimeout = 500 * time.Millisecond

// release gives back the ids of a lease, which have just been verified. It stops if another
// program opens the device, because that one may end them by a Sync and be given the same numbers.
func (c *connection) release(ctx context.Context, lease Lease) lifecycle.Event {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	if c.watcher != nil {
		go cancelAtOpen(ctx, c.watcher.Others(), cancel)
	}
	result := c.releaseInOrder(ctx, lease)
	if result.Err != nil && ctx.Err() != nil {
		result.Err = context.Cause(ctx)
	}
	return result
}

func cancelAtOpen(ctx context.Context, others sharing.Others, cancel context.CancelCauseFunc) {
	if !others.Present {
		select {
		case <-others.Changed:
		case <-ctx.Done():
		}
	}
	cancel(lifecycle.ErrDisturbed)
}

// releaseInOrder releases the WMS id last, because it is the one by which any that are left can be recognised later.
func (c *connection) releaseInOrder(ctx context.Context, lease Lease) lifecycle.Released {
	var others, last []lifecycle.Client
	for service, id := range lease.Clients {
		client := lifecycle.Client{Service: service, ID: id}
		if service == qmi.WMS {
			last = append(last, client)
		} else {
			others = append(others, client)
		}
	}
	done, err := c.releaseTogether(ctx, others)
	if err != nil {
		return lifecycle.Released{Done: done, Err: err}
	}
	doneLast, err := c.releaseTogether(ctx, last)
	return lifecycle.Released{Done: append(done, doneLast...), Err: err}
}

// releaseTogether returns the services whose release has gone out, and why any other has not.
func (c *connection) releaseTogether(ctx context.Context, clients []lifecycle.Client) (done []qmi.Service, err error) {
	type result struct {
		service qmi.Service
		err     error
	}
	results := make(chan result)
	for _, client := range clients {
		go func() { results <- result{service: client.Service, err: c.releaseOne(ctx, client)} }()
	}
	for range clients {
		result := <-results
		neverSent := qmi.MayRepeat(result.err) && !qmi.Refused(result.err)
		if neverSent {
			err = result.err
		} else {
			done = append(done, result.service)
		}
	}
	return done, err
}

func (c *connection) releaseOne(ctx context.Context, client lifecycle.Client) error {
	named := qmi.NewTLV(0x01, byte(client.Service), byte(client.ID))
	_, err := c.conn.Client(qmi.CTL, 0).CallWithin(ctx, qmi.Timeout, qmi.ReleaseClient, named)
	return err
}

func (c *connection) releaseUnused(client lifecycle.Client) {
	c.unusedReleases.Go(func() {
		ctx, cancel := context.WithTimeout(context.Background(), unusedReleaseTimeout)
		defer cancel()
		_ = c.releaseOne(ctx, client) // nothing more can be done for it
	})
}
