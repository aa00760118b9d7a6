package pdumode

import (
	"slices"

	"qmitty/charset"
)

// MaxUserData is the most octets of user data that one TPDU holds.
const MaxUserData = 140

// ElementID names an element of a user data header (23.040 9.2.3.24).
type ElementID uint8

// The elements that qmitty reads or writes.
const (
	Concatenation   ElementID = 0x00
	Ports16         ElementID = 0x05
	Concatenation16 ElementID = 0x08
	ReplyAddress    ElementID = 0x22
	SingleShift     ElementID = 0x24
	LockingShift    ElementID = 0x25
)

// Header is a user data header without its length octet.
type Header []byte

// With returns the header with one more element.
func (h Header) With(id ElementID, value ...byte) Header {
	return slices.Concat(h, Header{byte(id), byte(len(value))}, value)
}

// elements yields each whole element.
func (h Header) elements(yield func(ElementID, []byte) bool) {
	for len(h) >= 2 && 2+int(h[1]) <= len(h) {
		end := 2 + int(h[1])
		if !yield(ElementID(h[0]), h[2:end]) {
			return
		}
		h = h[end:]
	}
}

// Without returns the header less the elements with those ids.
func (h Header) Without(ids ...ElementID) (rest Header) {
	for id, value := range h.elements {
		if !slices.Contains(ids, id) {
			rest = rest.With(id, value...)
		}
	}
	return rest
}

// Element returns the value of the last element with that id, or nil.
func (h Header) Element(wanted ElementID) (last []byte) {
	for id, value := range h.elements {
		if id == wanted {
			last = value
		}
	}
	return last
}

// Alphabet returns the national language tables that the header selects.
func (h Header) Alphabet() charset.Alphabet {
	language := func(id ElementID) charset.Language {
		if value := h.Element(id); len(value) == 1 {
			return charset.Language(value[0])
		}
		return 0
	}
	return charset.Alphabet{Locking: language(LockingShift), Single: language(SingleShift)}
}

// UserData is the body of a message as it is sent (TP-UDL and TP-UD), with the coding and the header flag that are needed to
// read it.
type UserData struct {
	Coding    Coding
	HasHeader bool
	// Length counts septets for [Septets] and octets otherwise, the header included.
	Length int
	Octets []byte
}

// units returns the room that so many octets take in the unit of TP-UDL: septets, rounded up, or octets.
func (c Coding) units(octets int) int {
	if c == Septets {
		return (octets*8 + 6) / 7
	}
	return octets
}

// octets returns how many octets user data of that length takes.
func (c Coding) octets(length int) int {
	if c == Septets {
		return (length*7 + 7) / 8
	}
	return length
}

// NewUserData lays out a header, which may be nil, and a payload: septets one
// to a byte, or octets. The result may be longer than [MaxUserData].
func NewUserData(coding Coding, header Header, payload []byte) UserData {
	var prefix []byte
	if header != nil {
		prefix = append([]byte{byte(len(header))}, header...)
	}
	octets := append(make([]byte, coding.units(len(prefix))), payload...)
	length := len(octets)
	if coding == Septets {
		octets = charset.Pack(octets)
	}
	copy(octets, prefix)
	return UserData{Coding: coding, HasHeader: header != nil, Length: length, Octets: octets}
}

// headerOctets returns the size of the header, including its length octet. A header that claims more octets than there are
// counts as no header, so that the data can still be seen.
func (u UserData) headerOctets() int {
	if !u.HasHeader || len(u.Octets) == 0 || int(u.Octets[0]) >= len(u.Octets) {
		return 0
	}
	return 1 + int(u.Octets[0])
}

// Header returns the header, or nil.
func (u UserData) Header() Header {
	if end := u.headerOctets(); end > 0 {
		return u.Octets[1:end]
	}
	return nil
}

// Payload returns what follows the header: septets one to a byte, or octets.
func (u UserData) Payload() []byte {
	units := u.Octets
	if u.Coding == Septets {
		units = charset.Unpack(u.Octets)
	}
	end := min(u.Length, len(units))
	return units[min(u.Coding.units(u.headerOctets()), end):end]
}

// Text returns the payload as text. It is empty for 8-bit data.
func (u UserData) Text() string {
	switch u.Coding {
	case Septets:
		return u.Header().Alphabet().Decode(u.Payload())
	case UCS2:
		return charset.DecodeUCS2(u.Payload())
	}
	return ""
}

func (r *reader) userData(first FirstOctet, dcs DCS) UserData {
	u := UserData{Coding: dcs.Coding(), HasHeader: first&HasHeader != 0, Length: int(r.octet("TP-UDL"))}
	r.userDataAt = r.at
	size := u.Coding.octets(u.Length)
	if size > MaxUserData {
		r.fail("TP-UDL", "more than 140 octets of user data")
	}
	u.Octets = r.octets("TP-UD", size)
	return u
}

// firstOctet returns first with its header flag, TP-UDHI, set or cleared to match the data.
func (u UserData) firstOctet(first FirstOctet) byte {
	if u.HasHeader {
		return byte(first | HasHeader)
	}
	return byte(first &^ HasHeader)
}

// Append appends TP-UDL and TP-UD.
func (u UserData) Append(b []byte) []byte {
	return append(append(b, byte(u.Length)), u.Octets...)
}
