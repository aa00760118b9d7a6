package link

import (
	"errors"
	"sync"
	"sync/atomic"

	"qmitty/internal/sharing"
	"qmitty/internal/wake"
	"qmitty/qmibackend/internal/link/lifecycle"
	"qmitty/qmibackend/qmi"
)

// maxEvents bounds the events that wait for the keeper's goroutine. That goroutine never waits
// for the modem, so a sender that finds the queue full is held up only for a moment.
const maxEvents = 256

// connection is an open transport, with its reader and its writer. It can outlast several sessions.
type connection struct {
	Transport
	config Config
	conn   *qmi.Conn
	// watcher is nil unless we can see other programs open the device.
	watcher sharing.Watcher

	// events is the queue to the keeper's goroutine, and dropped is closed once that no longer reads it.
	events  chan lifecycle.Event
	dropped chan struct{}

	// versions is the list of services from the latest greeting.
	versions map[qmi.Service]qmi.Version
	// session is the latest one, which may have ended. It is nil before the first.
	session atomic.Pointer[Session]
	// responses counts the responses that have come, late ones included. greet tells a lagging modem from a silent one by it.
	responses atomic.Int32
	// indicated wakes greet when an indication has come.
	indicated chan struct{}
	// blocker names the programs that have kept the device open for too long. It is nil while there are none.
	blocker atomic.Pointer[string]
	relayed relayedPrograms
	// unusedReleases counts the releases of unused ids that are under way.
	unusedReleases sync.WaitGroup
}

func newConnection(transport Transport, config Config) *connection {
	c := &connection{
		Transport: transport,
		config:    config,
		events:    make(chan lifecycle.Event, maxEvents),
		dropped:   make(chan struct{}),
		indicated: make(chan struct{}, 1),
	}
	c.conn = qmi.NewConn(transport.Stream, qmi.Hooks{
		Indication: c.indication,
		Traffic:    c.traffic,
		Skipped:    func(err error) { config.Log.Warn().Err(err).Msg("skipped a malformed QMI frame") },
		Failed:     c.requestFailed,
	})
	c.conn.SetRepeatable(c.repeatable)
	if transport.Traits.OthersMayOpen {
		c.watchOthers()
	}
	if transport.News != nil {
		go c.followNews()
	}
	go func() {
		<-c.conn.Done()
		c.post(lifecycle.Lost{Err: c.conn.Err()})
	}()
	return c
}

// post passes an event to the state machine.
func (c *connection) post(event lifecycle.Event) {
	select {
	case c.events <- event:
	case <-c.dropped:
	}
}

// notify tells the handler of the latest session, if there has been one.
func (c *connection) notify(notice Notice) {
	if s := c.session.Load(); s != nil {
		s.Handler.Notice(notice)
	}
}

// repeatable reports whether a request may be made twice: one of the link's own questions, or one that the configuration allows.
func (c *connection) repeatable(request qmi.Message) bool {
	if request.Service == qmi.CTL {
		return request.ID == qmi.GetVersionInfo
	}
	return request.ID == getSupportedMessages || c.config.Repeatable(request)
}

func (c *connection) traffic(m qmi.Message) {
	if m.Kind == qmi.Response {
		c.responses.Add(1)
	}
	c.config.Traffic(m)
}

func (c *connection) indication(m qmi.Message) {
	wake.Signal(c.indicated)
	c.relayed.indicate(m)
	if m.Service == qmi.CTL {
		c.controlIndication(m)
		return
	}
	if s := c.session.Load(); s != nil && s.Holds(m.Service, m.Client) {
		s.Handler.Indication(m)
	}
}

func (c *connection) controlIndication(m qmi.Message) {
	switch m.ID {
	case qmi.Sync:
		c.post(lifecycle.Synced{})
	case qmi.ClientRevoked, qmi.ClientIDInvalid:
		named := m.TLVs.Get(0x01)
		client := lifecycle.Client{Service: qmi.Service(named.U8()), ID: qmi.ClientID(named.U8())}
		c.forgetClient(client)
		c.post(lifecycle.Revoked{Client: client})
	}
}

// requestFailed tells the state machine of the failures that may mean that the modem has forgotten us, or hangs.
func (c *connection) requestFailed(from qmi.Client, err error) {
	client := lifecycle.Client{Service: from.Service, ID: from.ID}
	switch {
	case qmi.Is(err, qmi.ErrInvalidClientID):
		if client.Service != qmi.WMS { // for WMS, a probe decides whether the session ends
			c.forgetClient(client)
		}
		c.post(lifecycle.Unknown{Client: client})
	case errors.Is(err, qmi.ErrTimeout):
		c.post(lifecycle.CheckWanted{})
	}
}

func (c *connection) forgetClient(client lifecycle.Client) {
	if s := c.session.Load(); s != nil {
		s.forget(client)
	}
}

func (c *connection) close() {
	c.unusedReleases.Wait()
	c.conn.Close()
}
