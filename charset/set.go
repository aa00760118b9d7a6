package charset

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"
)

// Set is a terminal character set, by its +CSCS name.
type Set string

// The sets of 07.05 Annex A and 27.007, and UTF-8 for people at a terminal.
const (
	IRA     Set = "IRA"
	GSM     Set = "GSM"
	PCCP437 Set = "PCCP437"
	PCDN    Set = "PCDN"
	Latin1  Set = "8859-1"
	HEX     Set = "HEX"
	UCS2    Set = "UCS2"
	UTF8    Set = "UTF-8"
)

// Sets lists every supported set.
func Sets() []Set { return []Set{IRA, GSM, PCCP437, PCDN, Latin1, HEX, UCS2, UTF8} }

// Decode returns the text that a terminal wrote in this set, and counts the
// bytes that stand for no character in it.
func (s Set) Decode(written []byte) (text string, dropped int, err error) {
	switch s {
	case GSM, HEX:
		septets, dropped, err := s.ToGSM(written)
		return Alphabet{}.Decode(septets), dropped, err
	case UCS2:
		octets, err := hex.AppendDecode(nil, written)
		if err != nil || len(octets)%2 != 0 {
			return "", 0, errors.New("UCS2 text needs four hex digits a character")
		}
		return DecodeUCS2(octets), 0, nil
	case UTF8:
		if !utf8.Valid(written) {
			return "", 0, errors.New("the text is not valid UTF-8")
		}
		return string(written), 0, nil
	}
	var runes []rune
	for _, b := range written {
		if r, ok := codePages[s].decode(b); ok {
			runes = append(runes, r)
		}
	}
	return string(runes), len(written) - len(runes), nil
}

// Encode writes text for a terminal that uses this set, and counts the
// characters that the set lacks.
func (s Set) Encode(text string) (shown []byte, dropped int) {
	switch s {
	case GSM, HEX:
		septets, dropped := EncodeGSM(text)
		shown, _ = s.FromGSM(septets, Alphabet{})
		return shown, dropped
	case UCS2:
		return fmt.Appendf(nil, "%X", EncodeUCS2(text)), 0
	case UTF8:
		return []byte(text), 0
	}
	for _, r := range text {
		if b, ok := codePages[s].encode(r); ok {
			shown = append(shown, b)
		} else {
			dropped++
		}
	}
	return shown, dropped
}

// ToGSM converts what a terminal wrote to the default alphabet by the rules of
// Annex A, and counts the characters that it had to delete.
func (s Set) ToGSM(written []byte) (septets []byte, dropped int, err error) {
	eightBit := func(b byte) bool { return b >= 0x80 }
	switch s {
	case GSM:
		septets = slices.DeleteFunc(slices.Clone(written), eightBit)
		return septets, len(written) - len(septets), nil
	case HEX:
		septets, err = hex.AppendDecode(nil, written)
		if err != nil || slices.ContainsFunc(septets, eightBit) {
			return nil, 0, errors.New("HEX text needs two hex digits a character, 00 to 7F")
		}
		return septets, 0, nil
	}
	text, unknown, err := s.Decode(written)
	septets, dropped = EncodeGSM(substitute(text))
	return septets, unknown + dropped, err
}

// FromGSM converts septets for a terminal that uses this set, and counts the
// characters that the set lacks. GSM and HEX show the septets themselves.
func (s Set) FromGSM(septets []byte, alphabet Alphabet) (shown []byte, dropped int) {
	switch s {
	case GSM:
		return septets, 0
	case HEX:
		return fmt.Appendf(nil, "%X", septets), 0
	}
	return s.Encode(alphabet.Decode(septets))
}
