package qmi

import (
	"errors"
	"fmt"
	"slices"
)

// Errors of the link itself.
var (
	ErrTimeout = errors.New("the modem did not answer in time")
	ErrClosed  = errors.New("the connection to the modem was lost")
)

// Error is an error number in a modem's response.
type Error uint16

// The errors that qmitty tells apart.
const (
	ErrMalformedMessage   Error = 1
	ErrInternal           Error = 3
	ErrClientIDsExhausted Error = 5
	ErrInvalidClientID    Error = 7
	ErrIncorrectPIN       Error = 12
	ErrNoNetworkFound     Error = 13
	ErrNotProvisioned     Error = 16
	ErrMissingArgument    Error = 17
	ErrArgumentTooLong    Error = 19
	ErrNetworkUnsupported Error = 24
	ErrDeviceUnsupported  Error = 25
	ErrPINBlocked         Error = 35
	ErrPINAlwaysBlocked   Error = 36
	ErrUIMUninitialized   Error = 37
	ErrUnknown            Error = 47
	ErrInvalidArgument    Error = 48
	ErrInvalidIndex       Error = 49
	ErrNoEntry            Error = 50
	ErrStorageFull        Error = 51
	ErrDeviceNotReady     Error = 52
	ErrNetworkNotReady    Error = 53
	ErrCauseCode          Error = 54
	ErrDeliveryFailure    Error = 56
	ErrEncoding           Error = 58
	ErrInvalidTransition  Error = 60
	ErrInvalidOperation   Error = 70
	ErrInvalidCommand     Error = 71
	ErrTPDUType           Error = 72
	ErrSMSCAddress        Error = 73
	ErrInfoUnavailable    Error = 74
	ErrSIMFileNotFound    Error = 80
	ErrAccessDenied       Error = 82
	ErrAckNotSent         Error = 84
	ErrFDNRestricted      Error = 91
	ErrSupsFailure        Error = 92
	ErrNoRadio            Error = 93
	ErrNotSupported       Error = 94
	ErrCallControlFailed  Error = 96
	ErrMessageBlocked     Error = 98
	ErrNoSIM              Error = 102
	ErrPINRestricted      Error = 104
	ErrPUKRestricted      Error = 106
)

var errorNames = map[Error]string{
	ErrMalformedMessage:   "malformed message",
	ErrInternal:           "internal",
	ErrClientIDsExhausted: "client ids exhausted",
	ErrInvalidClientID:    "invalid client id",
	ErrIncorrectPIN:       "incorrect PIN",
	ErrNoNetworkFound:     "no network found",
	14:                    "call failed",
	ErrNotProvisioned:     "not provisioned",
	ErrMissingArgument:    "missing argument",
	ErrArgumentTooLong:    "argument too long",
	ErrNetworkUnsupported: "network unsupported",
	ErrDeviceUnsupported:  "device unsupported",
	26:                    "no effect",
	ErrPINBlocked:         "PIN blocked",
	ErrPINAlwaysBlocked:   "PIN blocked for good",
	ErrUIMUninitialized:   "SIM uninitialised",
	ErrUnknown:            "unknown error",
	ErrInvalidArgument:    "invalid argument",
	ErrInvalidIndex:       "invalid index",
	ErrNoEntry:            "no entry",
	ErrStorageFull:        "device storage full",
	ErrDeviceNotReady:     "device not ready",
	ErrNetworkNotReady:    "network not ready",
	ErrCauseCode:          "cause code",
	55:                    "message not sent",
	ErrDeliveryFailure:    "message delivery failure",
	ErrEncoding:           "encoding",
	ErrInvalidTransition:  "invalid transition",
	ErrInvalidOperation:   "invalid operation",
	ErrInvalidCommand:     "invalid QMI command",
	ErrTPDUType:           "TPDU type",
	ErrSMSCAddress:        "SMSC address",
	ErrInfoUnavailable:    "information unavailable",
	ErrSIMFileNotFound:    "SIM file not found",
	ErrAccessDenied:       "access denied",
	ErrAckNotSent:         "ack not sent",
	ErrFDNRestricted:      "restricted by fixed dialling",
	ErrSupsFailure:        "supplementary service failure",
	ErrNoRadio:            "no radio",
	ErrNotSupported:       "not supported",
	ErrCallControlFailed:  "card call control failed",
	ErrMessageBlocked:     "message blocked",
	ErrNoSIM:              "no SIM",
	ErrPINRestricted:      "PIN restriction",
	ErrPUKRestricted:      "PUK restriction",
}

func (e Error) Error() string {
	if name, ok := errorNames[e]; ok {
		return fmt.Sprintf("QMI error %d (%s)", uint16(e), name)
	}
	return fmt.Sprintf("QMI error %d", uint16(e))
}

// Is reports whether err is one of the modem's errors given.
func Is(err error, codes ...Error) bool {
	code, ok := errors.AsType[Error](err)
	return ok && slices.Contains(codes, code)
}

// Refused reports whether err is an error that the modem has answered with, and not a timeout or a failure of the link.
func Refused(err error) bool {
	_, ok := errors.AsType[Error](err)
	return ok
}

// Unsupported reports whether err says that the firmware lacks a message.
func Unsupported(err error) bool {
	return Is(err, ErrInvalidCommand, ErrNotSupported, ErrDeviceUnsupported)
}
