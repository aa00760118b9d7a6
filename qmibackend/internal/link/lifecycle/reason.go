package lifecycle

import (
	"errors"
	"fmt"

	"qmitty/qmibackend/qmi"
)

// Reason says why there is no session.
type Reason struct {
	Kind Kind
	Err  error
}

// Kind classifies reasons by what has to happen next.
type Kind uint8

// The kinds.
const (
	// KindFailed is any failure that has no kind of its own.
	KindFailed Kind = iota
	// KindSilent is a modem that does not answer.
	KindSilent
	// KindLost is a transport that has ended or will not open.
	KindLost
	// KindHeld is a device that another program keeps open.
	KindHeld
	// KindRestarted is a modem that has ended all client ids, or says that it has.
	KindRestarted
	// KindClientsChanged is a session whose set of clients is no longer the right one.
	KindClientsChanged
	// KindDisturbed is a step that failed because another program opened the device, and perhaps took an answer.
	KindDisturbed
	// KindProxyStarted is a device that must now be reached through its proxy.
	KindProxyStarted
	// KindStopping is the end of the link.
	KindStopping
)

// Transient reports whether the modem is there and a new session should follow at once. Requests then wait for it.
func (r Reason) Transient() bool {
	return r.Kind == KindRestarted || r.Kind == KindClientsChanged || r.Kind == KindDisturbed || r.Kind == KindProxyStarted
}

// unreachable reports whether it is useless, or harmful, to send anything more on the transport.
func (r Reason) unreachable() bool {
	return r.Kind == KindSilent || r.Kind == KindLost || r.Kind == KindProxyStarted
}

// ErrSilent marks the failure of a modem that does not answer, or whose answers are of no use.
var ErrSilent = errors.New("the modem has gone silent")

// ErrDisturbed ends a release during which another program has opened the device.
var ErrDisturbed = errors.New("another program has opened the device, so our client ids must be verified again")

// ErrSessionEnded marks a request whose session ended before it had a client, so that it was never made.
var ErrSessionEnded = fmt.Errorf("%w before the request was made", qmi.ErrClosed)

var (
	errRestarted    = errors.New("the modem has restarted")
	errForgotten    = errors.New("the modem no longer knows our client")
	errWithdrawn    = errors.New("the modem has withdrawn one of our clients")
	errProxyStarted = errors.New("the device's proxy has started, and must be its only reader")
)

// reasonFor classifies the error of a step.
func reasonFor(err error) Reason {
	switch {
	case errors.Is(err, qmi.ErrHeld):
		return Reason{Kind: KindHeld, Err: err}
	case errors.Is(err, qmi.ErrSwallowed), errors.Is(err, ErrDisturbed):
		return Reason{Kind: KindDisturbed, Err: err}
	case qmi.Is(err, qmi.ErrInvalidClientID):
		return Reason{Kind: KindRestarted, Err: errForgotten}
	}
	return Reason{Kind: KindFailed, Err: err}
}

// RepeatOnNextSession reports whether a request that failed with err is to be made again under new client ids.
// That is so if its ids have ended, and it cannot have taken effect or does no harm when made twice.
func RepeatOnNextSession(err error) bool {
	idsEnded := errors.Is(err, qmi.ErrClosed) || qmi.Is(err, qmi.ErrInvalidClientID)
	return errors.Is(err, ErrSessionEnded) || idsEnded && qmi.MayRepeat(err)
}
