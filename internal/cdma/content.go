package cdma

import (
	"bytes"
	"fmt"
	"strings"

	"qmitty/pdumode"
)

// maxHeader leaves room for some text in every part of a split message.
const maxHeader = 120

// content is a message's user data as a TPDU would hold it, before it is split to fit.
type content struct {
	header  pdumode.Header
	coding  pdumode.Coding
	payload []byte
}

func textContent(header pdumode.Header, text string) content {
	coding, payload := pdumode.EncodeText(text)
	return content{header: header, coding: coding, payload: payload}
}

func dataContent(header pdumode.Header, octets []byte) content {
	return content{header: header, coding: pdumode.Octets, payload: octets}
}

func (c content) userData() pdumode.UserData {
	return pdumode.NewUserData(c.coding, c.header, c.payload)
}

func (c content) text() string { return c.userData().Text() }

func (c content) isEmpty() bool { return len(c.header) == 0 && len(c.payload) == 0 }

func (c content) isData() bool { return c.coding == pdumode.Octets && len(c.payload) > 0 }

func (c content) isPart() bool {
	return c.header.Element(pdumode.Concatenation) != nil || c.header.Element(pdumode.Concatenation16) != nil
}

func (c content) fits() bool { return len(c.userData().Octets) <= pdumode.MaxUserData }

// canSplit reports whether split can make TPDUs of the content.
func (c content) canSplit() bool { return len(c.header) <= maxHeader || c.fits() }

// split lays the content out in as many TPDUs as it needs. Concatenation cannot be nested, so content that is itself one
// part of a long message, and does not fit, becomes a long message of its own.
func (c content) split(id MessageID) []pdumode.UserData {
	if c.fits() {
		return []pdumode.UserData{c.userData()}
	}
	return pdumode.Split(c.coding, c.header.Without(pdumode.Concatenation, pdumode.Concatenation16), c.payload, uint8(id))
}

// content returns the user data followed by any segments in other encodings.
func (b *Bearer) content() content {
	var body content
	if b.UserData != nil {
		body = b.UserData.content(b.Identifier != nil && b.Identifier.HasHeader)
	}
	if b.MultipleCoding != nil {
		for _, segment := range *b.MultipleCoding {
			body = body.followedBy(segment.content(false))
		}
	}
	return body
}

// followedBy joins two contents. A TPDU has one coding, so data next to text becomes hex in brackets.
func (c content) followedBy(next content) content {
	switch {
	case len(next.payload) == 0:
		return c
	case next.isData() && (c.isData() || len(c.payload) == 0):
		return dataContent(c.header, append(bytes.Clone(c.payload), next.payload...))
	}
	// The joined text is encoded again, in the default alphabet or UCS2.
	return textContent(c.header.Without(pdumode.LockingShift, pdumode.SingleShift), c.readable()+next.readable())
}

// readable returns the text, or 8-bit data as hex in brackets.
func (c content) readable() string {
	if c.isData() {
		return fmt.Sprintf("[%X]", c.payload)
	}
	return c.text()
}

// content separates the header from the characters. As in a TPDU, a header that claims more octets than there are counts as
// no header. Characters in an unknown encoding come out as 8-bit data.
func (u *UserData) content(hasHeader bool) content {
	if u.layout() == EncodingGSM {
		data := pdumode.UserData{Coding: pdumode.Septets, HasHeader: hasHeader, Length: int(u.Count), Octets: u.Chars}
		return content{header: data.Header(), coding: pdumode.Septets, payload: data.Payload()}
	}
	data := pdumode.UserData{Coding: pdumode.Octets, HasHeader: hasHeader, Length: len(u.Chars), Octets: u.Chars}
	header, octets := data.Header(), data.Payload()
	switch u.layout() {
	case EncodingUnicode:
		return content{header: header, coding: pdumode.UCS2, payload: withoutSpareOctet(octets)}
	case EncodingLatin:
		return textContent(header, offsetText(octets, 0))
	case EncodingASCII, EncodingIA5:
		// If the sender counts a character too many, the record's padding bits read as a NUL.
		return textContent(header, strings.TrimRight(offsetText(u.charsIn(octets), 0), "\x00"))
	case EncodingIS91:
		if u.IS91Type == is91CallingLine {
			return textContent(header, fromDTMF(u.charsIn(octets)))
		}
		return textContent(header, offsetText(u.charsIn(octets), ' '))
	}
	return dataContent(header, octets)
}

// charsIn unpacks the characters that follow the header. payload is what is left of Chars after the header's octets.
func (u *UserData) charsIn(payload []byte) []byte {
	headerBits := 8 * (len(u.Chars) - len(payload))
	taken := (headerBits + u.width() - 1) / u.width()
	r := bitReader{data: u.Chars, at: taken * u.width()}
	return r.fields(max(0, int(u.Count)-taken), u.width())
}

// withoutSpareOctet drops the zero octet that pads Unicode text behind a header of odd length. Handsets put it last. If the
// last octet is not zero and the first is, the sender has put it first.
func withoutSpareOctet(octets []byte) []byte {
	last := len(octets) - 1
	switch {
	case len(octets)%2 == 0:
		return octets
	case octets[last] != 0 && octets[0] == 0:
		return octets[1:]
	}
	return octets[:last]
}

// offsetText returns the text whose code points are the given values plus an offset.
func offsetText(chars []byte, offset rune) string {
	runes := make([]rune, len(chars))
	for i, char := range chars {
		runes[i] = rune(char) + offset
	}
	return string(runes)
}
