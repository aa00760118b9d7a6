// Package qmi speaks Qualcomm's modem interface: QMUX frames, TLVs, the control
// service, and the transports that carry them. It knows nothing of SMS.
package qmi

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Service is a QMI service.
type Service uint8

// The services that qmitty uses.
const (
	CTL   Service = 0
	DMS   Service = 2
	NAS   Service = 3
	WMS   Service = 5
	VOICE Service = 9
	UIM   Service = 11
)

var serviceNames = map[Service]string{CTL: "CTL", DMS: "DMS", NAS: "NAS", WMS: "WMS", VOICE: "VOICE", UIM: "UIM"}

// String returns the service's short name.
func (s Service) String() string {
	if name, ok := serviceNames[s]; ok {
		return name
	}
	return fmt.Sprintf("service %d", uint8(s))
}

// ClientID tells the clients of one service apart.
type ClientID uint8

// EveryClient addresses an indication to all clients of a service.
const EveryClient ClientID = 0xFF

// MessageID names a message within its service.
type MessageID uint16

// Kind says whether a message is a request, a response or an indication.
type Kind uint8

// The kinds.
const (
	Request Kind = iota
	Response
	Indication
)

// Message is the content of one QMUX frame.
type Message struct {
	Service     Service
	Client      ClientID
	Kind        Kind
	Transaction uint16
	ID          MessageID
	TLVs        TLVs
}

const (
	marker     = 0x01
	fromModem  = 0x80
	qmuxHeader = 6
	// maxHeader is the size of a frame's headers, up to and including the length of the TLVs. CTL's are one octet shorter.
	maxHeader = 13
)

var le = binary.LittleEndian

func headerLength(service Service) int {
	if service == CTL {
		return maxHeader - 1
	}
	return maxHeader
}

// Encode returns the QMUX frame.
func (m Message) Encode() []byte {
	frame := append(make([]byte, 0, 64), marker, 0, 0, 0, byte(m.Service), byte(m.Client))
	if m.Kind != Request {
		frame[3] = fromModem
	}
	if m.Service == CTL {
		frame = append(frame, byte(m.Kind), byte(m.Transaction))
	} else {
		frame = le.AppendUint16(append(frame, byte(m.Kind)<<1), m.Transaction)
	}
	frame = append(le.AppendUint16(frame, uint16(m.ID)), 0, 0)
	header := len(frame)
	for _, tlv := range m.TLVs {
		frame = append(le.AppendUint16(append(frame, byte(tlv.Type)), uint16(len(tlv.Value))), tlv.Value...)
	}
	le.PutUint16(frame[1:], uint16(len(frame)-1))
	le.PutUint16(frame[header-2:], uint16(len(frame)-header))
	return frame
}

var errNoFrame = errors.New("not the start of a QMUX frame")

// frameLength returns the length of the frame that b starts with, or zero if
// its header is not all there yet. The two length fields must agree, which is
// what lets a reader find its way back into a damaged stream.
func frameLength(b []byte) (int, error) {
	if len(b) > 0 && b[0] != marker {
		return 0, errNoFrame
	}
	if len(b) < qmuxHeader || len(b) < headerLength(Service(b[4])) {
		return 0, nil
	}
	header, length := headerLength(Service(b[4])), 1+int(le.Uint16(b[1:]))
	if length != header+int(le.Uint16(b[header-2:])) {
		return 0, errNoFrame
	}
	return length, nil
}

// Decode reads one whole QMUX frame. The result shares memory with it.
func Decode(frame []byte) (Message, error) {
	if length, err := frameLength(frame); err != nil || length == 0 || length != len(frame) {
		return Message{}, errors.New("the frame's marker or length is wrong")
	}
	m := Message{Service: Service(frame[4]), Client: ClientID(frame[5])}
	flags := frame[qmuxHeader]
	if m.Service == CTL {
		m.Transaction = uint16(frame[7])
	} else {
		m.Transaction = le.Uint16(frame[7:])
		flags >>= 1
	}
	if m.Kind = Kind(flags & 3); m.Kind > Indication {
		return Message{}, errors.New("the frame is both a response and an indication")
	}
	header := headerLength(m.Service)
	m.ID = MessageID(le.Uint16(frame[header-4:]))
	for rest := frame[header:]; len(rest) > 0; {
		if len(rest) < 3 || len(rest) < 3+int(le.Uint16(rest[1:])) {
			return Message{}, fmt.Errorf("TLV 0x%02X runs past the end of the frame", rest[0])
		}
		end := 3 + int(le.Uint16(rest[1:]))
		m.TLVs = append(m.TLVs, TLV{Type: TLVType(rest[0]), Value: rest[3:end:end]})
		rest = rest[end:]
	}
	return m, nil
}
