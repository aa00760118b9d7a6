// Package cdma encodes and decodes the short messages of 3GPP2 C.S0015, and
// translates between them and the TPDUs and broadcast pages of 3GPP.
// docs/cdma.md gives the mapping.
package cdma

import (
	"errors"
	"fmt"
)

// Kind is the type of a transport layer message (3.4).
type Kind uint8

// The kinds.
const (
	PointToPoint Kind = iota
	Broadcast
	Acknowledge
)

// Teleservice names the service that a message is for (3.4.3.1).
type Teleservice uint16

// The teleservices, by their numbers in TIA-41.
const (
	IS91 Teleservice = 4096 + iota
	Paging
	Messaging
	VoiceMail
	WAP
	EnhancedMessaging
)

// Message is a transport layer message. A nil field is an absent parameter.
type Message struct {
	Kind           Kind
	Teleservice    *Teleservice
	Category       *uint16
	From, To       *Address
	FromSub, ToSub *Subaddress
	ReplySequence  *uint8
	Cause          *Cause
	Bearer         *Bearer
}

// records lists the parameters, by their ids in table 3.4.3-1. The bearer data is read into, and written from, bearer.
func (m *Message) records(bearer *[]byte) []record {
	return []record{
		numberRecord(0, 16, &m.Teleservice),
		numberRecord(1, 16, &m.Category),
		wholeRecord(2, &m.From),
		wholeRecord(3, &m.FromSub),
		wholeRecord(4, &m.To),
		wholeRecord(5, &m.ToSub),
		numberRecord(6, 6, &m.ReplySequence),
		wholeRecord(7, &m.Cause),
		{
			id:      8,
			present: func() bool { return m.Bearer != nil },
			read: func(r *bitReader) {
				m.Bearer = &Bearer{}
				*bearer = r.data
			},
			write: func(w *bitWriter) { w.data = *bearer },
		},
	}
}

// Decode reads a transport layer message. A damaged one comes with an error, and with every field that could be read.
func Decode(octets []byte) (Message, error) {
	if len(octets) == 0 || Kind(octets[0]) > Acknowledge {
		return Message{}, errors.New("not a transport layer message")
	}
	m := Message{Kind: Kind(octets[0])}
	var bearer []byte
	damage := readRecords(octets[1:], m.records(&bearer))
	if m.Bearer == nil {
		return m, damage
	}
	if err := readRecords(bearer, m.Bearer.records()); err != nil {
		damage = errors.Join(damage, fmt.Errorf("bearer data: %w", err))
	}
	return m, damage
}

func (m Message) hasTeleservice(service Teleservice) bool {
	return m.Teleservice != nil && *m.Teleservice == service
}

// Encode returns the transport layer message.
func (m Message) Encode() (octets []byte, err error) {
	var bearer []byte
	if m.Bearer != nil {
		if bearer, err = appendRecords(nil, m.Bearer.records()); err != nil {
			return nil, fmt.Errorf("bearer data: %w", err)
		}
	}
	return appendRecords([]byte{byte(m.Kind)}, m.records(&bearer))
}

// ErrorClass says whether something failed, and for how long.
type ErrorClass uint8

// The classes.
const (
	NoError   ErrorClass = 0
	Temporary ErrorClass = 2
	Permanent ErrorClass = 3
)

// Cause says why a message was not accepted (3.4.3.6).
type Cause struct {
	ReplySequence uint8
	Class         ErrorClass
	Code          uint8
}

func (c *Cause) read(r *bitReader) {
	c.ReplySequence = r.uint8(6)
	c.Class = ErrorClass(r.uint8(2))
	if c.Class != NoError {
		c.Code = r.uint8(8)
	}
}

func (c *Cause) write(w *bitWriter) {
	w.uint8(6, c.ReplySequence)
	w.uint8(2, uint8(c.Class))
	if c.Class != NoError {
		w.uint8(8, c.Code)
	}
}

// Subaddress is an extension behind an address (3.4.3.4). It serves only to recognise repeats.
type Subaddress struct {
	Type   uint8
	Odd    bool
	Octets []byte
}

func (s *Subaddress) read(r *bitReader) {
	s.Type = r.uint8(3)
	s.Odd = r.flag()
	s.Octets = r.fields(int(r.uint8(8)), 8)
}

func (s *Subaddress) write(w *bitWriter) {
	w.uint8(3, s.Type)
	w.flag(s.Odd)
	w.uint8(8, uint8(len(s.Octets)))
	w.fields(s.Octets, 8)
}
