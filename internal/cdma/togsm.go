package cdma

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"
	"time"

	"qmitty/charset"
	"qmitty/pdumode"
)

const (
	displayAtOnce = 0
	// maxHeader leaves room for some text in every part of a split message.
	maxHeader = 100

	voicemailWaiting pdumode.DCS = 0xD8
	voicemailNone    pdumode.DCS = 0xD0
)

// ToGSM translates a point-to-point message into one TPDU or, where it outgrows
// that, the parts of a concatenated message. One that cannot be decoded comes
// out whole, as 8-bit data. now stands in for a missing time stamp.
func ToGSM(octets []byte, now time.Time) []pdumode.Message {
	m, err := Decode(octets)
	if err == nil {
		var parts []pdumode.Message
		if parts, err = m.toGSM(now); err == nil {
			return parts
		}
	}
	return Opaque(octets, now)
}

// Opaque returns octets as 8-bit data from an unknown sender.
func Opaque(octets []byte, now time.Time) []pdumode.Message {
	deliver := pdumode.Opaque(nil)
	deliver.Time = pdumode.NewTimestamp(now)
	return delivers(deliver, pdumode.Split(pdumode.Octets, nil, octets, uint8(crc32.ChecksumIEEE(octets))))
}

func delivers(deliver pdumode.Deliver, parts []pdumode.UserData) (messages []pdumode.Message) {
	for _, deliver.Data = range parts {
		messages = append(messages, deliver)
	}
	return messages
}

func (m Message) toGSM(now time.Time) ([]pdumode.Message, error) {
	if m.Kind != PointToPoint || m.Bearer == nil || m.Bearer.Identifier == nil && !m.is(IS91) {
		return nil, errors.New("not a teleservice message")
	}
	if m.Bearer.Identifier == nil { // IS-91 may bring user data alone (4.3.2)
		m.Bearer.Identifier = &Identifier{Type: Deliver}
	}
	if m.Bearer.Sent != nil {
		now = m.Bearer.Sent.UTC()
	}
	body, err := m.Bearer.content()
	if err != nil {
		return nil, err
	}
	id, stamp := m.Bearer.Identifier, pdumode.NewTimestamp(now)
	peer, spelledOut := toNumber(cmp.Or(m.From, m.To, &Address{}))
	switch id.Type {
	case Submit:
		return m.submits(peer, body), nil
	case Cancellation:
		return []pdumode.Message{pdumode.Command{
			First: pdumode.TypeCommand, Type: pdumode.DeleteCommand, Subject: pdumode.Reference(id.ID), To: peer,
		}}, nil
	case DeliveryAck:
		return []pdumode.Message{m.Bearer.report(peer, stamp, body)}, nil
	}
	deliver := pdumode.Deliver{First: pdumode.NoMoreMessages, From: peer, Time: stamp}
	if m.is(WAP) {
		deliver.DCS = pdumode.NewDCS(pdumode.Octets, pdumode.NoClass)
		parts, err := datagramParts(body, id.ID)
		return delivers(deliver, parts), err
	}
	body, voicemails := m.annotate(body, spelledOut)
	deliver.DCS = m.Bearer.scheme(body.coding, voicemails)
	return delivers(deliver, body.split(id.ID)), nil
}

func (m Message) is(service Teleservice) bool {
	return m.Teleservice != nil && *m.Teleservice == service
}

// content returns the user data followed by any segments in other encodings.
func (b *Bearer) content() (body content, err error) {
	if b.UserData != nil {
		if body, err = b.UserData.content(b.Identifier != nil && b.Identifier.HasHeader); err != nil {
			return body, err
		}
	}
	if len(body.header) > maxHeader {
		return body, errors.New("the header leaves no room for text")
	}
	if b.MultipleCoding == nil {
		return body, nil
	}
	text := body.text()
	for _, segment := range *b.MultipleCoding {
		more, err := segment.content(false)
		if err != nil || more.coding == pdumode.Octets || body.coding == pdumode.Octets {
			return body, errors.New("a segment is not text")
		}
		text += more.text()
	}
	return textContent(body.plainHeader(), text), nil
}

// plainHeader is the header for text that has been written anew in the default alphabet or UCS2.
func (c content) plainHeader() pdumode.Header {
	return c.header.Without(pdumode.LockingShift, pdumode.SingleShift)
}

func (c content) isPart() bool {
	return c.header.Element(pdumode.Concatenation) != nil || c.header.Element(pdumode.Concatenation16) != nil
}

func (c content) fits() bool {
	return len(pdumode.NewUserData(c.coding, c.header, c.payload).Octets) <= pdumode.MaxUserData
}

// split lays the content out in TPDUs. Concatenation does not nest, so a part
// that needs splitting leaves its set and becomes a long message of its own.
func (c content) split(id MessageID) []pdumode.UserData {
	if c.fits() {
		return []pdumode.UserData{pdumode.NewUserData(c.coding, c.header, c.payload)}
	}
	return pdumode.Split(c.coding, c.header.Without(pdumode.Concatenation, pdumode.Concatenation16), c.payload, uint8(id))
}

// toNumber converts an address. One that is no phone number becomes a name. An
// e-mail address, or what the name cannot hold, is also returned in full so that
// the text can carry it (23.040 3.8).
func toNumber(address *Address) (number pdumode.Address, spelledOut string) {
	var addressType pdumode.AddressType
	if address.Wide && address.Type > typeInternational && address.Type < 5 {
		addressType = pdumode.AddressType(0x80 | address.Type<<4 | address.Plan)
	}
	text := address.String()
	if number, err := pdumode.ParseAddress(text, addressType); err == nil && !address.Network && !strings.ContainsAny(number.Value, "abc") {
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

// annotate adds what a TPDU has no field for, and returns the number of
// voice messages if this is a notice of them, or -1.
func (m Message) annotate(body content, sender string) (content, int) {
	b, text, voicemails := m.Bearer, body.text(), -1
	var notes []string
	if b.UserData != nil && b.UserData.IS91Type == is91VoiceMail && len(text) >= 2 {
		if count, err := strconv.ParseUint(strings.TrimSpace(text[:2]), 10, 8); err == nil {
			text, voicemails = strings.TrimSpace(text[2:]), int(count)
		}
	} else if m.is(VoiceMail) && b.MessageCount != nil {
		voicemails = b.MessageCount.Int()
	}
	if voicemails >= 0 {
		notes = append(notes, fmt.Sprintf("Voice messages: %d", voicemails))
	}
	if b.ResponseCode != nil {
		notes = append(notes, fmt.Sprintf("Response code: %d", *b.ResponseCode))
	}
	// Text cannot be added to data, nor to one part of a longer text.
	closed := body.coding == pdumode.Octets && len(body.payload) > 0 || body.header != nil
	if b.CallBack != nil && (m.From == nil || b.CallBack.String() != m.From.String()) {
		notes = append(notes, "Call back: "+b.CallBack.String())
		number, _ := toNumber(&b.CallBack.Address)
		replying := body
		replying.header = body.header.With(pdumode.ReplyAddress, number.Append(nil)...)
		if closed && (!body.isPart() || replying.fits() || !body.fits()) { // no part leaves its set for this
			body = replying
		}
	}
	if closed || len(notes) == 0 && sender == "" {
		return body, voicemails
	}
	if text = strings.TrimPrefix(sender+" ", " ") + text; text != "" {
		notes = append([]string{text}, notes...)
	}
	return textContent(nil, strings.Join(notes, "\n")), voicemails
}

func (b *Bearer) scheme(coding pdumode.Coding, voicemails int) pdumode.DCS {
	dcs := voicemailWaiting
	switch {
	case voicemails < 0 || coding == pdumode.Octets:
		if b.Display != nil && *b.Display == displayAtOnce {
			return pdumode.NewDCS(coding, pdumode.Class0)
		}
		return pdumode.NewDCS(coding, pdumode.NoClass)
	case voicemails == 0:
		dcs = voicemailNone
	}
	if coding == pdumode.UCS2 {
		return dcs.AsUCS2()
	}
	return dcs
}

func (m Message) submits(to pdumode.Address, body content) (messages []pdumode.Message) {
	b := m.Bearer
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
		if submit.Validity[0] = *b.ValidFor; *b.ValidFor >= validIndefinitely {
			submit.Validity[0] = 255
		}
	case b.ValidUntil != nil:
		submit.First |= pdumode.FirstOctet(pdumode.AbsoluteValidity)
		submit.Validity = pdumode.Validity(pdumode.NewTimestamp(b.ValidUntil.UTC()))
	}
	for _, submit.Data = range body.split(b.Identifier.ID) {
		messages = append(messages, submit)
	}
	return messages
}
