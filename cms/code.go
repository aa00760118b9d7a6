// Package cms holds the +CMS ERROR codes of GSM 07.05, the +CME ERROR codes of
// 3GPP TS 27.007, and the one table that says which code a failure is reported with.
package cms

import "fmt"

// Code is the <err> of +CMS ERROR (07.05 3.2.5). Below 128 it is the network's
// RP cause, and from there to 255 the service centre's TP cause. Wrap one in an
// error to choose the code that the error is reported with.
type Code uint16

// The codes for failures on this side of the network.
const (
	MEFailure      Code = 300
	NotAllowed     Code = 302
	NotSupported   Code = 303
	InvalidPDU     Code = 304
	InvalidText    Code = 305
	SIMNotInserted Code = 310
	SIMPINRequired Code = 311
	SIMFailure     Code = 313
	SIMBusy        Code = 314
	SIMPUKRequired Code = 316
	MemoryFailure  Code = 320
	InvalidIndex   Code = 321
	MemoryFull     Code = 322
	SMSCUnknown    Code = 330
	NoNetwork      Code = 331
	NetworkTimeout Code = 332
	NoAckExpected  Code = 340
	Unknown        Code = 500
)

// Error gives the words that +CMEE=2 shows.
func (c Code) Error() string {
	if text, ok := words[c]; ok {
		return text
	}
	return fmt.Sprintf("network cause %d", uint16(c))
}

var words = map[Code]string{
	// 24.011 E.2
	1:   "unassigned number",
	8:   "operator determined barring",
	10:  "call barred",
	21:  "short message transfer rejected",
	22:  "memory capacity exceeded",
	27:  "destination out of service",
	28:  "unidentified subscriber",
	29:  "facility rejected",
	30:  "unknown subscriber",
	38:  "network out of order",
	41:  "temporary failure",
	42:  "congestion",
	47:  "resources unavailable",
	50:  "requested facility not subscribed",
	69:  "requested facility not implemented",
	81:  "invalid short message transfer reference value",
	95:  "invalid message",
	96:  "invalid mandatory information",
	97:  "message type non-existent or not implemented",
	98:  "message not compatible with short message protocol state",
	99:  "information element non-existent or not implemented",
	111: "protocol error",
	127: "interworking",

	// 23.040 9.2.3.22
	128: "telematic interworking not supported",
	129: "short message type 0 not supported",
	130: "cannot replace short message",
	143: "unspecified TP-PID error",
	144: "data coding scheme not supported",
	145: "message class not supported",
	159: "unspecified TP-DCS error",
	160: "command cannot be actioned",
	161: "command unsupported",
	175: "unspecified TP-Command error",
	176: "TPDU not supported",
	192: "SC busy",
	193: "no SC subscription",
	194: "SC system failure",
	195: "invalid SME address",
	196: "destination SME barred",
	197: "SM rejected, duplicate SM",
	198: "TP-VPF not supported",
	199: "TP-VP not supported",
	208: "SIM SMS storage full",
	209: "no SMS storage capability in SIM",
	210: "error in MS",
	211: "memory capacity exceeded",
	212: "SIM application toolkit busy",
	213: "SIM data download error",
	255: "unspecified error cause",

	MEFailure:      "ME failure",
	NotAllowed:     "operation not allowed",
	NotSupported:   "operation not supported",
	InvalidPDU:     "invalid PDU mode parameter",
	InvalidText:    "invalid text mode parameter",
	SIMNotInserted: "SIM not inserted",
	SIMPINRequired: "SIM PIN required",
	SIMFailure:     "SIM failure",
	SIMBusy:        "SIM busy",
	SIMPUKRequired: "SIM PUK required",
	MemoryFailure:  "memory failure",
	InvalidIndex:   "invalid memory index",
	MemoryFull:     "memory full",
	SMSCUnknown:    "SMSC address unknown",
	NoNetwork:      "no network service",
	NetworkTimeout: "network timeout",
	NoAckExpected:  "no +CNMA acknowledgement expected",
	Unknown:        "unknown error",
}
