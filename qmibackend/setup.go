package qmibackend

import (
	"cmp"
	"fmt"
	"sync"
	"time"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// SetUp takes the session's clients, and asks for the indications that bring messages. Only three things
// can fail it: the WMS client, the choice of the second SIM, and the report of new messages.
func (s *session) SetUp() error {
	if err := s.setUpMessaging(); err != nil {
		return err
	}
	if err := s.setUpOtherServices(); err != nil {
		return err
	}
	if s.backend.config.Passive {
		return s.learnProtocols()
	}
	if err := together(s.learnProtocols, s.network.subscribe, s.uim.Subscribe, s.tuneRetries); err != nil {
		return err
	}
	if err := s.wms.ReportMessages(); err != nil {
		return fmt.Errorf("asking for new messages: %w", err)
	}
	go s.network.follow()
	go s.ims.follow()
	s.starter.start()
	return nil
}

// setUpMessaging takes the WMS client and marks it. It comes first, because after a crash that
// mark is how we know that any of our ids are still ours.
func (c *clients) setUpMessaging() (err error) {
	if c.wms.Client, err = c.link.Client(qmi.WMS); err != nil {
		return err
	}
	if c.backend.config.Secondary {
		if err := c.wms.Bind(1); err != nil {
			return fmt.Errorf("selecting the second subscription: %w", err)
		}
	}
	if c.backend.config.Passive {
		return nil
	}
	if err := unlessDeclined(c.wms.Subscribe()); err != nil {
		return err
	}
	c.link.LookForMark(c.wms)
	return nil
}

func (c *clients) setUpOtherServices() (err error) {
	if c.dms.Client, err = c.optionalClient(qmi.DMS); err != nil {
		return err
	}
	if c.nas.Client, err = c.optionalClient(qmi.NAS); err != nil {
		return err
	}
	if c.uim.Client, err = c.optionalClient(qmi.UIM); err != nil {
		return err
	}
	if config := c.backend.config; config.Secondary {
		c.uim.Secondary = true
		if err := cmp.Or(c.nas.Bind(1), c.dms.Bind(1)); err != nil {
			config.Log.Warn().Err(err).Msg("network and identity queries may answer for the first SIM")
		}
	}
	return nil
}

// optionalClient returns the zero client if the modem lacks the service or will not grant an id for it.
func (c *clients) optionalClient(service qmi.Service) (qmi.Client, error) {
	if !c.link.Offers(service) {
		return qmi.Client{}, nil
	}
	client, err := c.link.Client(service)
	if !declined(err) {
		return client, err
	}
	c.backend.config.Log.Warn().Err(err).Stringer("service", service).Msg("going on without one of the modem's services")
	if !c.backend.config.Passive {
		go c.awaitClient(service)
	}
	return qmi.Client{}, nil
}

// awaitClient asks again for an id that was declined, as booting firmware may grant it later.
// A session's clients never change, so once the id is granted it asks for a new session.
func (c *clients) awaitClient(service qmi.Service) {
	for pause := firstRetryPause; ; pause = min(2*pause, longestRetryPause) {
		select {
		case <-c.link.Done():
			return
		case <-time.After(pause):
		}
		if _, err := c.link.Client(service); err == nil {
			break
		}
	}
	select {
	case <-c.link.Done():
	case c.backend.sending <- struct{}{}: // so that no send loses its result
		c.link.Renew(fmt.Errorf("the modem now grants a %s client", service))
		<-c.link.Done()
		<-c.backend.sending
	}
}

// together runs requests that SMS can do without, side by side. It returns an error only if the link itself has failed.
func together(requests ...func() error) error {
	failures := make([]error, len(requests))
	var all sync.WaitGroup
	for i, request := range requests {
		all.Go(func() { failures[i] = unlessDeclined(request()) })
	}
	all.Wait()
	return cmp.Or(failures...)
}

// learnProtocols asks whether the firmware has 3GPP or CDMA. It assumes both if the firmware does not name one, which is
// how firmware with both answers. A protocol that it lacks shows when its stores are listed.
func (c *clients) learnProtocols() error {
	mode, err := c.wms.Protocol()
	c.modes = []wms.Mode{mode}
	if err != nil {
		c.modes = []wms.Mode{wms.Mode3GPP, wms.ModeCDMA}
	}
	return unlessDeclined(err)
}

func (c *clients) tuneRetries() (err error) {
	config := c.backend.config
	if config.RetryPeriod != nil {
		err = c.wms.SetRetryPeriod(*config.RetryPeriod)
	}
	if config.RetryInterval != nil {
		err = cmp.Or(err, c.wms.SetRetryInterval(*config.RetryInterval))
	}
	if declined(err) {
		config.Log.Warn().Err(err).Msg("the modem keeps its own retry settings")
	}
	return err
}
