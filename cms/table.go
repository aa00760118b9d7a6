package cms

import (
	"errors"
	"slices"

	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

const (
	transferRejected Code = 21
	temporaryFailure Code = 41
	unspecifiedCause Code = 255
)

var simCodes = map[uim.State]Code{
	uim.Absent:   SIMNotInserted,
	uim.NeedsPIN: SIMPINRequired,
	uim.NeedsPUK: SIMPUKRequired,
	uim.Failed:   SIMFailure,
	uim.Busy:     SIMBusy,
	uim.Ready:    SIMBusy, // the card is ready, but the modem is still reading it
}

// causes maps errors to codes. The first match wins, which matters as a send without a result has often lost its modem too.
var causes = []struct {
	code Code
	errs []error
}{
	{code: NetworkTimeout, errs: []error{qmibackend.ErrNoResult}},
	{code: MEFailure, errs: []error{qmibackend.ErrAbsent, qmi.ErrClosed, qmi.ErrTimeout, qmi.ErrInvalidClientID}},
	{code: NoNetwork, errs: []error{qmi.ErrNetworkNotReady, qmi.ErrNoRadio, qmi.ErrNoNetworkFound}},
	{code: SMSCUnknown, errs: []error{qmi.ErrSMSCAddress}},
	{code: InvalidIndex, errs: []error{qmi.ErrInvalidIndex, qmibackend.ErrNoSlot, qmibackend.ErrEmpty}},
	{code: MemoryFull, errs: []error{qmi.ErrStorageFull}},
	{code: InvalidPDU, errs: []error{qmi.ErrEncoding, qmi.ErrArgumentTooLong, qmibackend.ErrMalformed}},
	{code: NotAllowed, errs: []error{qmi.ErrMessageBlocked, qmi.ErrFDNRestricted, qmi.ErrCallControlFailed, qmi.ErrInvalidTransition}},
	{code: NotSupported, errs: []error{
		qmi.ErrInvalidCommand, qmi.ErrNotSupported, qmi.ErrDeviceUnsupported, qmi.ErrNetworkUnsupported, qmibackend.ErrUnsupported,
	}},
	{code: SIMBusy, errs: []error{qmi.ErrDeviceNotReady}},
}

// cdmaCauses gives the nearest RP cause for each CDMA one.
var cdmaCauses = map[wms.CDMACause]Code{
	0x00: 1,   // address vacant
	0x01: 1,   // address translation failure
	0x02: 42,  // network resource shortage
	0x03: 38,  // network failure
	0x04: 69,  // invalid teleservice id
	0x05: 38,  // other network problem
	0x20: 27,  // no page response
	0x21: 41,  // destination busy
	0x22: 41,  // no acknowledgement
	0x23: 22,  // destination resource shortage
	0x24: 41,  // delivery postponed
	0x25: 27,  // destination out of service
	0x26: 30,  // destination no longer at this address
	0x27: 21,  // other terminal problem
	0x40: 47,  // radio interface resource shortage
	0x41: 127, // radio interface incompatibility
	0x42: 41,  // other radio interface problem
	0x60: 95,  // encoding problem
	0x61: 10,  // origination denied
	0x62: 21,  // termination denied
	0x63: 69,  // supplementary service not supported
	0x64: 50,  // SMS not supported
	0x65: 96,  // missing expected parameter
	0x66: 96,  // missing mandatory parameter
	0x67: 99,  // unrecognised parameter value
	0x68: 95,  // unexpected parameter value
	0x69: 95,  // user data size error
	0x6A: 111, // other general problem
}

// Of returns the code that a failure is reported with. A message that the modem
// cannot read is [InvalidPDU]; text mode shows that as [InvalidText].
func Of(err error) Code {
	if code, ok := errors.AsType[Code](err); ok {
		return code
	}
	if sim, ok := errors.AsType[*qmibackend.SIMError](err); ok {
		return simCodes[sim.State]
	}
	if send, ok := errors.AsType[*wms.SendError](err); ok {
		if code, fromNetwork := ofSend(send); fromNetwork {
			return code
		}
	}
	for _, cause := range causes {
		if slices.ContainsFunc(cause.errs, func(target error) bool { return errors.Is(err, target) }) {
			return cause.code
		}
	}
	return Unknown
}

func ofSend(e *wms.SendError) (code Code, fromNetwork bool) {
	switch {
	case e.Code == qmi.ErrDeliveryFailure && e.Barred:
		return NotAllowed, true
	case e.Code == qmi.ErrDeliveryFailure && e.Permanent:
		return transferRejected, true
	case e.Code == qmi.ErrDeliveryFailure:
		return temporaryFailure, true
	case e.Code != qmi.ErrCauseCode:
		return 0, false
	case e.TP >= 128 && e.TP < 255:
		return Code(e.TP), true
	}
	if code = RPCause(e); code == 0 {
		code = unspecifiedCause
	}
	return code, true
}

// RPCause returns the relay layer's cause for a refused send, or the nearest one
// to a CDMA cause, or zero.
func RPCause(e *wms.SendError) Code {
	switch {
	case e.RP > 0 && e.RP < 128:
		return Code(e.RP)
	case e.HasCDMA:
		return cdmaCauses[e.CDMA]
	}
	return 0
}
