package mailbox

import (
	"bytes"
	"hash/fnv"

	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

// Kind says which of 07.05's three routings a message falls under.
type Kind uint8

// The kinds.
const (
	Short Kind = iota
	Report
	Broadcast
)

// Message is a short message, a status report or a broadcast page.
type Message struct {
	Tag wms.Tag
	// PDU is empty for a broadcast.
	PDU  pdumode.PDU
	Page *pdumode.Page
}

// Direction says which way the message travels.
func (m Message) Direction() pdumode.Direction { return pdumode.Direction(m.Tag.Outgoing()) }

// Kind returns the message's kind.
func (m Message) Kind() Kind {
	switch tpdu := m.PDU.TPDU(); {
	case m.Page != nil:
		return Broadcast
	case !m.Tag.Outgoing() && len(tpdu) > 0 && pdumode.FirstOctet(tpdu[0]).Type() == pdumode.TypeStatusReport:
		return Report
	}
	return Short
}

// scheme returns the coding scheme of a delivery, and the default for anything else.
func (m Message) scheme() pdumode.DCS {
	message, _ := pdumode.Decode(m.PDU.TPDU(), m.Direction())
	deliver, _ := message.(pdumode.Deliver)
	return deliver.DCS
}

// Class returns the message's class.
func (m Message) Class() pdumode.Class {
	if m.Page != nil {
		return m.Page.DCS.Class()
	}
	return m.scheme().Class()
}

// Octets returns what PDU mode shows.
func (m Message) Octets() []byte {
	if m.Page != nil {
		return m.Page.Encode()
	}
	return m.PDU
}

// fingerprint tells a message from the one that had its slot before.
type fingerprint uint64

func (m Message) fingerprint() fingerprint {
	hash := fnv.New64a()
	hash.Write(m.Octets())
	return fingerprint(hash.Sum64())
}

// Same reports whether two messages differ in nothing but their tags.
func (m Message) Same(other Message) bool { return bytes.Equal(m.Octets(), other.Octets()) }

// Item is a message in a store.
type Item struct {
	Location
	Message
}
