// Package charset converts between Unicode, the GSM 7-bit alphabets of
// 3GPP TS 23.038, UCS2, and the terminal character sets that +CSCS selects.
//
// Septets are held one to a byte; only [Pack] and [Unpack] know the packed form.
package charset

import (
	"slices"
	"strings"
)

// Escape is the septet that takes the next one from the extension table.
const Escape = 0x1B

// Language is a national language identifier (23.038 6.2.1.2.4).
// Zero is the default alphabet.
type Language uint8

// Alphabet is the pair of tables that a message is written in. The zero value
// is the default alphabet with its extension table, and a language that has no
// table of its own falls back on those.
type Alphabet struct {
	Locking, Single Language
}

var defaultTable = []rune("@£$¥èéùìòÇ\nØø\rÅå" + "Δ_ΦΓΛΩΠΨΣΘΞ ÆæßÉ" +
	" !\"#¤%&'()*+,-./" + "0123456789:;<=>?" +
	"¡ABCDEFGHIJKLMNO" + "PQRSTUVWXYZÄÖÑÜ§" +
	"¿abcdefghijklmno" + "pqrstuvwxyzäöñüà")

var defaultExtension = map[byte]rune{
	0x0A: '\f', 0x14: '^', 0x28: '{', 0x29: '}', 0x2F: '\\',
	0x3C: '[', 0x3D: '~', 0x3E: ']', 0x40: '|', 0x65: '€',
}

// Decode returns the text that the septets spell. An escape before a code that the
// extension table lacks is skipped, and the code reads as its plain character (23.038 6.2.1.1).
// An escape at the very end reads as a space, and so do two in a row.
func (a Alphabet) Decode(septets []byte) string {
	table := defaultTable
	extension := defaultExtension
	if national, ok := lockingShift[a.Locking]; ok {
		table = []rune(national)
	}
	if national, ok := singleShift[a.Single]; ok {
		extension = national
	}
	var text strings.Builder
	for i := 0; i < len(septets); i++ {
		r := table[septets[i]&0x7F]
		if septets[i] == Escape && i+1 < len(septets) {
			i++
			r = table[septets[i]&0x7F]
			if extended, ok := extension[septets[i]]; ok {
				r = extended
			}
		}
		text.WriteRune(r)
	}
	return text.String()
}

// EncodeGSM writes text in the default alphabet and its extension table, and
// counts the characters that it had to leave out.
func EncodeGSM(text string) (septets []byte, dropped int) {
	for _, r := range text {
		var ok bool
		if septets, ok = appendGSM(septets, r); !ok {
			dropped++
		}
	}
	return septets, dropped
}

func appendGSM(septets []byte, r rune) ([]byte, bool) {
	if r >= 0 && r < 0x80 && defaultTable[r] == r {
		return append(septets, byte(r)), true
	}
	if i := slices.Index(defaultTable, r); i >= 0 {
		return append(septets, byte(i)), true
	}
	for septet, extended := range defaultExtension {
		if extended == r {
			return append(septets, Escape, septet), true
		}
	}
	return septets, false
}

// Pack packs septets into octets (23.038 6.1.2.1).
func Pack(septets []byte) []byte {
	octets := make([]byte, (len(septets)*7+7)/8)
	for i, septet := range septets {
		at, shift := i*7/8, i*7%8
		bits := uint16(septet&0x7F) << shift
		octets[at] |= byte(bits)
		if shift > 1 {
			octets[at+1] |= byte(bits >> 8)
		}
	}
	return octets
}

// Unpack returns every whole septet in octets. The last may be padding: only
// the length field that comes with the data can tell.
func Unpack(octets []byte) []byte {
	septets := make([]byte, len(octets)*8/7)
	for i := range septets {
		at, shift := i*7/8, i*7%8
		bits := uint16(octets[at])
		if shift > 1 {
			bits |= uint16(octets[at+1]) << 8
		}
		septets[i] = byte(bits>>shift) & 0x7F
	}
	return septets
}
