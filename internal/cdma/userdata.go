package cdma

import "qmitty/pdumode"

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
	EncodingDCS     Encoding = 10 // whichever a GSM data coding scheme names
)

// encodingFor gives the CDMA encoding that lays characters out as each GSM coding does.
var encodingFor = [...]Encoding{pdumode.Septets: EncodingGSM, pdumode.Octets: EncodingOctet, pdumode.UCS2: EncodingUnicode}

// The message types of IS-91.
const (
	is91VoiceMail   = 0x82
	is91CallingLine = 0x84
)

// UserData is the text or the data of a message, with its encoding (4.5.2).
type UserData struct {
	Encoding Encoding
	// IS91Type and DCS each exist only for their own encoding.
	IS91Type uint8
	DCS      pdumode.DCS
	// Count is NUM_FIELDS: the number of characters, including the room that a header takes.
	Count uint8
	// Chars are the CHARi fields, run together and filled up to whole octets.
	Chars []byte
}

// layout returns the encoding that the characters are really in, which for [EncodingDCS] is named by the coding scheme.
func (u *UserData) layout() Encoding {
	if u.Encoding == EncodingDCS {
		return encodingFor[u.DCS.Coding()]
	}
	return u.Encoding
}

func (u *UserData) hasKnownEncoding() bool {
	return u.Encoding <= EncodingUnicode || u.Encoding >= EncodingLatin && u.Encoding <= EncodingDCS
}

// width returns the bits in a character. Unknown encodings count as octets.
func (u *UserData) width() int {
	switch u.layout() {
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

// inOctets reports whether the characters come in whole octets. GSM septets do, being packed as in a TPDU.
func (u *UserData) inOctets() bool { return u.width() >= 8 || u.layout() == EncodingGSM }

// size returns the bits that the characters take.
func (u *UserData) size() int {
	bits := int(u.Count) * u.width()
	if u.inOctets() {
		return (bits + 7) / 8 * 8
	}
	return bits
}

func (u *UserData) read(r *bitReader) {
	u.Encoding = Encoding(r.uint8(5))
	switch u.Encoding {
	case EncodingIS91:
		u.IS91Type = r.uint8(8)
	case EncodingDCS:
		u.DCS = pdumode.DCS(r.uint8(8))
	}
	u.readChars(r)
}

func (u *UserData) readChars(r *bitReader) {
	u.Count = r.uint8(8)
	switch {
	case !u.hasKnownEncoding(): // the width of a character is unknown, so the count does not give the size
		u.readRest(r)
	case u.size() > r.left():
		r.truncated = true
		u.readRest(r)
	default:
		u.Chars = r.packed(u.size())
	}
}

// readRest takes all that is left of the record as characters, and counts them.
func (u *UserData) readRest(r *bitReader) {
	bits := r.left()
	u.Chars = r.packed(bits)
	if u.inOctets() && bits%8 != 0 {
		// The last bits fill up the record, unless an unknown encoding has put something there.
		if !u.hasKnownEncoding() && u.Chars[bits/8] != 0 {
			bits += 8
		}
		u.Chars = u.Chars[:bits/8]
		bits = 8 * len(u.Chars)
	}
	u.Count = uint8(min(bits/u.width(), 255))
}

func (u *UserData) write(w *bitWriter) {
	w.uint8(5, uint8(u.Encoding))
	switch u.Encoding {
	case EncodingIS91:
		w.uint8(8, u.IS91Type)
	case EncodingDCS:
		w.uint8(8, uint8(u.DCS))
	}
	u.writeChars(w)
}

func (u *UserData) writeChars(w *bitWriter) {
	w.uint8(8, u.Count)
	chars := bitReader{data: u.Chars}
	for range u.size() {
		w.flag(chars.flag())
	}
}

// newUserData writes chars, one to a byte or two for Unicode, behind a header that may be nil.
func newUserData(encoding Encoding, header pdumode.Header, chars []byte) *UserData {
	u := &UserData{Encoding: encoding}
	if encoding == EncodingGSM {
		data := pdumode.NewUserData(pdumode.Septets, header, chars)
		u.Count = uint8(data.Length)
		u.Chars = data.Octets
		return u
	}
	// Seven-bit characters start at a multiple of seven. Unicode follows the header at
	// once, as in a TPDU, so an odd header leaves a spare octet at the end.
	unit := min(u.width(), 8)
	var w bitWriter
	if header != nil {
		w.uint8(8, uint8(len(header)))
		w.fields(header, 8)
		w.padTo(unit)
	}
	w.fields(chars, unit)
	w.padTo(u.width())
	u.Count = uint8(w.at / u.width())
	u.Chars = w.data
	return u
}

// Segments is a text whose pieces are in different encodings: the Multiple Encoding User Data of 4.5.17.
type Segments []UserData

func (s *Segments) read(r *bitReader) {
	for r.left() >= 5+8 {
		segment := UserData{Encoding: Encoding(r.uint8(5))}
		segment.readChars(r)
		*s = append(*s, segment)
	}
}

func (s *Segments) write(w *bitWriter) {
	for _, segment := range *s {
		w.uint8(5, uint8(segment.Encoding))
		segment.writeChars(w)
	}
}
