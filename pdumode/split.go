package pdumode

import "qmitty/charset"

// EncodeText returns text as septets if the default alphabet holds all of it,
// and as UCS2 otherwise.
func EncodeText(text string) (Coding, []byte) {
	if septets, dropped := charset.EncodeGSM(text); dropped == 0 {
		return Septets, septets
	}
	return UCS2, charset.EncodeUCS2(text)
}

// Split lays a payload out as the user data of one message or, where it does
// not fit, of the parts of a concatenated one with the given reference. Every
// part repeats header, which may be nil and must leave room for some payload.
func Split(coding Coding, header Header, payload []byte, reference uint8) []UserData {
	if whole := NewUserData(coding, header, payload); len(whole.Octets) <= MaxUserData {
		return []UserData{whole}
	}
	headerOctets := 1 + len(header.With(Concatenation, 0, 0, 0))
	room := coding.units(MaxUserData) - coding.units(headerOctets)
	var pieces [][]byte
	for len(payload) > 0 {
		n := coding.Fit(payload, room)
		pieces = append(pieces, payload[:n])
		payload = payload[n:]
	}
	parts := make([]UserData, len(pieces))
	for i, piece := range pieces {
		parts[i] = NewUserData(coding, header.With(Concatenation, reference, byte(len(pieces)), byte(i+1)), piece)
	}
	return parts
}

// Fit returns how many bytes of payload fit in room without splitting a character, such as an escape sequence or a UTF-16
// surrogate pair. It always takes at least one character.
func (c Coding) Fit(payload []byte, room int) int {
	n := 0
	for n < len(payload) {
		width := 1
		switch {
		case c == UCS2 && payload[n]&0xFC == 0xD8:
			width = 4
		case c == UCS2, c == Septets && payload[n] == charset.Escape:
			width = 2
		}
		if n > 0 && n+width > room {
			break
		}
		n += width
	}
	return min(n, len(payload))
}
