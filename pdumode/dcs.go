package pdumode

// Coding says how user data is written.
type Coding uint8

// The codings of 23.038. Compressed data counts as Octets.
const (
	Septets Coding = iota
	Octets
	UCS2
)

// Class is a message class (23.038 clause 4).
type Class uint8

// The classes.
const (
	Class0 Class = iota // shown at once
	Class1              // for the modem's memory
	Class2              // for the SIM
	Class3              // for the terminal
	NoClass
)

// Waiting says whether a message belongs to a message waiting indication group.
type Waiting uint8

// The message waiting indication groups.
const (
	NotWaiting Waiting = iota
	WaitingDiscard
	WaitingStore
)

// DCS is the data coding scheme of a short message (23.038 clause 4).
type DCS uint8

const (
	dcsCompressed = 0x20
	dcsHasClass   = 0x10
	dcsClassMask  = 0x03
)

// NewDCS returns the general data coding scheme for a coding and a class.
func NewDCS(coding Coding, class Class) DCS {
	dcs := DCS(coding << 2)
	if class != NoClass {
		dcs |= dcsHasClass | DCS(class)
	}
	return dcs
}

func (d DCS) group() uint8    { return uint8(d >> 4) }
func (d DCS) isGeneral() bool { return d.group() < 0x8 }

// Compressed reports whether the user data is compressed (23.042).
func (d DCS) Compressed() bool { return d.isGeneral() && d&dcsCompressed != 0 }

// Coding returns the coding. A reserved one counts as the default alphabet.
func (d DCS) Coding() Coding {
	alphabet := Coding(d >> 2 & 3)
	switch {
	case d.Compressed(), d.group() == 0xF && alphabet&1 != 0:
		return Octets
	case d.isGeneral() && alphabet <= UCS2:
		return alphabet
	case d.group() == 0xE:
		return UCS2
	}
	return Septets
}

// Class returns the message class.
func (d DCS) Class() Class {
	if d.isGeneral() && d&dcsHasClass != 0 || d.group() == 0xF {
		return Class(d & dcsClassMask)
	}
	return NoClass
}

// Waiting returns the message waiting indication group.
func (d DCS) Waiting() Waiting {
	switch d.group() {
	case 0xC:
		return WaitingDiscard
	case 0xD, 0xE:
		return WaitingStore
	}
	return NotWaiting
}

// AsUCS2 returns the scheme that means the same but has UCS2 text.
func (d DCS) AsUCS2() DCS {
	switch {
	case d.Waiting() != NotWaiting:
		return 0xE0 | d&0x0F
	case d.isGeneral():
		return d&^0x0C | NewDCS(UCS2, NoClass)
	}
	return NewDCS(UCS2, d.Class())
}
