package qmi

import (
	"errors"
	"fmt"
)

// Errors of a device that other programs open too.
var (
	// ErrHeld is the error of a request that has waited in vain for another program to close the device.
	ErrHeld = errors.New("another program has the device open")
	// ErrSwallowed is the [ErrTimeout] of a request that must not be repeated, and that was
	// under way when another program opened the device.
	ErrSwallowed = fmt.Errorf("%w, or another program that opened the device took the answer", ErrTimeout)
)

var (
	errStalled = errors.New("the modem has stopped taking requests")
	errVoid    = fmt.Errorf("%w: our client ids have ended", ErrClosed)
)

// harmless marks the failure of a request that may be made again.
type harmless struct{ error }

func (h harmless) Unwrap() error { return h.error }

// MayRepeat reports whether a request that failed with err may safely be made
// again: it never went out, the modem did not know its client, or it is repeatable.
func MayRepeat(err error) bool {
	_, marked := errors.AsType[harmless](err)
	return marked || Is(err, ErrInvalidClientID)
}
