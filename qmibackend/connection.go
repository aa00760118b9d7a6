package qmibackend

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"qmitty/internal/sharing"
	"qmitty/qmibackend/qmi"
)

// partingPatience bounds the giving back of client ids when a connection is closed.
const partingPatience = 2 * time.Second

// maxGreetings bounds the requests that indications bring in one wait for a modem.
const maxGreetings = 64

var (
	errNoAnswer = errors.New("no answer; the modem may be starting, or this is not its QMI node")
	errLagging  = errors.New("the modem's answers lag behind our requests; " +
		"restart or replug the modem, as we take no client ids until they are in step")
	errProxyStarted = errors.New("qmi-proxy has started, and must be the device's only reader")
)

// connection is a link in use. It outlasts a session whose client ids have
// ended: guests are not cut off, and some firmware takes a last close badly.
type connection struct {
	Link
	backend *Backend
	conn    *qmi.Conn
	host    sharing.Watcher // nil unless other programs can open the device
	session atomic.Pointer[session]
	guests  guests

	// responses counts all that have come, on time or not.
	responses atomic.Int32
	// indicated holds a signal once an indication has come.
	indicated chan struct{}
	// answering says that the modem was there when last asked. Only the supervisor uses it.
	answering bool
	// idsInDoubt says that the leased ids may have ended without our being told.
	idsInDoubt atomic.Bool
	// outdated says that it was closed in favour of qmi-proxy.
	outdated atomic.Bool
	// crowded says that visitors have come lately, and holder names one who stays.
	crowded atomic.Bool
	holder  atomic.Pointer[string]
}

func (b *Backend) dial() (*connection, error) {
	link, err := b.config.Dial()
	if err != nil {
		return nil, err
	}
	c := &connection{Link: link, backend: b, indicated: make(chan struct{}, 1)}
	c.idsInDoubt.Store(true)
	c.conn = qmi.NewConn(link.ReadWriteCloser, qmi.Hooks{
		Indication: c.indication,
		Traffic:    c.traffic,
		Skipped:    func(err error) { b.config.Log.Warn().Err(err).Msg("skipped a malformed QMI frame") },
		Failed:     c.failed,
	})
	c.conn.SetRepeatable(repeatable)
	switch transport := link.ReadWriteCloser.(type) {
	case sharing.Watcher:
		c.host = transport
		go c.attend(transport.Others())
	case sharing.Unwatched:
		b.config.Log.Warn().Err(transport.Why).
			Msg("cannot see other programs open the device, and will take their replies; raise fs.inotify.max_user_instances")
	}
	b.connection.Store(c)
	return c, nil
}

func (c *connection) indication(m qmi.Message) {
	wake(c.indicated)
	c.guests.indicate(m)
	if s := c.session.Load(); s != nil {
		s.indication(m)
	}
}

func (c *connection) traffic(m qmi.Message) {
	if m.Kind == qmi.Response {
		c.responses.Add(1)
	}
	c.backend.trace(m)
}

func (c *connection) failed(client qmi.Client, err error) {
	if s := c.session.Load(); s != nil {
		s.failed(client, err)
	}
}

// greet waits for a modem whose answers are in step with our requests. If they
// are not, each id that we asked for would be granted to nobody.
func (c *connection) greet(ctx context.Context) (map[qmi.Service]qmi.Version, error) {
	before := c.responses.Load()
	versions, asked, err := c.awaitModem(ctx)
	if err == nil && asked > 1 { // it may be that only the second request brought out the first answer
		before = c.responses.Load()
		_, err = c.conn.Versions(ctx, qmi.Timeout)
	}
	c.answering = err == nil
	switch {
	case !errors.Is(err, qmi.ErrTimeout):
		return versions, err
	case c.visitedWithin(qmi.Timeout):
		return nil, qmi.ErrHeld
	case c.responses.Load() != before:
		return nil, errLagging
	}
	return nil, errNoAnswer
}

// awaitModem asks once a second, as a booting modem ignores requests, but takes
// the answer to any of them, as a slow one needs longer than that. It also asks
// at each indication: a driver that lags may have many of those ahead of an answer.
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
		case <-time.After(redialInterval):
		case <-indicated:
		case <-c.conn.Done():
			return nil, asked, c.conn.Err()
		case <-ctx.Done():
			return nil, asked, context.Cause(ctx)
		}
	}
}

// yieldToProxy ends the connection if the modem is now to be reached through
// qmi-proxy. The next one gives back our ids: here that would take the proxy's replies.
func (c *connection) yieldToProxy() {
	if c.Outdated != nil && c.Outdated() {
		c.outdated.Store(true)
		c.conn.Close()
	}
}

// outlasts reports whether the connection is of use after a session has ended so.
func (c *connection) outlasts(why error) bool {
	switch {
	case c.ended():
		return false
	case c.guests.count() > 0, errors.Is(why, qmi.ErrHeld), errors.Is(why, qmi.ErrSwallowed):
		return true
	}
	// qmi-proxy would go on taking the old ids for ours, and without a Node only a new link frees them.
	return isRenewal(why) && !c.Quiet && c.Node != ""
}

func (c *connection) ended() bool {
	select {
	case <-c.conn.Done():
		return true
	default:
		return false
	}
}

// close gives back our client ids, and leaves in the lease those that it could not.
func (c *connection) close() {
	c.backend.connection.CompareAndSwap(c, nil)
	if c.answering {
		giveUp := time.AfterFunc(partingPatience, c.conn.VoidClients)
		if err := c.giveBack(releaseTimeout); err != nil {
			c.backend.config.Log.Debug().Err(err).Msg("our client ids stay leased")
		}
		giveUp.Stop()
	}
	if c.Node == "" {
		c.record(Lease{})
	}
	c.conn.Close()
}
