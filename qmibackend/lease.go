package qmibackend

import (
	"sync"
	"time"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// releaseTimeout keeps a silent modem from holding up a reconnect or an exit.
const releaseTimeout = 500 * time.Millisecond

// Lease lists client ids that are allocated on a modem. They outlive a killed
// process and a broken link, and a modem has only a few to give.
type Lease struct {
	Node    string                       `json:"node"`
	Clients map[qmi.Service]qmi.ClientID `json:"clients"`
	// Marked says that the WMS client can be recognised by its subscriptions.
	Marked bool `json:"marked"`
}

func (s *session) record(lease *Lease, now Lease) {
	if s.link.Node == "" || len(lease.Clients)+len(now.Clients) == 0 {
		return
	}
	if *lease = now; s.backend.config.SaveLease != nil {
		s.backend.config.SaveLease(now)
	}
}

func (s *session) saveLease(lease *Lease) {
	s.record(lease, Lease{s.link.Node, s.heldClients(), s.subscribed})
}

// releaseStale gives back the ids of an earlier session, unless the modem has
// restarted since: then they are void, or someone else's.
func (s *session) releaseStale(lease *Lease) error {
	if len(lease.Clients) == 0 {
		return nil
	}
	ours := lease.Node == s.link.Node
	if id, ok := lease.Clients[qmi.WMS]; ours && ok {
		subscribed, err := wms.Client{Client: s.conn.Client(qmi.WMS, id)}.Subscribed()
		ours = subscribed || !lease.Marked && (err == nil || qmi.Unsupported(err))
	}
	if ours && len(s.release(lease.Clients)) > 0 {
		return qmi.ErrTimeout
	}
	lease.Clients = nil
	return nil
}

// release returns the clients for which the modem gave no answer.
func (s *session) release(clients map[qmi.Service]qmi.ClientID) map[qmi.Service]qmi.ClientID {
	var (
		all  sync.WaitGroup
		mu   sync.Mutex
		left = map[qmi.Service]qmi.ClientID{}
	)
	for service, id := range clients {
		all.Go(func() {
			if err := s.conn.Client(service, id).Release(releaseTimeout); err != nil && !qmi.Refused(err) {
				mu.Lock()
				defer mu.Unlock()
				left[service] = id
			}
		})
	}
	all.Wait()
	return left
}

// close releases the session's clients, and leaves in lease those that it could not.
func (s *session) close(lease *Lease) {
	switch held := s.heldClients(); {
	case s.reset.Load():
		s.record(lease, Lease{})
	case s.silent.Load() && s.link.Quiet:
		// Silence may be a restart, and the ids another program's by now. The next session finds out.
		s.saveLease(lease)
	case len(held) > 0:
		s.record(lease, Lease{s.link.Node, s.release(held), s.subscribed})
	}
	s.conn.Close()
}
