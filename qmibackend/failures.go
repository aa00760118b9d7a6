package qmibackend

import (
	"errors"

	"qmitty/qmibackend/qmi"
)

// refused reports whether the modem has answered a request with an error that is about the request.
// An unknown client id is not: that error must reach the link, which makes the request again under a new id.
func refused(err error) bool { return qmi.Refused(err) && !qmi.Is(err, qmi.ErrInvalidClientID) }

// declined reports whether the modem has refused a request, left it unanswered, or answered with nothing of use.
// Firmware does each of these to messages that it lacks. If it is the whole modem that hangs, the link finds that out by itself.
func declined(err error) bool {
	linkFailed := errors.Is(err, qmi.ErrClosed) || errors.Is(err, qmi.ErrHeld) || errors.Is(err, qmi.ErrSwallowed) ||
		qmi.Is(err, qmi.ErrInvalidClientID)
	return err != nil && !linkFailed
}

// unlessDeclined drops the error of a request that SMS can do without, unless the link itself has failed.
func unlessDeclined(err error) error {
	if declined(err) {
		return nil
	}
	return err
}

func unlessUnsupported(err error) error {
	if qmi.Unsupported(err) {
		return nil
	}
	return err
}
