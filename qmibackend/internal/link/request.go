package link

import (
	"errors"
	"fmt"
	"time"

	"qmitty/qmibackend/internal/link/lifecycle"
	"qmitty/qmibackend/qmi"
)

// maxTries bounds how often one request is made, for a modem that forgets each new set of ids at once.
const maxTries = 3

// Do runs a request on the current session. If the session's ids have ended and the request cannot have
// taken effect, it runs again on the next session. It runs again whole, so a step that must not be
// repeated has to be its last.
func (k *Keeper) Do(request func(*Session) error) error {
	s := k.publisher.current()
	if s == nil {
		return ErrAbsent
	}
	err := request(s)
	for tries := 1; tries < maxTries && lifecycle.RepeatOnNextSession(err); tries++ {
		next := k.nextSession(s)
		if next == nil {
			break
		}
		s = next
		err = request(s)
	}
	if errors.Is(err, qmi.ErrHeld) {
		return fmt.Errorf("%w: %w", ErrAbsent, s.connection.heldError())
	}
	return err
}

// nextSession returns the session that follows one whose ids have ended, or nil if none comes soon.
func (k *Keeper) nextSession(s *Session) *Session {
	select {
	case <-s.Done():
		return k.publisher.current()
	case <-time.After(qmi.Timeout):
		return nil
	}
}
