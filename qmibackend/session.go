package qmibackend

import (
	"cmp"
	"fmt"
	"sync"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/internal/link"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// session is SMS on one set of client ids. What it has learnt about the modem ends with those ids.
type session struct {
	backend *Backend
	link    *link.Session

	// These are set by SetUp, before any request reaches the session.
	wms   wms.Client
	dms   dms.Client
	nas   nas.Client
	uim   uim.Client
	modes []wms.Mode // the protocols that the firmware has, 3GPP first

	marking  marking
	firmware firmware
	routes   routeMemory
	voice    voiceClient

	mu      sync.Mutex
	layouts map[wms.Storage]layout
}

func newSession(b *Backend, ids *link.Session) *session {
	return &session{
		backend: b, link: ids, layouts: map[wms.Storage]layout{},
		marking:  marking{turn: make(chan struct{}, 1)},
		firmware: firmware{cardChanged: make(chan struct{}, 1)},
	}
}

// Notice passes on what has happened to the link, in terms of what must be done about it.
func (s *session) Notice(notice link.Notice) {
	b := s.backend
	switch notice {
	case link.Connected:
		b.emit(Resync{})
		b.emitUSSD(USSDEvent{Kind: USSDLapsed})
	case link.Disconnected:
		b.emit(NetworkChanged{})
		b.emitUSSD(USSDEvent{Kind: USSDReleased})
	case link.UsedByOthers:
		s.routes.doubt()
		b.emit(Recheck{})
		b.emit(NetworkChanged{})
	case link.FreeAgain:
		b.emit(Resync{})
	case link.NoLongerShared:
		b.emit(Recheck{})
	}
}

// SetUp takes the session's clients, and asks for the indications that bring messages.
func (s *session) SetUp() (err error) {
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
	return nil
}

// setUpMessaging comes first, because all our ids are recognised after a crash by the mark on the WMS client.
func (s *session) setUpMessaging() (err error) {
	if s.wms.Client, err = s.link.Client(qmi.WMS); err != nil {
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
	s.link.LookForMark(s.wms)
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

func (s *session) clientIfOffered(service qmi.Service) (qmi.Client, error) {
	if !s.link.Offers(service) {
		return qmi.Client{}, nil
	}
	return s.link.Client(service)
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
