package nas

import (
	"fmt"
	"slices"
	"strings"

	"qmitty/charset"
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

func (r Registration) String() string {
	return [...]string{"not registered", "registered", "searching", "denied", "unknown"}[min(r, RegistrationUnknown)]
}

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

// Network is the modem's standing in the network.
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

func decodeServingSystem(tlvs qmi.TLVs) (Network, error) {
	const attached, roaming = 1, 0
	system := tlvs.Get(0x01)
	n := Network{Registration: min(Registration(system.U8()), RegistrationUnknown), Cell: tlvs.Get(0x1D).U32()}
	_, packet, _, radios := system.U8(), system.U8(), system.U8(), system.Short()
	n.Packet = packet == attached
	if len(radios) > 0 {
		n.Radio = Radio(slices.Max(radios))
	}
	if f := tlvs.Get(0x10); f.Present() {
		n.Roaming = f.U8() == roaming
	}
	if n.Area = tlvs.Get(0x1C).U16(); n.Radio >= LTE {
		n.Area = tlvs.Get(0x24).U16()
	}
	if f := tlvs.Get(0x12); f.Present() {
		mcc, mnc, digits := f.U16(), f.U16(), 2
		if tlvs.Get(0x27).Bytes(5)[4] != 0 {
			digits = 3
		}
		n.Operator, n.Name = fmt.Sprintf("%03d%0*d", mcc, digits, mnc), operatorName(f.Short())
	}
	return n, system.Err()
}

// operatorName reads a name that firmware gives as ASCII or as packed septets.
func operatorName(octets []byte) string {
	if !slices.ContainsFunc(octets, func(c byte) bool { return c < ' ' || c > '~' }) {
		return string(octets)
	}
	return strings.TrimRight(charset.Alphabet{}.Decode(charset.Unpack(octets)), "@\r")
}

func decodeSystemInfo(tlvs qmi.TLVs) Network {
	const available, packetDomain = 2, 2
	for _, system := range []struct {
		radio           Radio
		status, details qmi.TLVType
	}{{LTE, 0x14, 0x19}, {NR, 0x4A, 0x4B}, {UMTS, 0x13, 0x18}, {GSM, 0x12, 0x17}} {
		if tlvs.Get(system.status).U8() != available {
			continue
		}
		f := tlvs.Get(system.details)
		// field reads a value that follows its own "valid" octet.
		field := func(size int) *qmi.Fields {
			valid, value := f.Bool(), f.Bytes(size)
			if !valid {
				value = nil
			}
			return qmi.TLVs{{Value: value}}.Get(0)
		}
		n := Network{Registration: Registered, Radio: system.radio, Packet: field(1).U8()&packetDomain != 0}
		field(1) // capability
		n.Roaming = field(1).Bool()
		field(1) // forbidden
		n.Area, n.Cell = field(2).U16(), field(4).U32()
		field(2) // the last rejection
		n.Operator = strings.TrimFunc(string(field(6).Rest()), func(r rune) bool { return r < '0' || r > '9' })
		if system.radio >= LTE {
			n.Area = field(2).U16()
		}
		return n
	}
	return Network{}
}
