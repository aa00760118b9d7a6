package cdma

import (
	"cmp"
	"errors"
	"hash/crc32"
	"strings"
	"time"

	"qmitty/charset"
	"qmitty/pdumode"
)

// ToGSM translates a point-to-point message into one TPDU or, where it outgrows
// that, the parts of a concatenated message. Damage costs only the fields that
// it touches. now stands in for a missing time stamp.
func ToGSM(octets []byte, now time.Time) []pdumode.Message {
	m, damage := Decode(octets)
	b := m.Bearer
	deliver := pdumode.Deliver{First: pdumode.NoMoreMessages, Time: pdumode.NewTimestamp(now)}
	if b != nil && b.Sent != nil && b.Sent.isValid() {
		deliver.Time = pdumode.NewTimestamp(b.Sent.UTC())
	}
	peer, spelledOut := toNumber(cmp.Or(m.From, m.To, &Address{}))
	deliver.From = peer
	if m.Kind != PointToPoint || b == nil {
		return asData(deliver, octets)
	}
	if b.Identifier == nil { // a message of the IS-91 teleservice may have user data and nothing else (4.3.2)
		b.Identifier = &Identifier{Type: Deliver}
	}
	body := b.content()
	id := b.Identifier.ID
	switch {
	case b.Identifier.Type == Cancellation:
		cancel := pdumode.Command{First: pdumode.TypeCommand, Type: pdumode.DeleteCommand, Subject: pdumode.Reference(id), To: peer}
		return []pdumode.Message{cancel}
	case b.Identifier.Type == DeliveryAck:
		return []pdumode.Message{b.report(peer, deliver.Time, body)}
	case b.mayHaveLostText(damage), !body.canSplit():
		return asData(deliver, octets)
	}
	segment, isWAP := m.segment(body)
	switch {
	case b.Identifier.Type == Submit && isWAP:
		return b.toSubmits(peer, segment.content())
	case b.Identifier.Type == Submit:
		return b.toSubmits(peer, body)
	case isWAP:
		deliver.DCS = pdumode.NewDCS(pdumode.Octets, pdumode.NoClass)
		return deliverEach(deliver, segment.parts())
	}
	body = m.addMissingFields(body, spelledOut)
	deliver.DCS = m.scheme(body.coding)
	return deliverEach(deliver, body.split(id))
}

// mayHaveLostText reports whether a message has nothing to show, and a record with a wrong length may have swallowed its
// text.
func (b *Bearer) mayHaveLostText(damage error) bool {
	return errors.Is(damage, errOverrun) && b.content().isEmpty() && b.MessageCount == nil && b.ResponseCode == nil
}

// Opaque returns octets as 8-bit data from an unknown sender.
func Opaque(octets []byte, now time.Time) []pdumode.Message {
	deliver := pdumode.Opaque(nil)
	deliver.Time = pdumode.NewTimestamp(now)
	return asData(deliver, octets)
}

// asData gives a whole message as 8-bit data, so that nothing of it is lost.
func asData(deliver pdumode.Deliver, octets []byte) []pdumode.Message {
	deliver.DCS = pdumode.NewDCS(pdumode.Octets, pdumode.NoClass)
	return deliverEach(deliver, pdumode.Split(pdumode.Octets, nil, octets, uint8(crc32.ChecksumIEEE(octets))))
}

// deliverEach returns a copy of an SMS-DELIVER for each part of the user data.
func deliverEach(deliver pdumode.Deliver, parts []pdumode.UserData) (messages []pdumode.Message) {
	for _, part := range parts {
		deliver.Data = part
		messages = append(messages, deliver)
	}
	return messages
}

// toNumber converts a CDMA address to a GSM one. An address that is not a phone number becomes a name of up to 11
// characters. If it is an e-mail address, or too long, it is also returned in full, so that the text can carry it (23.040
// 3.8).
func toNumber(address *Address) (number pdumode.Address, spelledOut string) {
	var addressType pdumode.AddressType
	if address.EightBit && address.Type > typeInternational && address.Type < 5 {
		addressType = pdumode.AddressType(0x80 | address.Type<<4 | address.Plan)
	}
	text := address.String()
	number, err := pdumode.ParseAddress(text, addressType)
	if err == nil && !address.Network && !strings.ContainsAny(number.Value, "abc") {
		return number, ""
	}
	const nameSeptets = 11
	septets, _ := charset.EncodeGSM(text)
	name := charset.Alphabet{}.Decode(septets[:pdumode.Septets.Fit(septets, nameSeptets)])
	if name != text || address.Network {
		spelledOut = text
	}
	return pdumode.Address{Type: pdumode.AlphanumericName, Value: name}, spelledOut
}

// toSubmits returns the SMS-SUBMITs for a stored outgoing message.
func (b *Bearer) toSubmits(to pdumode.Address, body content) (messages []pdumode.Message) {
	submit := pdumode.Submit{
		First: pdumode.TypeSubmit, Reference: pdumode.Reference(b.Identifier.ID), To: to,
		DCS: pdumode.NewDCS(body.coding, pdumode.NoClass),
	}
	if b.Reply != nil && b.Reply.DeliveryAck {
		submit.First |= pdumode.ReportRequest
	}
	switch {
	case b.ValidFor != nil && *b.ValidFor == validOnlyNow:
		submit.First |= pdumode.FirstOctet(pdumode.EnhancedValidity)
		submit.Validity[0] = singleShot
	case b.ValidFor != nil:
		submit.First |= pdumode.FirstOctet(pdumode.RelativeValidity)
		submit.Validity[0] = *b.ValidFor
		if *b.ValidFor >= validIndefinitely {
			submit.Validity[0] = 255
		}
	case b.ValidUntil != nil:
		submit.First |= pdumode.FirstOctet(pdumode.AbsoluteValidity)
		submit.Validity = pdumode.Validity(pdumode.NewTimestamp(b.ValidUntil.UTC()))
	}
	for _, part := range body.split(b.Identifier.ID) {
		submit.Data = part
		messages = append(messages, submit)
	}
	return messages
}
