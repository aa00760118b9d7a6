package qmibackend

import (
	"errors"
	"fmt"
	"time"

	"qmitty/qmibackend/qmi"
)

// ask runs a request on the current session, and explains a failure by the state
// of the SIM where that is the likely cause. A request that finds the session's
// ids gone runs again on the next one, if [qmi.MayRepeat] allows. It runs again
// whole, so a step that must not be repeated has to be its last.
func ask[Answer any](b *Backend, request func(*session) (Answer, error)) (answer Answer, err error) {
	s := b.current()
	if s == nil {
		return answer, ErrAbsent
	}
	answer, err = request(s)
	if next := b.successor(s, err); next != nil {
		s = next
		answer, err = request(s)
	}
	if errors.Is(err, qmi.ErrHeld) {
		return answer, fmt.Errorf("%w: %w", ErrAbsent, s.link.heldError())
	}
	return answer, s.explain(err)
}

func (b *Backend) do(request func(*session) error) error {
	_, err := ask(b, func(s *session) (struct{}, error) { return struct{}{}, request(s) })
	return err
}

// current returns the session, if there is one or a renewal soon brings one. That may take several tries.
func (b *Backend) current() *session {
	s, renewed := b.standing()
	if renewed == nil {
		return s
	}
	patience := time.After(qmi.Timeout)
	for renewed != nil {
		select {
		case <-renewed:
			s, renewed = b.standing()
		case <-patience:
			return nil
		}
	}
	return s
}

func (b *Backend) standing() (s *session, renewed <-chan struct{}) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.session, b.renewed
}

// successor returns the session on which to repeat what has failed on s, if any.
func (b *Backend) successor(s *session, err error) *session {
	if !qmi.MayRepeat(err) {
		return nil
	}
	sessionLost := errors.Is(err, qmi.ErrClosed) || qmi.Is(err, qmi.ErrInvalidClientID)
	if !sessionLost {
		return nil
	}
	select {
	case <-s.retired:
		return b.current()
	case <-time.After(qmi.Timeout):
		return nil
	}
}
