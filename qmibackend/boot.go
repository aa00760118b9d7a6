package qmibackend

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"qmitty/qmibackend/qmi"
)

const (
	// bootPatience is how long a new session waits for its first look at the SIM and
	// the radio. A slow radio must not keep the stores from their readers.
	bootPatience = 3 * time.Second
	// firstBootPause and lastBootPause bound the pause after a step, which doubles with each failure.
	firstBootPause = time.Second
	lastBootPause  = 5 * time.Minute
)

// firmware is what a session has found out about its modem, and still does for it.
type firmware struct {
	lacksSignalInfo atomic.Bool
	format          formatChoice
	// silentAcks counts the type 0 messages that are being acknowledged.
	silentAcks atomic.Int32
	// cardChanged holds a signal while the SIM wants another look.
	cardChanged chan struct{}
}

// bringUp does what a phone's firmware leaves to its host, and an AT modem does
// by itself: it activates the SIM, then puts the modem on the air.
func (s *session) bringUp() {
	looked := make(chan struct{})
	go s.keepUp(sync.OnceFunc(func() { close(looked) }))
	select {
	case <-looked:
	case <-s.link.Done():
	case <-time.After(bootPatience):
	}
}

// keepUp repeats the steps that have failed, as a booting modem refuses them for
// a while, and activates each SIM that comes later. It ends with the session.
func (s *session) keepUp(looked func()) {
	radioStarted := false
	pause := firstBootPause
	for {
		cardErr := unlessUnsupported(s.activateSIM())
		var radioErr error
		if !radioStarted {
			radioErr = unlessUnsupported(s.startRadio())
			radioStarted = radioErr == nil
		}
		looked()
		err := errors.Join(cardErr, radioErr)
		if err != nil && pause == firstBootPause && !errors.Is(err, qmi.ErrClosed) {
			s.backend.config.Log.Warn().Err(err).Msg("cannot bring the modem up yet; trying on")
		}
		if !s.awaitNextLook(pause, err != nil) {
			return
		}
		pause = min(2*pause, lastBootPause)
		if err == nil {
			pause = firstBootPause
		}
	}
}

// awaitNextLook reports false if the session ends first. Even a change of the card
// waits a little: an activation brings such news itself, whether it works or not.
func (s *session) awaitNextLook(pause time.Duration, failed bool) bool {
	var retry <-chan time.Time
	if failed {
		retry = time.After(pause)
	}
	select {
	case <-s.link.Done():
		return false
	case <-time.After(firstBootPause):
	}
	select {
	case <-s.link.Done():
		return false
	case <-retry:
	case <-s.firmware.cardChanged:
	}
	return true
}

func unlessUnsupported(err error) error {
	if qmi.Unsupported(err) {
		return nil
	}
	return err
}

// activateSIM gives the subscription a provisioning session, if it has a card but none.
func (s *session) activateSIM() error {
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
