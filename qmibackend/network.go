package qmibackend

import (
	"errors"

	"qmitty/internal/wake"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
)

// Network returns the modem's standing in the network.
func (b *Backend) Network() (nas.Network, error) {
	return ask(b, func(s *session) (nas.Network, error) { return s.nas.Network() })
}

// CircuitService reports whether the modem is attached to the circuit domain,
// which carries its messages unless IMS does.
func (b *Backend) CircuitService() (bool, error) {
	return ask(b, func(s *session) (bool, error) { return s.nas.CircuitService() })
}

// IMSRegistered reports whether messages can go over IMS.
func (b *Backend) IMSRegistered() (bool, error) {
	registered, err := ask(b, func(s *session) (bool, error) { return s.wms.IMSRegistered() })
	if qmi.Refused(err) { // as a modem without IMS answers
		return false, nil
	}
	return registered, err
}

// Signal returns the received signal strength in dBm, or zero if there is none.
func (b *Backend) Signal() (int, error) {
	dBm, err := ask(b, (*session).signal)
	if qmi.Refused(err) { // as a modem without service answers
		return 0, nil
	}
	return dBm, err
}

// signal remembers that firmware has only the older of the two messages.
func (s *session) signal() (int, error) {
	if !s.firmware.lacksSignalInfo.Load() {
		dBm, err := s.nas.SignalInfo()
		if !qmi.Unsupported(err) {
			return dBm, err
		}
	}
	dBm, err := s.nas.SignalStrength()
	s.firmware.lacksSignalInfo.Store(!qmi.Unsupported(err))
	return dBm, err
}

// WatchNetwork says whether [NetworkChanged] is wanted for each change of
// registration, as it is at first. The modem's indications for that wake a
// sleeping host, and some networks bring one at each change of cell. The call
// returns at once, and holds for later connections too.
func (b *Backend) WatchNetwork(on bool) {
	if wasOn := !b.unwatched.Swap(!on); wasOn != on {
		wake.Signal(b.watchChanged)
	}
}

// subscribeNetwork makes the modem's indications what WatchNetwork last asked for.
func (s *session) subscribeNetwork() error {
	if s.backend.unwatched.Load() {
		return s.nas.Unsubscribe()
	}
	return s.nas.Subscribe()
}

// followWatch passes on each change of WatchNetwork until the session ends.
func (s *session) followWatch() {
	for {
		select {
		case <-s.link.Done():
			return
		case <-s.backend.watchChanged:
		}
		err := s.subscribeNetwork()
		if errors.Is(err, qmi.ErrTimeout) { // which also paces the next try
			wake.Signal(s.backend.watchChanged)
			continue
		}
		if err != nil {
			s.backend.config.Log.Debug().Err(err).Msg("the modem keeps its network indications as they were")
		}
		if !s.backend.unwatched.Load() { // a change just before the modem listened went unannounced
			s.backend.emit(NetworkChanged{})
		}
	}
}
