package nas

import (
	"fmt"
	"slices"
	"strings"

	"qmitty/qmibackend/qmi"
)

// Registration says whether the modem is in a network.
type Registration uint8

// The states.
const (
	NotRegistered Registration = iota
	Registered
	Searching
	Denied
	RegistrationUnknown
)

var registrationNames = [...]string{"not registered", "registered", "searching", "denied", "unknown"}

func (r Registration) String() string { return registrationNames[min(r, RegistrationUnknown)] }

// Radio is a radio access technology.
type Radio uint8

// The technologies.
const (
	CDMA Radio = 1
	EVDO Radio = 2
	GSM  Radio = 4
	UMTS Radio = 5
	LTE  Radio = 8
	NR   Radio = 12
)

// Network is the modem's registration, and the network and cell that it is in.
type Network struct {
	Registration Registration
	Roaming      bool
	// Packet says that the modem is attached to the packet domain.
	Packet bool
	Radio  Radio
	// Operator is the MCC and MNC as five or six digits. It and Name may be empty.
	Operator, Name string
	// Area is the location or tracking area.
	Area uint16
	Cell uint32
}

// networkState is all that the modem says of its registration.
type networkState struct {
	Network
	// circuit says that the modem is attached to the circuit domain.
	circuit bool
}

func decodeServingSystem(tlvs qmi.TLVs) (networkState, error) {
	const (
		attached = 1
		roaming  = 0
	)
	var s networkState
	system := tlvs.Get(0x01)
	s.Registration = min(Registration(system.U8()), RegistrationUnknown)
	s.circuit = system.U8() == attached
	s.Packet = system.U8() == attached
	system.U8() // 3GPP or 3GPP2
	if radios := system.Short(); len(radios) > 0 {
		s.Radio = Radio(slices.Max(radios))
	}
	if f := tlvs.Get(0x10); f.Present() {
		s.Roaming = f.U8() == roaming
	}
	s.Cell = tlvs.Get(0x1D).U32()
	s.Area = tlvs.Get(0x1C).U16()
	if s.Radio >= LTE {
		s.Area = tlvs.Get(0x24).U16()
	}
	if f := tlvs.Get(0x12); f.Present() {
		mcc := f.U16()
		mnc := f.U16()
		s.Operator = fmt.Sprintf("%03d%0*d", mcc, mncDigits(tlvs), mnc)
		s.Name = operatorName(f.Short())
	}
	return s, system.Err()
}

func mncDigits(servingSystem qmi.TLVs) int {
	f := servingSystem.Get(0x27)
	f.Bytes(4) // the MCC and MNC again
	if hasThree := f.Bool(); hasThree {
		return 3
	}
	return 2
}

// systems names the TLVs of system info, in the order of preference.
var systems = []struct {
	radio           Radio
	status, details qmi.TLVType
}{
	{radio: LTE, status: 0x14, details: 0x19},
	{radio: NR, status: 0x4A, details: 0x4B},
	{radio: UMTS, status: 0x13, details: 0x18},
	{radio: GSM, status: 0x12, details: 0x17},
}

func decodeSystemInfo(tlvs qmi.TLVs) (networkState, error) {
	const available = 2
	for _, system := range systems {
		if tlvs.Get(system.status).U8() == available {
			return decodeDetails(system.radio, tlvs.Get(system.details)), nil
		}
	}
	return networkState{}, nil
}

func decodeDetails(radio Radio, f *qmi.Fields) networkState {
	const (
		circuitOnly = 1
		packetOnly  = 2
		bothDomains = 3
	)
	s := networkState{Network: Network{Registration: Registered, Radio: radio}}
	domain := optional(f, 1).U8()
	s.circuit = domain == circuitOnly || domain == bothDomains
	s.Packet = domain == packetOnly || domain == bothDomains
	optional(f, 1) // capability
	s.Roaming = optional(f, 1).Bool()
	optional(f, 1) // forbidden
	s.Area = optional(f, 2).U16()
	s.Cell = optional(f, 4).U32()
	optional(f, 2) // the last rejection
	s.Operator = strings.TrimFunc(string(optional(f, 6).Rest()), func(r rune) bool { return r < '0' || r > '9' })
	if radio >= LTE {
		s.Area = optional(f, 2).U16()
	}
	return s
}

// optional reads a value that follows its own "valid" octet. One that is not valid gives zeros.
func optional(f *qmi.Fields, size int) *qmi.Fields {
	valid := f.Bool()
	value := f.Bytes(size)
	if !valid {
		value = nil
	}
	return qmi.TLVs{{Value: value}}.Get(0)
}
