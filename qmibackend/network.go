package qmibackend

import (
	"errors"
	"sync/atomic"

	"qmitty/internal/wake"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
)

// Network returns the modem's registration, and the network and cell that it is in.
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
	if refused(err) { // as a modem without IMS answers
		return false, nil
	}
	return registered, err
}

// Signal returns the received signal strength in dBm, or zero if there is none.
func (b *Backend) Signal() (int, error) {
	dBm, err := ask(b, func(s *session) (int, error) { return s.network.signal() })
	if refused(err) { // as a modem without service answers
		return 0, nil
	}
	return dBm, err
}

// WatchNetwork says whether [NetworkChanged] is wanted for each change of
// registration, as it is at first. The modem's indications for that wake a
// sleeping host, and some networks bring one at each change of cell. Without them,
// firmware that is able to still announces when service is lost or regained.
// The call returns at once, and holds for later connections too.
func (b *Backend) WatchNetwork(on bool) {
	if wasOn := !b.ignoresNetwork.Swap(!on); wasOn != on {
		wake.Signal(b.watchChanged)
	}
}

// networkWatch switches the modem's indications of changes in the network on and off, and asks for the signal.
type networkWatch struct {
	*clients
	ims *imsChoice
	// heldUp says that the latest change did not reach the modem, because another program had the device open.
	heldUp atomic.Bool
	// lacksSignalInfo says that the firmware has only the older of the two messages for the signal.
	lacksSignalInfo atomic.Bool
	// limited says that the firmware may have our limit on its system info indications.
	limited atomic.Bool
}

func (w *networkWatch) signal() (int, error) {
	if !w.lacksSignalInfo.Load() {
		dBm, err := w.nas.SignalInfo()
		if !qmi.Unsupported(err) {
			return dBm, err
		}
	}
	dBm, err := w.nas.SignalStrength()
	w.lacksSignalInfo.Store(!qmi.Unsupported(err))
	return dBm, err
}

// wanted reports whether the indications are to be on. While IMS is registered,
// we need them ourselves, to learn when the circuit-switched service ends.
func (w *networkWatch) wanted() bool {
	return !w.backend.ignoresNetwork.Load() || w.ims.registered.Load()
}

// subscribe asks for the indications that are wanted now.
func (w *networkWatch) subscribe() error {
	switch {
	case w.wanted():
		return w.subscribeToAll()
	case w.backend.config.Shared: // No public source says that a limit leaves other programs' clients alone.
		return w.nas.Unsubscribe()
	}
	return w.subscribeToService()
}

func (w *networkWatch) subscribeToAll() error {
	if w.limited.Load() {
		if err := unlessDeclined(w.nas.Limit(0)); err != nil {
			return err
		}
		w.limited.Store(false)
	}
	return w.nas.Subscribe()
}

// subscribeToService asks to hear only that service is lost or regained, so that a change of cell wakes nobody.
// Firmware that cannot limit its indications is told to send none.
func (w *networkWatch) subscribeToService() error {
	err := w.nas.Limit(nas.ByServiceStatus | nas.ByServiceDomain)
	w.limited.Store(!refused(err))
	switch {
	case declined(err):
		return w.nas.Unsubscribe()
	case err != nil:
		return err
	}
	return w.nas.SubscribeToSystemInfo()
}

// follow passes on each change of what is wanted, until the session ends.
func (w *networkWatch) follow() {
	for {
		select {
		case <-w.link.Done():
			return
		case <-w.backend.watchChanged:
		}
		err := w.subscribeWithRetry()
		w.heldUp.Store(errors.Is(err, qmi.ErrHeld))
		if err != nil {
			w.backend.config.Log.Debug().Err(err).Msg("the modem keeps its network indications as they were")
		}
		if w.wanted() { // a change just before the modem listened went unannounced
			w.ims.networkChanged()
			w.backend.emit(NetworkChanged{})
		}
	}
}

// retryIfHeldUp is called when another program has closed the device.
func (w *networkWatch) retryIfHeldUp() {
	if w.heldUp.Load() {
		wake.Signal(w.backend.watchChanged)
	}
}

// subscribeWithRetry asks again if there is no answer, but not for ever: some firmware never gives one.
func (w *networkWatch) subscribeWithRetry() (err error) {
	const tries = 3
	for range tries {
		err = w.subscribe()
		if !errors.Is(err, qmi.ErrTimeout) {
			break
		}
	}
	return err
}
