package link

import (
	"context"
	"fmt"
	"sync"
	"time"

	"qmitty/qmibackend/internal/link/lifecycle"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

const (
	// allocateTimeout is long, because an id whose grant we miss stays taken until the modem restarts.
	allocateTimeout = 20 * time.Second
	// probeInterval paces the check that an idle modem still knows us, and shortProbeInterval does where
	// restarts are not announced. Both are long enough for a USB modem to sleep in between.
	probeInterval      = time.Minute
	shortProbeInterval = 30 * time.Second
)

// Session is one set of client ids on a transport. It ends when the modem forgets them, or is lost.
type Session struct {
	// Handler is what [Config.NewHandler] has returned for this session.
	Handler Handler

	connection *connection
	versions   map[qmi.Service]qmi.Version
	ctx        context.Context
	cancel     context.CancelCauseFunc
	// work counts the set-up and the probes that are under way.
	work sync.WaitGroup
	// allocating is a lock that is held from the request for an id until the state machine has been
	// told of the id. The end of the session takes it for good.
	allocating chan struct{}

	mu      sync.Mutex
	clients map[qmi.Service]qmi.Client
}

func (c *connection) startSession() {
	s := &Session{connection: c, versions: c.versions, allocating: make(chan struct{}, 1), clients: map[qmi.Service]qmi.Client{}}
	s.ctx, s.cancel = context.WithCancelCause(context.Background())
	s.Handler = c.config.NewHandler(s)
	c.session.Store(s)
	s.work.Go(func() {
		if err := s.Handler.SetUp(); err != nil {
			c.post(lifecycle.Failed{Err: err})
			return
		}
		c.post(lifecycle.SetUpDone{})
		go s.probeWhileIdle()
	})
}

// end fails the session's requests, and reports to the state machine once nothing more can come of the session.
func (s *Session) end(why error) {
	s.cancel(why)
	s.connection.conn.VoidClients()
	go func() {
		s.work.Wait()
		s.connection.conn.AwaitVoided()
		s.allocating <- struct{}{}
		s.connection.post(lifecycle.SessionEnded{})
	}()
}

func (s *Session) startProbe(action lifecycle.Probe) {
	s.work.Go(func() { s.connection.post(s.connection.probe(s.ctx, action)) })
}

func (s *Session) probeWhileIdle() {
	c := s.connection
	interval := probeInterval
	if !c.Traits.RestartsAnnounced {
		interval = shortProbeInterval
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-s.Done():
			return
		case <-ticker.C:
		}
		if !c.config.Sending() {
			c.lookForProxy()
		}
		s.Check()
	}
}

// Done is closed when the session ends.
func (s *Session) Done() <-chan struct{} { return s.ctx.Done() }

// Traits say how the session's transport behaves.
func (s *Session) Traits() Traits { return s.connection.Traits }

// Node returns the [Transport.Node] of the session's transport.
func (s *Session) Node() string { return s.connection.Node }

// Check has the keeper ask whether the modem still knows our clients. It does not wait for the answer.
func (s *Session) Check() { s.connection.post(lifecycle.CheckWanted{}) }

// Renew ends the session, and has a new one set up at once.
func (s *Session) Renew(why error) {
	if s.ctx.Err() == nil {
		s.connection.post(lifecycle.RenewalWanted{Err: why})
	}
}

// Offers reports whether the modem has listed a service.
func (s *Session) Offers(service qmi.Service) bool {
	_, listed := s.versions[service]
	return listed
}

// Control returns a client of the control service, which needs no id.
func (s *Session) Control() qmi.Client { return s.connection.conn.Client(qmi.CTL, 0) }

// Client returns the session's client of a service. It asks the modem for an id if it has none.
func (s *Session) Client(service qmi.Service) (qmi.Client, error) {
	select {
	case s.allocating <- struct{}{}:
		defer func() { <-s.allocating }()
	case <-s.Done():
		return qmi.Client{}, s.endedError()
	}
	if client, held := s.held(service); held {
		return client, nil
	}
	client, err := s.connection.conn.AllocateWithin(s.ctx, allocateTimeout, service)
	if err == nil {
		s.mu.Lock()
		s.clients[service] = client
		s.mu.Unlock()
		s.connection.post(lifecycle.Granted{Client: lifecycle.Client{Service: service, ID: client.ID}})
	}
	switch {
	case s.ctx.Err() != nil:
		return qmi.Client{}, s.endedError()
	case qmi.Is(err, qmi.ErrClientIDsExhausted):
		return qmi.Client{}, fmt.Errorf("%w; other programs have left theirs allocated, so restart the modem", err)
	}
	return client, err
}

func (s *Session) endedError() error {
	return fmt.Errorf("%w: %w", lifecycle.ErrSessionEnded, context.Cause(s.ctx))
}

// LookForMark asks whether the WMS client can be recognised by the subscriptions that it has just made.
// Old firmware cannot say. With the mark, our ids can be told from another program's after a restart.
func (s *Session) LookForMark(client wms.Client) {
	if marked, _ := client.Subscribed(); marked {
		s.connection.post(lifecycle.Marked{})
	}
}

// Holds reports whether the session has a client of a service with that id. The broadcast id matches any client.
func (s *Session) Holds(service qmi.Service, id qmi.ClientID) bool {
	client, held := s.held(service)
	return held && (client.ID == id || id == qmi.EveryClient)
}

func (s *Session) held(service qmi.Service) (qmi.Client, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	client, held := s.clients[service]
	return client, held
}

// forget drops a client that the modem no longer knows, so that [Session.Client] asks for a new one.
func (s *Session) forget(client lifecycle.Client) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if held, ok := s.clients[client.Service]; ok && held.ID == client.ID {
		delete(s.clients, client.Service)
	}
}
