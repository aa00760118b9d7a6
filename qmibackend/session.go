package qmibackend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// session is one set of clients on a connection. It ends when the modem forgets them.
type session struct {
	backend *Backend
	link    *connection
	conn    *qmi.Conn

	// life ends with the session, and its cause says why.
	life   context.Context
	cancel context.CancelCauseFunc
	ending sync.Once
	// retired is closed once the backend no longer hands the session out.
	retired chan struct{}

	probes atomic.Int32
	// void says that our ids have ended. They must not be released: by now they may be another program's.
	void atomic.Bool
	// withdrawn says that the modem has dropped a client that we cannot do without.
	withdrawn atomic.Bool
	// marked says that the WMS client can be recognised by its subscriptions.
	marked atomic.Bool

	// These are set before the session is published.
	versions map[qmi.Service]qmi.Version
	wms      wms.Client
	dms      dms.Client
	nas      nas.Client
	uim      uim.Client
	modes    []wms.Mode // the protocols that the firmware has, 3GPP first

	marking  marking
	firmware firmware
	routes   routeMemory
	voice    voiceClient

	// allocating is held from asking for a client until it is in the lease.
	allocating sync.Mutex
	// leased says that the lease is this session's, not an earlier one's.
	leased bool

	mu      sync.Mutex
	held    map[qmi.Service]qmi.Client
	layouts map[wms.Storage]layout
}

func newSession(c *connection) *session {
	s := &session{
		backend: c.backend, link: c, conn: c.conn, retired: make(chan struct{}),
		held: map[qmi.Service]qmi.Client{}, layouts: map[wms.Storage]layout{},
		marking:  marking{turn: make(chan struct{}, 1)},
		firmware: firmware{cardChanged: make(chan struct{}, 1)},
	}
	s.life, s.cancel = context.WithCancelCause(context.Background())
	c.session.Store(s)
	return s
}

// end fails the session's requests. The first reason stands.
func (s *session) end(why error) {
	s.ending.Do(func() {
		s.cancel(why)
		s.conn.VoidClients()
	})
}

func (s *session) setUp(ctx context.Context) (err error) {
	if s.versions, err = s.link.greet(ctx); err != nil {
		return err
	}
	if _, ok := s.versions[qmi.WMS]; !ok {
		return errors.New("the modem offers no WMS service, so it cannot do SMS over QMI")
	}
	if err := s.link.giveBackStale(); err != nil {
		return err
	}
	if err := s.setUpMessaging(); err != nil {
		return err
	}
	if err := s.setUpOthers(); err != nil {
		return err
	}
	if s.modes, err = s.protocols(); err != nil || s.backend.config.Passive {
		return err
	}
	// Firmware that lacks these indications still does SMS, so only silence is fatal.
	for _, err := range together(s.subscribeNetwork, s.uim.Subscribe, s.tuneRetries) {
		if err != nil && !qmi.Refused(err) {
			return err
		}
	}
	if err := s.wms.ReportMessages(); err != nil {
		return fmt.Errorf("asking for new messages: %w", err)
	}
	go s.followWatch()
	s.bringUp()
	return context.Cause(s.life)
}

// setUpMessaging comes first, because the marked WMS client vouches for the rest of a lease.
func (s *session) setUpMessaging() (err error) {
	if s.wms.Client, err = s.client(qmi.WMS); err != nil {
		return err
	}
	if s.backend.config.Secondary {
		if err := s.wms.Bind(1); err != nil {
			return fmt.Errorf("selecting the second subscription: %w", err)
		}
	}
	if s.backend.config.Passive {
		return nil
	}
	if err := s.wms.Subscribe(); err != nil && !qmi.Refused(err) {
		return err
	}
	marked, _ := s.wms.Subscribed() // old firmware cannot say
	s.marked.Store(marked)
	s.saveLease()
	return nil
}

func (s *session) setUpOthers() (err error) {
	if s.dms.Client, err = s.clientIfOffered(qmi.DMS); err != nil {
		return err
	}
	if s.nas.Client, err = s.clientIfOffered(qmi.NAS); err != nil {
		return err
	}
	if s.uim.Client, err = s.clientIfOffered(qmi.UIM); err != nil {
		return err
	}
	if config := s.backend.config; config.Secondary {
		s.uim.Secondary = true
		if err := cmp.Or(s.nas.Bind(1), s.dms.Bind(1)); err != nil {
			config.Log.Warn().Err(err).Msg("network and identity queries may answer for the first SIM")
		}
	}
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
