package pdumode

// FirstOctet holds a TPDU's type and flags (23.040 9.2.2).
type FirstOctet uint8

// The message type indicators. Status reports and commands share one: they
// travel in opposite directions.
const (
	TypeDeliver      FirstOctet = 0
	TypeSubmit       FirstOctet = 1
	TypeStatusReport FirstOctet = 2
	TypeCommand      FirstOctet = 2
)

// The flags.
const (
	NoMoreMessages FirstOctet = 0x04 // TP-MMS, towards the mobile
	ReportRequest  FirstOctet = 0x20 // TP-SRR, or TP-SRI towards the mobile
	HasHeader      FirstOctet = 0x40 // TP-UDHI
	ReplyPath      FirstOctet = 0x80 // TP-RP
)

// Type returns the message type indicator alone.
func (f FirstOctet) Type() FirstOctet { return f & 0x03 }

// ValidityFormat is TP-VPF, in its place in the first octet.
type ValidityFormat uint8

// The formats of 23.040 9.2.3.3.
const (
	NoValidity       ValidityFormat = 0x00
	EnhancedValidity ValidityFormat = 0x08
	RelativeValidity ValidityFormat = 0x10
	AbsoluteValidity ValidityFormat = 0x18
)

// ValidityFormat returns the format of an SMS-SUBMIT's validity period.
func (f FirstOctet) ValidityFormat() ValidityFormat { return ValidityFormat(f) & AbsoluteValidity }

// Validity is a validity period as it is sent. The relative format uses only
// the first octet; the absolute one is a [Timestamp].
type Validity [7]byte

func (v ValidityFormat) length() int {
	switch v {
	case NoValidity:
		return 0
	case RelativeValidity:
		return 1
	}
	return len(Validity{})
}
