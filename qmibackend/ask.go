package qmibackend

import "qmitty/qmibackend/internal/link"

// do runs a request on the current session, and explains a failure by the state of the SIM where that
// is the likely cause. If the modem has forgotten our client ids, the request may run again under new
// ones. It runs again whole, so a step that must not be repeated has to be its last.
func (b *Backend) do(request func(*session) error) error {
	return b.link.Do(func(ids *link.Session) error {
		s := ids.Handler.(*session)
		return s.explain(request(s))
	})
}

// ask is like [Backend.do], for a request that has an answer.
func ask[Answer any](b *Backend, request func(*session) (Answer, error)) (answer Answer, err error) {
	err = b.do(func(s *session) (err error) {
		answer, err = request(s)
		return err
	})
	return answer, err
}
