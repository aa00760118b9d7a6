package qmibackend

import (
	"fmt"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// SIMError is a failure that the state of the SIM accounts for.
type SIMError struct {
	State uim.State
	Err   error
}

func (e *SIMError) Error() string { return fmt.Sprintf("%v; the SIM is %s", e.Err, e.State) }
func (e *SIMError) Unwrap() error { return e.Err }

// explain adds the state of the SIM to an error that the SIM may have caused.
func (s *session) explain(err error) error {
	if !qmi.Is(err, qmi.ErrDeviceNotReady, qmi.ErrUIMUninitialized, qmi.ErrNoSIM,
		qmi.ErrPINRestricted, qmi.ErrPUKRestricted, qmi.ErrPINBlocked, qmi.ErrPINAlwaysBlocked) {
		return err
	}
	state, _ := s.simState() // busy, if the modem will not say
	return &SIMError{State: state, Err: err}
}

// pinStates gives the state of the SIM for that of its PIN. Any other means busy.
var pinStates = map[dms.PINStatus]uim.State{
	dms.PINNeeded:         uim.NeedsPIN,
	dms.PINVerified:       uim.Ready,
	dms.PINDisabled:       uim.Ready,
	dms.PUKNeeded:         uim.NeedsPUK,
	dms.PINBlockedForGood: uim.Failed,
}

// simState asks the UIM service for the state of the SIM or, on older firmware that has none, DMS.
func (c *clients) simState() (uim.State, error) {
	state, _, err := c.uim.State()
	if !qmi.Unsupported(err) {
		return state, err
	}
	status, err := c.dms.PINStatus()
	if qmi.Is(err, qmi.ErrInternal, qmi.ErrUIMUninitialized, qmi.ErrNoSIM) {
		return uim.Absent, nil
	}
	return pinStates[status], err
}

func (c *clients) hasReadySIM() bool {
	state, _ := c.simState()
	return state == uim.Ready
}

// SIM returns the state of the SIM. A CDMA modem that works without one counts as ready.
func (b *Backend) SIM() (uim.State, error) {
	return ask(b, func(s *session) (uim.State, error) {
		state, err := s.simState()
		if (state == uim.Absent || qmi.Unsupported(err)) && s.format.choose() == wms.ModeCDMA {
			return uim.Ready, nil
		}
		return state, err
	})
}

// SIMInactive reports whether the SIM waits for its host to activate it. A backend
// does that by itself, unless it is passive or shares the modem.
func (b *Backend) SIMInactive() (bool, error) {
	inactive, err := ask(b, func(s *session) (bool, error) { return s.uim.Inactive() })
	return inactive, unlessUnsupported(err)
}

// Unlock presents the PIN or, with a PUK, sets it anew. It is tried once: the
// choice of service is made beforehand, so that no try is ever spent twice.
func (b *Backend) Unlock(puk, pin string) error {
	return b.do(func(s *session) error {
		_, slot, err := s.uim.State()
		if qmi.Unsupported(err) {
			err = s.dms.Unlock(puk, pin)
		} else if err == nil {
			err = s.uim.Unlock(slot, puk, pin)
		}
		if err == nil {
			s.resync()
		}
		return err
	})
}

// IMSI returns the subscriber's identity.
func (b *Backend) IMSI() (string, error) { return b.simFile(uim.Client.IMSI, dms.GetIMSI) }

// ICCID returns the SIM's serial number.
func (b *Backend) ICCID() (string, error) { return b.simFile(uim.Client.ICCID, dms.GetICCID) }

func (b *Backend) simFile(read func(uim.Client) (string, error), older qmi.MessageID) (string, error) {
	return ask(b, func(s *session) (string, error) {
		digits, err := read(s.uim)
		if qmi.Unsupported(err) {
			digits, err = s.dms.Text(older)
		}
		if refused(err) && !qmi.Unsupported(err) {
			err = fmt.Errorf("%w: %w", qmi.ErrUIMUninitialized, err)
		}
		return digits, err
	})
}
