package qmibackend

import (
	"time"

	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
)

// Quality returns the measures of the signal that the modem gives.
func (b *Backend) Quality() (nas.Quality, error) {
	quality, err := ask(b, func(s *session) (nas.Quality, error) { return s.nas.Quality() })
	if refused(err) { // as a modem without service answers
		return nas.Quality{}, nil
	}
	return quality, err
}

// ManualSelection reports whether the modem has been tied to one network.
func (b *Backend) ManualSelection() (bool, error) {
	return ask(b, func(s *session) (bool, error) { return s.nas.ManualSelection() })
}

// Time returns the time by the modem's clock, which is in 1980 until a network has set it.
func (b *Backend) Time() (time.Time, error) {
	return ask(b, func(s *session) (time.Time, error) { return s.dms.Time() })
}

// Tries returns how many wrong tries the SIM's PIN and its PUK have left.
func (b *Backend) Tries() (pin, puk uint8, err error) {
	err = b.do(func(s *session) (err error) {
		pin, puk, err = s.uim.Tries()
		if !qmi.Unsupported(err) {
			return err
		}
		pin, puk, err = s.dms.Tries()
		if qmi.Is(err, qmi.ErrInternal) { // how DMS says that there is no SIM
			return qmi.ErrNoSIM
		}
		return err
	})
	return pin, puk, err
}
