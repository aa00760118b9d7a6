// Package mbim encodes and decodes the control messages of the Mobile Broadband
// Interface Model, in both directions, as far as qmitty needs them: the framing,
// the tunnel to a modem's QMI, and the indications of its own SMS service.
package mbim

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Message is a whole control message. Its type says which fields it has.
type Message struct {
	Type Type
	// Transaction pairs a reply with its request. Indications have 0.
	Transaction uint32

	// MaxTransfer is the longest fragment that the sender of a [TypeOpen] takes.
	MaxTransfer uint32
	// Status is the result in [TypeOpenDone], [TypeCloseDone] and [TypeCommandDone].
	Status Status
	// Error is the reason in [TypeFunctionError] and [TypeHostError].
	Error ProtocolError

	// Command and Buffer belong to [TypeCommand], [TypeCommandDone] and [TypeIndication].
	Command Command
	Buffer  []byte
	// Set says that a [TypeCommand] changes something, and is not a query.
	Set bool
}

// MaxMessage bounds a message, whole or in fragments. It is twice the longest QMI frame.
const MaxMessage = 128 << 10

// The lengths of the headers.
const (
	messageHeader  = 12 // type, length and transaction
	fragmentHeader = 20 // those, the number of fragments, and this one's index
	commandHeader  = 48
)

var le = binary.LittleEndian

// Encode returns the message in one piece.
func (m Message) Encode() []byte {
	octets := appendWords(make([]byte, 0, commandHeader+len(m.Buffer)), uint32(m.Type), 0, m.Transaction)
	if m.Type.hasBuffer() {
		octets = appendWords(octets, 1, 0)
		octets = append(octets, m.Command.Service[:]...)
		octets = appendWords(octets, uint32(m.Command.CID))
	}
	switch m.Type {
	case TypeOpen:
		octets = appendWords(octets, m.MaxTransfer)
	case TypeOpenDone, TypeCloseDone, TypeCommandDone:
		octets = appendWords(octets, uint32(m.Status))
	case TypeFunctionError, TypeHostError:
		octets = appendWords(octets, uint32(m.Error))
	case TypeCommand:
		var operation uint32
		if m.Set {
			operation = 1
		}
		octets = appendWords(octets, operation)
	}
	if m.Type.hasBuffer() {
		octets = appendWords(octets, uint32(len(m.Buffer)))
		octets = append(octets, m.Buffer...)
	}
	le.PutUint32(octets[4:], uint32(len(octets)))
	return octets
}

// Decode reads a message that is in one piece. The result shares memory with it.
func Decode(octets []byte) (Message, error) {
	length, err := frameLength(octets)
	if err != nil || length == 0 || length != len(octets) {
		return Message{}, errors.New("the MBIM message's type or length is wrong")
	}
	fields := newDecoder(octets)
	m := Message{Type: Type(fields.word())}
	fields.word() // the length
	m.Transaction = fields.word()
	if m.Type.hasBuffer() {
		if fragments := fields.word(); fragments != 1 {
			return Message{}, fmt.Errorf("this is one of %d fragments of an MBIM message", fragments)
		}
		fields.word() // the index
		m.Command.Service = fields.service()
		m.Command.CID = CID(fields.word())
	}
	switch m.Type {
	case TypeOpen:
		m.MaxTransfer = fields.word()
	case TypeOpenDone, TypeCloseDone, TypeCommandDone:
		m.Status = Status(fields.word())
	case TypeFunctionError, TypeHostError:
		m.Error = ProtocolError(fields.word())
	case TypeCommand:
		m.Set = fields.word() == 1
	}
	if m.Type.hasBuffer() {
		m.Buffer = fields.take(fields.word())
	}
	if err := fields.err(); err != nil {
		return Message{}, err
	}
	return m, nil
}

// Done returns the reply to a command.
func (m Message) Done(status Status, buffer []byte) Message {
	return Message{Type: TypeCommandDone, Transaction: m.Transaction, Command: m.Command, Status: status, Buffer: buffer}
}

var errNoFrame = errors.New("not the start of an MBIM message")

// frameLength returns the length of the message or fragment that b starts with,
// or zero if its header is not all there yet. MBIM has no start marker, so every field is
// checked strictly: that is how a reader finds the next message after garbage.
func frameLength(b []byte) (int, error) {
	if len(b) < 4 {
		return 0, nil
	}
	kind := Type(le.Uint32(b))
	if _, known := typeNames[kind]; !known {
		return 0, errNoFrame
	}
	if len(b) < messageHeader || kind.hasBuffer() && len(b) < fragmentHeader {
		return 0, nil
	}
	length := le.Uint32(b[4:])
	var plausible bool
	switch {
	case kind.hasBuffer():
		count, index := fragmentOf(b)
		plausible = length >= fragmentHeader && length <= MaxMessage && index < count && count <= maxFragments
	case kind == TypeClose:
		plausible = length == messageHeader || length == messageHeader+4 // umbim sends a word too many
	default:
		plausible = length == messageHeader+4
	}
	if !plausible {
		return 0, errNoFrame
	}
	return int(length), nil
}
