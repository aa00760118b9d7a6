package qmibackend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// session is one connection with its clients. It ends when the modem forgets them.
type session struct {
	backend *Backend
	link    Link
	conn    *qmi.Conn
	lost    chan error
	probes  atomic.Int32
	// reset says that the modem has dropped every client id.
	reset atomic.Bool
	// withdrawn says that it has dropped some, and silent that it has stopped answering.
	withdrawn, silent atomic.Bool

	// These are set before the session is published.
	versions   map[qmi.Service]qmi.Version
	wms        wms.Client
	dms        dms.Client
	nas        nas.Client
	uim        uim.Client
	modes      []wms.Mode // the protocols that the firmware has, 3GPP first
	subscribed bool

	marking  marking
	firmware firmware

	voice voiceClient

	mu      sync.Mutex
	held    map[qmi.Service]qmi.ClientID
	layouts map[wms.Storage]layout
}

func (b *Backend) connect(ctx context.Context, lease *Lease) (*session, error) {
	link, err := b.config.Dial()
	if err != nil {
		return nil, err
	}
	s := &session{
		backend: b, link: link, lost: make(chan error, 1),
		held: map[qmi.Service]qmi.ClientID{}, layouts: map[wms.Storage]layout{},
		firmware: firmware{cardChanged: make(chan struct{}, 1)},
	}
	s.conn = qmi.NewConn(link, qmi.Hooks{
		Indication: s.indication,
		Traffic:    b.trace,
		Skipped:    func(err error) { b.config.Log.Warn().Err(err).Msg("skipped a malformed QMI frame") },
		Failed:     s.failed,
	})
	if err = s.awaitModem(ctx); err == nil {
		err = s.setUp(lease)
	}
	if err != nil {
		s.close(lease)
		return nil, fmt.Errorf("%s: %w", link.Name, err)
	}
	return s, nil
}

// failed leaves it to a probe to say whether the modem has forgotten one client or all.
func (s *session) failed(client qmi.Client, err error) {
	unknown := qmi.Is(err, qmi.ErrInvalidClientID)
	if unknown && client.Service != qmi.WMS && s.holds(client.Service, client.ID) {
		s.disown(client.Service)
		s.withdrawn.Store(true)
	}
	if unknown || errors.Is(err, qmi.ErrTimeout) {
		s.backend.suspect()
	}
}

// awaitModem asks once a second, as a booting modem ignores requests, but takes
// the answer to any of them, as a slow one needs longer than that.
func (s *session) awaitModem(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, qmi.Timeout)
	defer cancel()
	answers := make(chan map[qmi.Service]qmi.Version)
	for {
		go func() {
			if versions, err := s.conn.Versions(ctx, qmi.Timeout); err == nil {
				select {
				case answers <- versions:
				case <-ctx.Done():
				}
			}
		}()
		select {
		case s.versions = <-answers:
			return nil
		case <-time.After(redialInterval):
		case <-s.conn.Done():
			return s.conn.Err()
		case <-ctx.Done():
			if errors.Is(ctx.Err(), context.Canceled) {
				return ctx.Err()
			}
			return errors.New("no answer; the modem may be starting, or this is not its QMI node")
		}
	}
}

func (s *session) setUp(lease *Lease) error {
	if _, ok := s.versions[qmi.WMS]; !ok {
		return errors.New("the modem offers no WMS service, so it cannot do SMS over QMI")
	}
	if err := s.releaseStale(lease); err != nil {
		return err
	}
	if err := s.allocate(lease); err != nil {
		return err
	}
	config := s.backend.config
	if config.Secondary {
		s.uim.Secondary = true
		if err := s.wms.Bind(1); err != nil {
			return fmt.Errorf("selecting the second subscription: %w", err)
		}
		if err := cmp.Or(s.nas.Bind(1), s.dms.Bind(1)); err != nil {
			config.Log.Warn().Err(err).Msg("network and identity queries may answer for the first SIM")
		}
	}
	var err error
	if s.modes, err = s.protocols(); err != nil || config.Passive {
		return err
	}
	// Firmware that lacks these indications still does SMS, so only silence is fatal.
	for _, err := range together(s.wms.Subscribe, s.subscribeNetwork, s.uim.Subscribe, s.tuneRetries) {
		if err != nil && !qmi.Refused(err) {
			return err
		}
	}
	s.subscribed, _ = s.wms.Subscribed()
	s.saveLease(lease)
	if err := s.wms.ReportMessages(); err != nil {
		return fmt.Errorf("asking for new messages: %w", err)
	}
	go s.followWatch()
	s.bringUp()
	return nil
}

// together runs requests that do not depend on each other, and returns their results.
func together(requests ...func() error) []error {
	results := make([]error, len(requests))
	var all sync.WaitGroup
	for i, request := range requests {
		all.Go(func() { results[i] = request() })
	}
	all.Wait()
	return results
}

func (s *session) allocate(lease *Lease) error {
	for _, wanted := range []struct {
		service qmi.Service
		client  *qmi.Client
	}{{qmi.WMS, &s.wms.Client}, {qmi.DMS, &s.dms.Client}, {qmi.NAS, &s.nas.Client}, {qmi.UIM, &s.uim.Client}} {
		if _, offered := s.versions[wanted.service]; !offered {
			continue
		}
		client, err := s.conn.Allocate(wanted.service)
		if qmi.Is(err, qmi.ErrClientIDsExhausted) {
			err = fmt.Errorf("%w; other programs have left theirs allocated, so restart the modem", err)
		}
		if err != nil {
			return err
		}
		if s.reset.Load() { // this id may be from after the restart, unlike the others
			_ = client.Release(releaseTimeout)
			return <-s.lost
		}
		*wanted.client = client
		s.mu.Lock()
		s.held[client.Service] = client.ID
		s.mu.Unlock()
		s.saveLease(lease)
	}
	return nil
}

func (s *session) protocols() ([]wms.Mode, error) {
	mode, err := s.wms.Protocol()
	if qmi.Refused(err) { // how firmware with both answers; a missing one shows later
		return []wms.Mode{wms.Mode3GPP, wms.ModeCDMA}, nil
	}
	return []wms.Mode{mode}, err
}

func (s *session) tuneRetries() (err error) {
	config := s.backend.config
	if config.RetryPeriod != nil {
		err = s.wms.SetRetryPeriod(*config.RetryPeriod)
	}
	if config.RetryInterval != nil {
		err = cmp.Or(err, s.wms.SetRetryInterval(*config.RetryInterval))
	}
	if err != nil {
		config.Log.Warn().Err(err).Msg("the modem keeps its own retry settings")
	}
	return err
}

func (s *session) holds(service qmi.Service, id qmi.ClientID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	held, ok := s.held[service]
	return ok && (held == id || id == qmi.EveryClient)
}

func (s *session) heldClients() map[qmi.Service]qmi.ClientID {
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

func (s *session) lose(why error) {
	select {
	case s.lost <- why:
	default:
	}
}

// forgotten ends a session whose ids are void. They must not be released:
// by now they may be another program's.
func (s *session) forgotten(why string) {
	s.reset.Store(true)
	s.lose(errors.New(why))
}
