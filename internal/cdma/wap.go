package cdma

import (
	"encoding/binary"
	"slices"

	"qmitty/pdumode"
)

const (
	wdpType       = 0
	segmentHeader = 3
	portsLength   = 4
	// maxSegments bounds a datagram's segments. Each becomes two parts, whose total has to fit in one octet.
	maxSegments = 127
)

// isWAPPort is true for the ports of WTA, of push, and of sessions, vCards and vCalendars.
func isWAPPort(port uint16) bool {
	return port == 2805 || port == 2923 || port == 2948 || port == 2949 || port >= 9200 && port <= 9207
}

// segment is one piece of a WAP datagram. It is sent as a type, the number of segments, its own
// number, in the first the source and destination ports, and then data (WAP-259 6.5.2).
type segment struct {
	datagram            MessageID
	total, number       uint8 // number counts from zero
	source, destination uint16
	data                []byte
}

// segment reads a message's content as a WAP segment, if it is of the WAP teleservice.
func (m Message) segment(body content) (s segment, found bool) {
	data := body.payload
	if !m.hasTeleservice(WAP) || !body.isData() || len(data) < segmentHeader || data[0] != wdpType {
		return segment{}, false
	}
	s = segment{datagram: m.Bearer.Identifier.ID, total: data[1], number: data[2], data: data[segmentHeader:]}
	if s.number == 0 {
		if len(s.data) < portsLength {
			return segment{}, false
		}
		s.source = binary.BigEndian.Uint16(s.data)
		s.destination = binary.BigEndian.Uint16(s.data[2:])
		s.data = s.data[portsLength:]
	}
	return s, s.number < s.total && s.total <= maxSegments
}

// segmentOf makes a WAP segment of 8-bit data that is addressed to one of WAP's ports. A segment can carry only ports and
// concatenation, so data with other header elements is not converted.
func segmentOf(data pdumode.UserData, id MessageID) (s segment, found bool) {
	header := data.Header()
	ports := header.Element(pdumode.Ports16)
	others := header.Without(pdumode.Ports16, pdumode.Concatenation, pdumode.Concatenation16)
	if data.Coding != pdumode.Octets || len(ports) != portsLength || len(others) > 0 {
		return segment{}, false
	}
	s = segment{
		datagram: id, total: 1, data: data.Payload(),
		destination: binary.BigEndian.Uint16(ports), source: binary.BigEndian.Uint16(ports[2:]),
	}
	part := header.Element(pdumode.Concatenation16)
	if narrow := header.Element(pdumode.Concatenation); narrow != nil {
		part = slices.Concat([]byte{0}, narrow)
	}
	if len(part) == 4 {
		s.datagram = MessageID(binary.BigEndian.Uint16(part))
		s.total = part[2]
		s.number = part[3] - 1
	}
	return s, isWAPPort(s.destination) && s.number < s.total && s.total <= maxSegments
}

func (s segment) encode() []byte {
	octets := []byte{wdpType, s.total, s.number}
	if s.number == 0 {
		octets = binary.BigEndian.AppendUint16(octets, s.source)
		octets = binary.BigEndian.AppendUint16(octets, s.destination)
	}
	return append(octets, s.data...)
}

// ports returns the header element that names the ports. Only the first segment of a datagram carries them.
func (s segment) ports() pdumode.Header {
	if s.number > 0 {
		return nil
	}
	ports := binary.BigEndian.AppendUint16(nil, s.destination)
	ports = binary.BigEndian.AppendUint16(ports, s.source)
	return pdumode.Header{}.With(pdumode.Ports16, ports...)
}

// content is the reverse of segmentOf.
func (s segment) content() content {
	if s.total == 1 {
		return dataContent(s.ports(), s.data)
	}
	return dataContent(s.ports().With(pdumode.Concatenation, uint8(s.datagram), s.total, s.number+1), s.data)
}

// parts lays out a segment that has arrived as GSM user data. A segment may be too long for one TPDU, and the sizes of the
// datagram's other segments are unknown. So every segment of a longer datagram becomes exactly two parts, and their numbers
// agree.
func (s segment) parts() []pdumode.UserData {
	if s.total == 1 {
		return s.content().split(s.datagram)
	}
	middle := len(s.data) / 2
	var parts []pdumode.UserData
	for i, half := range [][]byte{s.data[:middle], s.data[middle:]} {
		header := s.ports().With(pdumode.Concatenation, uint8(s.datagram), 2*s.total, 2*s.number+1+uint8(i))
		parts = append(parts, dataContent(header, half).userData())
	}
	return parts
}
