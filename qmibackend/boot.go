package qmibackend

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"qmitty/qmibackend/qmi"
)

const (
	// startTimeout is how long a new session waits for its first look at the SIM and
	// the radio. A slow radio must not keep clients from reading the stores.
	startTimeout = 3 * time.Second
	// firstRetryPause and longestRetryPause bound the pause before a failed step is tried again. It doubles with each failure.
	firstRetryPause   = time.Second
	longestRetryPause = 5 * time.Minute
)

// starter does what a phone's firmware leaves to its host, and an AT modem does
// by itself: it activates the SIM, then puts the modem on the air.
type starter struct {
	*clients
	// cardChanged holds a signal once the modem has announced a change of the SIM.
	cardChanged chan struct{}
}

func newStarter(c *clients) *starter {
	return &starter{clients: c, cardChanged: make(chan struct{}, 1)}
}

// start returns after the first try, or after startTimeout. The work goes on until the session ends.
func (s *starter) start() {
	tried := make(chan struct{})
	go s.run(sync.OnceFunc(func() { close(tried) }))
	select {
	case <-tried:
	case <-s.link.Done():
	case <-time.After(startTimeout):
	}
}

// run repeats the steps that have failed, as a booting modem refuses them for
// a while, and activates each SIM that is put in later. It calls tried after each round.
func (s *starter) run(tried func()) {
	radioStarted := false
	pause := firstRetryPause
	for {
		cardErr := unlessUnsupported(s.activateSIM())
		var radioErr error
		if !radioStarted {
			radioErr = unlessUnsupported(s.startRadio())
			radioStarted = radioErr == nil
		}
		tried()
		err := errors.Join(cardErr, radioErr)
		if err != nil && pause == firstRetryPause && !errors.Is(err, qmi.ErrClosed) {
			s.backend.config.Log.Warn().Err(err).Msg("cannot bring the modem up yet; trying on")
		}
		if !s.awaitNextRound(pause, err != nil) {
			return
		}
		pause = min(2*pause, longestRetryPause)
		if err == nil {
			pause = firstRetryPause
		}
	}
}

// awaitNextRound waits for a change of the SIM or, after a failure, for the pause. It reports false if the session
// ends first. It always waits a little, because an activation itself announces a change, whether it works or not.
func (s *starter) awaitNextRound(pause time.Duration, failed bool) bool {
	var retry <-chan time.Time
	if failed {
		retry = time.After(pause)
	}
	select {
	case <-s.link.Done():
		return false
	case <-time.After(firstRetryPause):
	}
	select {
	case <-s.link.Done():
		return false
	case <-retry:
	case <-s.cardChanged:
	}
	return true
}

// activateSIM gives the subscription a provisioning session, if it has a card but none.
func (s *starter) activateSIM() error {
	config := s.backend.config
	if config.Shared {
		return nil
	}
	activated, err := s.uim.Activate()
	if err != nil {
		return fmt.Errorf("activating the SIM: %w", err)
	}
	if activated {
		config.Log.Info().Msg("activated the SIM, which had no provisioning session")
	}
	return nil
}
