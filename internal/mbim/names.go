package mbim

import (
	"encoding/hex"
	"fmt"
	"strings"
)

// Type is the type of a message.
type Type uint32

// The types. Those with the top bit set come from the modem, which MBIM calls the function.
const (
	TypeOpen          Type = 1
	TypeClose         Type = 2
	TypeCommand       Type = 3
	TypeHostError     Type = 4
	TypeOpenDone      Type = 0x80000001
	TypeCloseDone     Type = 0x80000002
	TypeCommandDone   Type = 0x80000003
	TypeFunctionError Type = 0x80000004
	TypeIndication    Type = 0x80000007
)

var typeNames = map[Type]string{
	TypeOpen: "OPEN", TypeClose: "CLOSE", TypeCommand: "COMMAND", TypeHostError: "HOST_ERROR",
	TypeOpenDone: "OPEN_DONE", TypeCloseDone: "CLOSE_DONE", TypeCommandDone: "COMMAND_DONE",
	TypeFunctionError: "FUNCTION_ERROR", TypeIndication: "INDICATE_STATUS",
}

// String returns the standard's name for the type.
func (t Type) String() string { return typeNames[t] }

// hasBuffer reports whether messages of the type name a command, and so may come in fragments.
func (t Type) hasBuffer() bool {
	return t == TypeCommand || t == TypeCommandDone || t == TypeIndication
}

// Sender is one end of the control channel.
type Sender uint8

// The two ends.
const (
	Host Sender = iota
	Modem
)

func (t Type) sender() Sender { return Sender(t >> 31) }

// Service is the UUID of a device service, in the order in which it is written and sent.
type Service [16]byte

// The services that qmitty names. ProxyControl is mbim-proxy's own.
var (
	BasicConnect = mustService("a289cc33-bcbb-8b4f-b6b0-133ec2aae6df")
	SMS          = mustService("533fbeeb-14fe-4467-9f90-33a223e56c3f")
	USSD         = mustService("e550a0c8-5e82-479e-82f7-10abf4c3351f")
	Phonebook    = mustService("4bf38476-1e6a-41db-b1d8-bed289c25bdb")
	Toolkit      = mustService("d8f20131-fcb5-4e17-8602-d6ed3816164c")
	QMI          = mustService("d1a30bc2-f97a-6e43-bf65-c7e24fb0f0d3")
	ProxyControl = mustService("838cf7fb-8d0d-4d7f-871e-d71dbefbb39b")
)

func mustService(uuid string) Service {
	octets, err := hex.DecodeString(strings.ReplaceAll(uuid, "-", ""))
	if err != nil {
		panic(err)
	}
	return Service(octets)
}

// String returns the UUID as it is usually written.
func (s Service) String() string {
	return fmt.Sprintf("%x-%x-%x-%x-%x", s[:4], s[4:6], s[6:8], s[8:10], s[10:])
}

// CID numbers a command within its service.
type CID uint32

// Command names what a request, its reply or an indication is about.
type Command struct {
	Service Service
	CID     CID
}

// The commands that qmitty uses.
var (
	DeviceCaps      = Command{Service: BasicConnect, CID: 1}
	SubscriberReady = Command{Service: BasicConnect, CID: 2}
	RegisterState   = Command{Service: BasicConnect, CID: 9}
	DeviceServices  = Command{Service: BasicConnect, CID: 16}
	SubscribeList   = Command{Service: BasicConnect, CID: 19}
	SMSConfig       = Command{Service: SMS, CID: 1}
	SMSRead         = Command{Service: SMS, CID: 2}
	SMSStoreStatus  = Command{Service: SMS, CID: 5}
	// QMIMessage is the tunnel. Its buffer is one QMUX frame, not padded.
	QMIMessage  = Command{Service: QMI, CID: 1}
	ProxyConfig = Command{Service: ProxyControl, CID: 1}
)

// Status is the result of a request that the modem has understood. All but [Success] serve as errors.
type Status uint32

// The statuses that qmitty tells apart.
const (
	Success                 Status = 0
	Busy                    Status = 1
	Failure                 Status = 2
	NotSupported            Status = 9
	NotInitialized          Status = 14
	InvalidParameters       Status = 21
	InvalidServiceOperation Status = 34
)

var statusNames = map[Status]string{
	Success: "success", Busy: "busy", Failure: "failure", NotSupported: "not supported", NotInitialized: "not initialized",
	InvalidParameters: "invalid parameters", InvalidServiceOperation: "invalid service operation",
}

func (s Status) Error() string { return describe("MBIM status", uint32(s), statusNames[s]) }

// ProtocolError is the reason why a message was refused before its command was run.
type ProtocolError uint32

// The protocol errors.
const (
	FragmentTimeout       ProtocolError = 1
	FragmentOutOfSequence ProtocolError = 2
	LengthMismatch        ProtocolError = 3
	DuplicateTransaction  ProtocolError = 4
	NotOpened             ProtocolError = 5
	UnknownError          ProtocolError = 6
	Cancelled             ProtocolError = 7
	TransferTooLong       ProtocolError = 8
)

var protocolErrorNames = map[ProtocolError]string{
	FragmentTimeout: "fragment timeout", FragmentOutOfSequence: "fragment out of sequence", LengthMismatch: "length mismatch",
	DuplicateTransaction: "duplicate transaction", NotOpened: "not opened", UnknownError: "unknown", Cancelled: "cancelled",
	TransferTooLong: "maximum transfer exceeded",
}

func (e ProtocolError) Error() string {
	return describe("MBIM error", uint32(e), protocolErrorNames[e])
}

func describe(kind string, number uint32, name string) string {
	if name == "" {
		return fmt.Sprintf("%s %d", kind, number)
	}
	return fmt.Sprintf("%s %d (%s)", kind, number, name)
}
