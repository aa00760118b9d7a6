package qmibackend

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"qmitty/qmibackend/qmi"
)

// allocateTimeout is long, because an id whose answer we miss stays taken until the modem restarts.
const allocateTimeout = 20 * time.Second

// essential are the services whose clients a session takes at its start. Any
// other is taken on first use, and again if the modem withdraws it.
var essential = []qmi.Service{qmi.WMS, qmi.DMS, qmi.NAS, qmi.UIM}

// client returns the session's client of a service, which it allocates and leases if need be.
func (s *session) client(service qmi.Service) (qmi.Client, error) {
	s.allocating.Lock()
	defer s.allocating.Unlock()
	if client, held := s.heldClients()[service]; held {
		return client, nil
	}
	client, err := s.conn.AllocateWithin(s.life, allocateTimeout, service)
	switch {
	case s.life.Err() != nil:
		if err == nil { // unlike the others, this id may be from after a restart
			_ = client.Release(releaseTimeout)
		}
		return qmi.Client{}, fmt.Errorf("%w: %w", qmi.ErrClosed, context.Cause(s.life))
	case qmi.Is(err, qmi.ErrClientIDsExhausted):
		return qmi.Client{}, fmt.Errorf("%w; other programs have left theirs allocated, so restart the modem", err)
	case err != nil:
		return qmi.Client{}, err
	}
	s.mu.Lock()
	s.held[service] = client
	s.mu.Unlock()
	s.saveLease()
	return client, nil
}

func (s *session) clientIfOffered(service qmi.Service) (qmi.Client, error) {
	if _, offered := s.versions[service]; !offered {
		return qmi.Client{}, nil
	}
	return s.client(service)
}

func (s *session) holds(service qmi.Service, id qmi.ClientID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	held, ok := s.held[service]
	return ok && (held.ID == id || id == qmi.EveryClient)
}

func (s *session) heldClients() map[qmi.Service]qmi.Client {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.held)
}

// disown forgets a client that the modem has withdrawn, so that it is not released.
func (s *session) disown(service qmi.Service) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.held, service)
}

// failed leaves it to a probe to say whether the modem has forgotten one client or all.
func (s *session) failed(client qmi.Client, err error) {
	unknown := qmi.Is(err, qmi.ErrInvalidClientID)
	if unknown && client.Service != qmi.WMS && s.holds(client.Service, client.ID) {
		s.disown(client.Service)
		if slices.Contains(essential, client.Service) {
			s.withdrawn.Store(true)
		}
	}
	if unknown || errors.Is(err, qmi.ErrTimeout) {
		s.backend.suspect()
	}
}

// revoked handles the modem's word that it has withdrawn a client.
func (s *session) revoked(service qmi.Service, id qmi.ClientID) {
	if !s.holds(service, id) {
		return
	}
	s.disown(service)
	if slices.Contains(essential, service) {
		s.renew(fmt.Sprintf("the modem has withdrawn our %s client", service))
	}
}

// synced handles a Sync indication. It should mean that every id has ended, but
// does not always, so the next session looks for our mark where there is one.
func (s *session) synced() {
	if len(s.heldClients()) == 0 { // a modem that has just booted says this first
		return
	}
	s.link.idsInDoubt.Store(true)
	s.void.Store(!s.marked.Load())
	s.renew("the modem has restarted")
}

// renewal is the end of a session on a modem that should take a new one at once.
type renewal struct{ error }

func (r renewal) Unwrap() error { return r.error }

func isRenewal(why error) bool {
	_, ok := errors.AsType[renewal](why)
	return ok
}

func (s *session) renew(why string) { s.end(renewal{error: errors.New(why)}) }

// maxProbes bounds the probes in flight.
const maxProbes = 5

// startProbe does not wait for an earlier probe's silence: this may be the one that finds the modem back.
func (s *session) startProbe() {
	if s.probes.Load() >= maxProbes {
		return
	}
	s.probes.Add(1)
	go func() {
		defer s.probes.Add(-1)
		s.probe()
	}()
}

// probe ends the session unless the modem still knows us.
func (s *session) probe() {
	marked, err := s.wms.Subscribed()
	unknown := qmi.Is(err, qmi.ErrInvalidClientID)
	revoked := unknown && s.link.Quiet && s.othersSurvive()
	// Some firmware answers nothing else during a send, and to give up then would lose the send's result.
	sending := len(s.backend.sending) > 0
	switch {
	case s.life.Err() != nil: // another probe was first
	case revoked:
		s.revoked(qmi.WMS, s.wms.ID)
	case unknown, err == nil && s.marked.Load() && !marked:
		s.void.Store(true)
		s.renew("the modem no longer knows our client")
	case errors.Is(err, qmi.ErrTimeout) && !sending:
		s.end(fmt.Errorf("%w: %w", errSilent, err))
	case s.withdrawn.Load() && !sending:
		s.renew("the modem has withdrawn one of our clients")
	}
}

var errSilent = errors.New("the modem has gone silent")

// othersSurvive reports whether the modem knows all our clients but that of WMS,
// as after a revocation that qmi-proxy has kept to itself. A restart ends them all.
func (s *session) othersSurvive() bool {
	// Every service has this message or refuses it, but only after checking the client.
	const getSupportedMessages = 0x1E
	for service, client := range s.heldClients() {
		if service == qmi.WMS {
			continue
		}
		_, err := client.CallWithin(context.Background(), time.Second, getSupportedMessages)
		if err != nil && !qmi.Refused(err) || qmi.Is(err, qmi.ErrInvalidClientID) {
			return false
		}
	}
	return !s.withdrawn.Load()
}
