package cdma

import (
	"fmt"
	"slices"

	"qmitty/charset"
	"qmitty/pdumode"
)

// Encoding is MSG_ENCODING, as TSB58 numbers it.
type Encoding uint8

// The encodings.
const (
	EncodingOctet   Encoding = 0
	EncodingIS91    Encoding = 1
	EncodingASCII   Encoding = 2
	EncodingIA5     Encoding = 3
	EncodingUnicode Encoding = 4
	EncodingLatin   Encoding = 8
	EncodingGSM     Encoding = 9
)

// The message types of IS-91.
const (
	is91VoiceMail   = 0x82
	is91CallingLine = 0x84
)

// UserData is the subparameter of 4.5.2.
type UserData struct {
	Encoding Encoding
	// IS91Type exists only for that encoding.
	IS91Type uint8
	// Count is NUM_FIELDS. It counts the room that a header takes too.
	Count uint8
	// Chars are the CHARi fields, run together and filled up to whole octets.
	Chars []byte
}

// width returns the bits in a character. Unknown encodings count as octets.
func (u *UserData) width() int {
	switch u.Encoding {
	case EncodingASCII, EncodingIA5, EncodingGSM:
		return 7
	case EncodingUnicode:
		return 16
	case EncodingIS91:
		if u.IS91Type == is91CallingLine {
			return 4
		}
		return 6
	}
	return 8
}

// size returns the bits that the characters take. GSM septets are packed as in
// a TPDU, so they come in whole octets.
func (u *UserData) size() int {
	if u.Encoding == EncodingGSM {
		return (int(u.Count)*7 + 7) / 8 * 8
	}
	return int(u.Count) * u.width()
}

func (u *UserData) read(r *bitReader) {
	if u.Encoding = Encoding(r.small(5)); u.Encoding == EncodingIS91 {
		u.IS91Type = r.small(8)
	}
	u.readChars(r)
}

func (u *UserData) readChars(r *bitReader) {
	u.Count = r.small(8)
	var chars bitWriter
	for range u.size() {
		chars.flag(r.flag())
	}
	u.Chars = chars.data
}

func (u *UserData) write(w *bitWriter) {
	if w.small(5, uint8(u.Encoding)); u.Encoding == EncodingIS91 {
		w.small(8, u.IS91Type)
	}
	u.writeChars(w)
}

func (u *UserData) writeChars(w *bitWriter) {
	w.small(8, u.Count)
	chars := bitReader{data: u.Chars}
	for range u.size() {
		w.flag(chars.flag())
	}
}

// Segments is the Multiple Encoding User Data of 4.5.17.
type Segments []UserData

func (s *Segments) read(r *bitReader) {
	for r.left() >= 5+8 {
		segment := UserData{Encoding: Encoding(r.small(5))}
		segment.readChars(r)
		*s = append(*s, segment)
	}
}

func (s *Segments) write(w *bitWriter) {
	for _, segment := range *s {
		w.small(5, uint8(segment.Encoding))
		segment.writeChars(w)
	}
}

// content is user data in the terms of a TPDU.
type content struct {
	header  pdumode.Header
	coding  pdumode.Coding
	payload []byte
}

func textContent(header pdumode.Header, text string) content {
	coding, payload := pdumode.EncodeText(text)
	return content{header, coding, payload}
}

func (c content) text() string { return pdumode.NewUserData(c.coding, c.header, c.payload).Text() }

// content parts the header from the characters. As in a TPDU, a header is
// filled up to a whole number of characters.
func (u *UserData) content(hasHeader bool) (content, error) {
	if u.Encoding == EncodingGSM {
		data := pdumode.UserData{Coding: pdumode.Septets, HasHeader: hasHeader, Length: int(u.Count), Octets: u.Chars}
		return content{data.Header(), pdumode.Septets, data.Payload()}, nil
	}
	var header pdumode.Header
	r, count := bitReader{data: u.Chars}, int(u.Count)
	if hasHeader {
		header = r.run(int(r.small(8)), 8)
		taken := (r.at + u.width() - 1) / u.width()
		if r.at, count = taken*u.width(), count-taken; r.short || count < 0 {
			return content{}, errShort
		}
	}
	switch u.Encoding {
	case EncodingOctet:
		return content{header, pdumode.Octets, r.run(count, 8)}, nil
	case EncodingUnicode:
		return content{header, pdumode.UCS2, r.run(2*count, 8)}, nil
	case EncodingASCII, EncodingIA5, EncodingLatin:
		return textContent(header, shifted(r.run(count, u.width()), 0)), nil
	case EncodingIS91:
		if u.IS91Type == is91CallingLine {
			return textContent(header, fromDTMF(r.run(count, 4))), nil
		}
		return textContent(header, shifted(r.run(count, 6), ' ')), nil
	}
	return content{}, fmt.Errorf("encoding %d is not known", u.Encoding)
}

// shifted reads characters whose code points are their values plus an offset.
func shifted(chars []byte, offset rune) string {
	runes := make([]rune, len(chars))
	for i, char := range chars {
		runes[i] = rune(char) + offset
	}
	return string(runes)
}

// newUserData writes chars, one to a byte or two for Unicode, behind a header that may be nil.
func newUserData(encoding Encoding, header pdumode.Header, chars []byte) *UserData {
	u := &UserData{Encoding: encoding}
	if encoding == EncodingGSM {
		data := pdumode.NewUserData(pdumode.Septets, header, chars)
		u.Count, u.Chars = uint8(data.Length), data.Octets
		return u
	}
	var w bitWriter
	if header != nil {
		w.run(append([]byte{byte(len(header))}, header...), 8)
		for w.at%u.width() != 0 {
			w.flag(false)
		}
	}
	w.run(chars, min(u.width(), 8))
	u.Count, u.Chars = uint8(w.at/u.width()), w.data
	return u
}

// narrowest writes a TPDU's user data in the encoding that takes the fewest
// bits and changes no character.
func narrowest(data pdumode.UserData) *UserData {
	header, payload, text := data.Header(), data.Payload(), data.Text()
	own := [...]Encoding{pdumode.Septets: EncodingGSM, pdumode.Octets: EncodingOctet, pdumode.UCS2: EncodingUnicode}[data.Coding]
	if data.Coding == pdumode.Octets || header.Alphabet() != (charset.Alphabet{}) {
		return newUserData(own, header, payload)
	}
	var latin []byte
	ascii, fits := true, true
	for _, r := range text {
		latin = append(latin, byte(r))
		ascii = ascii && (r >= ' ' && r <= '~' || r == '\r' || r == '\n')
		fits = fits && r <= 0xFF
	}
	if ascii {
		return newUserData(EncodingASCII, header, latin)
	}
	var candidates []*UserData
	if septets, dropped := charset.EncodeGSM(text); dropped == 0 {
		candidates = append(candidates, newUserData(EncodingGSM, header, septets))
	}
	if fits {
		candidates = append(candidates, newUserData(EncodingLatin, header, latin))
	}
	return slices.MinFunc(append(candidates, newUserData(own, header, payload)),
		func(a, b *UserData) int { return a.size() - b.size() })
}
