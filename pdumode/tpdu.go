package pdumode

import "cmp"

// Message is a decoded TPDU: a [Deliver], [Submit], [StatusReport] or [Command].
type Message interface {
	// Encode returns the TPDU.
	Encode() []byte
}

// Direction says which way a TPDU travels.
type Direction bool

// The directions.
const (
	ToMobile   Direction = false
	FromMobile Direction = true
)

// Reference is TP-MR, by which a status report names its message.
type Reference uint8

// ProtocolID is TP-PID (23.040 9.2.3.9).
type ProtocolID uint8

// Deliver is an SMS-DELIVER: a message for the mobile (23.040 9.2.2.1).
type Deliver struct {
	First    FirstOctet
	From     Address
	Protocol ProtocolID
	DCS      DCS
	Time     Timestamp
	Data     UserData
}

// Submit is an SMS-SUBMIT: a message from the mobile (23.040 9.2.2.2).
type Submit struct {
	First     FirstOctet
	Reference Reference
	To        Address
	Protocol  ProtocolID
	DCS       DCS
	Validity  Validity
	Data      UserData
}

// Status is TP-ST, what became of a message (23.040 9.2.3.15).
type Status uint8

// StatusReport is an SMS-STATUS-REPORT without its optional fields (23.040 9.2.2.3).
type StatusReport struct {
	First      FirstOctet
	Reference  Reference
	Recipient  Address
	Submitted  Timestamp
	Discharged Timestamp
	Status     Status
}

// CommandType is TP-CT (23.040 9.2.3.19).
type CommandType uint8

// DeleteCommand withdraws a message that the service centre still holds.
const DeleteCommand CommandType = 2

// MaxCommandData is the most octets of data in an SMS-COMMAND.
const MaxCommandData = 157

// Command is an SMS-COMMAND: a request to the service centre (23.040 9.2.2.4).
type Command struct {
	First     FirstOctet
	Reference Reference
	Protocol  ProtocolID
	Type      CommandType
	Subject   Reference // TP-MN: the message that the command is about
	To        Address
	Data      []byte
}

// Decode reads a TPDU, ignoring whatever follows its last field. The direction
// only tells a status report from a command. The result shares memory with tpdu.
func Decode(tpdu []byte, direction Direction) (Message, error) {
	r := &reader{data: tpdu}
	message := r.message(direction)
	if r.err != nil {
		return nil, r.err
	}
	return message, nil
}

// Heading returns a TPDU's fields up to and including TP-UDL, or as many as can be read.
func Heading(tpdu []byte, direction Direction) []byte {
	r := &reader{data: tpdu}
	r.message(direction)
	return tpdu[:cmp.Or(r.userDataAt, r.at)]
}

func (r *reader) message(direction Direction) Message {
	switch first := FirstOctet(r.octet("TP-MTI")); {
	case first.Type() == TypeSubmit:
		return r.submit(first)
	case first.Type() == TypeCommand && direction == FromMobile:
		return r.command(first)
	case first.Type() == TypeStatusReport:
		return r.statusReport(first)
	default: // the reserved type reads as a delivery too (23.040 9.2.3.1)
		return r.deliver(first)
	}
}

func (r *reader) deliver(first FirstOctet) Deliver {
	m := Deliver{First: first, From: r.address("TP-OA")}
	m.Protocol = ProtocolID(r.octet("TP-PID"))
	m.DCS = DCS(r.octet("TP-DCS"))
	m.Time = r.timestamp("TP-SCTS")
	m.Data = r.userData(first, m.DCS)
	return m
}

// Encode returns the TPDU.
func (m Deliver) Encode() []byte {
	b := m.From.Append([]byte{m.Data.firstOctet(m.First)})
	b = append(b, byte(m.Protocol), byte(m.DCS))
	return m.Data.Append(append(b, m.Time[:]...))
}

func (r *reader) submit(first FirstOctet) Submit {
	m := Submit{First: first, Reference: Reference(r.octet("TP-MR"))}
	m.To = r.address("TP-DA")
	m.Protocol = ProtocolID(r.octet("TP-PID"))
	m.DCS = DCS(r.octet("TP-DCS"))
	copy(m.Validity[:], r.octets("TP-VP", first.ValidityFormat().length()))
	m.Data = r.userData(first, m.DCS)
	return m
}

// Encode returns the TPDU.
func (m Submit) Encode() []byte {
	b := m.To.Append([]byte{m.Data.firstOctet(m.First), byte(m.Reference)})
	b = append(b, byte(m.Protocol), byte(m.DCS))
	return m.Data.Append(append(b, m.Validity[:m.First.ValidityFormat().length()]...))
}

func (r *reader) statusReport(first FirstOctet) StatusReport {
	m := StatusReport{First: first, Reference: Reference(r.octet("TP-MR"))}
	m.Recipient = r.address("TP-RA")
	m.Submitted = r.timestamp("TP-SCTS")
	m.Discharged = r.timestamp("TP-DT")
	m.Status = Status(r.octet("TP-ST"))
	return m
}

// Encode returns the TPDU.
func (m StatusReport) Encode() []byte {
	b := m.Recipient.Append([]byte{byte(m.First), byte(m.Reference)})
	b = append(append(b, m.Submitted[:]...), m.Discharged[:]...)
	return append(b, byte(m.Status))
}

func (r *reader) command(first FirstOctet) Command {
	m := Command{First: first, Reference: Reference(r.octet("TP-MR"))}
	m.Protocol = ProtocolID(r.octet("TP-PID"))
	m.Type = CommandType(r.octet("TP-CT"))
	m.Subject = Reference(r.octet("TP-MN"))
	m.To = r.address("TP-DA")
	m.Data = r.octets("TP-CD", int(r.octet("TP-CDL")))
	return m
}

// Encode returns the TPDU.
func (m Command) Encode() []byte {
	b := m.To.Append([]byte{byte(m.First), byte(m.Reference), byte(m.Protocol), byte(m.Type), byte(m.Subject)})
	return append(append(b, byte(len(m.Data))), m.Data...)
}

// Opaque wraps octets that cannot be decoded in a message of 8-bit data from an unknown sender, so that they can be shown.
func Opaque(octets []byte) Deliver {
	return Deliver{
		First: NoMoreMessages,
		From:  Address{Type: UnknownNumber},
		DCS:   NewDCS(Octets, NoClass),
		Time:  Timestamp{0, swappedDigits(1), swappedDigits(1)},
		Data:  NewUserData(Octets, nil, octets),
	}
}
