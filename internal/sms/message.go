// Package sms defines the types that the mailbox shares with text mode, PDU mode and block mode:
// a message, a store, and which arrivals a port wants to be told of. It holds no state.
package sms

import (
	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

// Kind is one of the three sorts of arrival that +CNMI has a separate setting for (07.05 3.4.1).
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
	// Warning says that the modem handed the page over as an earthquake or tsunami warning, which passes every filter.
	Warning bool
}

// IsPublicWarning reports whether the message is a page of a public warning, which modems receive without being asked.
func (m Message) IsPublicWarning() bool {
	const firstChannel, lastChannel = 0x1100, 0x18FF // reserved for public warning systems (23.041 9.4.1.2.2)
	return m.Warning || m.Page != nil && firstChannel <= m.Page.Channel && m.Page.Channel <= lastChannel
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

// Scheme returns the coding scheme of an SMS-DELIVER, and zero for any other message.
func (m Message) Scheme() pdumode.DCS {
	deliver, _ := pdumode.Salvage(m.PDU.TPDU(), m.Direction()).(pdumode.Deliver)
	return deliver.DCS
}

// Class returns the message's class.
func (m Message) Class() pdumode.Class {
	if m.Page != nil {
		return m.Page.DCS.Class()
	}
	return m.Scheme().Class()
}

// Octets returns what PDU mode shows.
func (m Message) Octets() []byte {
	if m.Page != nil {
		return m.Page.Encode()
	}
	return m.PDU
}
