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

func (m *Message) records(bearer *[]byte) []record {
	return []record{
		number(0, 16, &m.Teleservice),
		number(1, 16, &m.Category),
		optional(2, &m.From),
		optional(3, &m.FromSub),
		optional(4, &m.To),
		optional(5, &m.ToSub),
		number(6, 6, &m.ReplySequence),
		optional(7, &m.Cause),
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

func (m Message) is(service Teleservice) bool {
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

// Cause is the Cause Codes parameter (3.4.3.6).
type Cause struct {
	ReplySequence uint8
	Class         ErrorClass
	Code          uint8
}

func (c *Cause) read(r *bitReader) {
	c.ReplySequence = r.small(6)
	c.Class = ErrorClass(r.small(2))
	if c.Class != NoError {
		c.Code = r.small(8)
	}
}

func (c *Cause) write(w *bitWriter) {
	w.small(6, c.ReplySequence)
	w.small(2, uint8(c.Class))
	if c.Class != NoError {
		w.small(8, c.Code)
	}
}

// Subaddress is the parameter of 3.4.3.4.
type Subaddress struct {
	Type   uint8
	Odd    bool
	Octets []byte
}

func (s *Subaddress) read(r *bitReader) {
	s.Type = r.small(3)
	s.Odd = r.flag()
	s.Octets = r.run(int(r.small(8)), 8)
}

func (s *Subaddress) write(w *bitWriter) {
	w.small(3, s.Type)
	w.flag(s.Odd)
	w.small(8, uint8(len(s.Octets)))
	w.run(s.Octets, 8)
}
