package ussd

import (
	"encoding/hex"
	"slices"
	"strings"

	"qmitty/charset"
)

// Request is a service code or an answer, in each of the spellings that a client may have used. A dialogue finds the
// client's spelling from its first request, which has to be a code, and reads the client's answers in the same way.
type Request struct {
	// Text is the request as 27.007 reads it.
	Text string
	// Hex is what it spells as one character for every two hex digits, or empty. See [FromHex].
	Hex string
	// Unpacked is what it spells as packed septets in hex, or empty. See [Unpack].
	Unpacked string
}

// spelling is a way in which clients write the string of +CUSD.
type spelling uint8

const (
	plainSpelling spelling = iota
	hexSpelling
	packedSpelling
)

// in returns the request as read in a spelling, or its plain text if it means nothing in that one.
func (r Request) in(s spelling) string {
	switch {
	case s == hexSpelling && r.Hex != "":
		return r.Hex
	case s == packedSpelling && r.Unpacked != "":
		return r.Unpacked
	}
	return r.Text
}

// spelling returns the one in which the request is a service code, or else the plain one.
// Hex digits can make a code in both of the others, and then the one with only dial keys wins.
func (r Request) spelling() spelling {
	onlyDialKeys := strings.Trim(r.Unpacked, "0123456789*#") == ""
	switch {
	case isCode(r.Text):
		return plainSpelling
	case isCode(r.Unpacked) && (onlyDialKeys || !isCode(r.Hex)):
		return packedSpelling
	case isCode(r.Hex):
		return hexSpelling
	}
	return plainSpelling
}

// isCode reports whether the request is a service code in any spelling.
func (r Request) isCode() bool { return isCode(r.in(r.spelling())) }

// isCode reports whether text looks like *100#, as against an answer in a menu.
func isCode(text string) bool {
	return len(text) > 1 && strings.ContainsAny(text[:1], "*#") && strings.HasSuffix(text, "#")
}

// FromHex reads every two hex digits as one character of the GSM alphabet, as ModemManager writes a request.
// It returns nothing unless the result is printable ASCII.
func FromHex(digits string) string {
	text, _, err := charset.HEX.Decode([]byte(digits))
	if err != nil || strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return ""
	}
	return text
}

// Unpack reads hex digits as packed septets, as sms_tool and clients of Huawei
// modems write a request. It returns nothing for anything else.
func Unpack(digits string) string {
	octets, err := hex.DecodeString(digits)
	if err != nil || len(octets) == 0 {
		return ""
	}
	// Seven octets have room for an eighth septet, which may be padding.
	mayBePadded := len(octets)%7 == 0
	const smsToolZero = 0x1D // sms_tool writes this for a last octet of zero
	if last := len(octets) - 1; mayBePadded && octets[last] == smsToolZero {
		octets[last] = 0
	}
	septets := charset.Unpack(octets)
	if last := len(septets) - 1; mayBePadded && slices.Contains([]byte{0, '\r'}, septets[last]) {
		septets = septets[:last]
	}
	return charset.Alphabet{}.Decode(septets)
}
