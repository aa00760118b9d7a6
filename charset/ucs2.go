package charset

import (
	"encoding/binary"
	"unicode/utf16"
)

// EncodeUCS2 writes text as big-endian 16-bit units. Characters beyond the
// basic plane become surrogate pairs, as phones send them.
func EncodeUCS2(text string) []byte {
	var octets []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		octets = binary.BigEndian.AppendUint16(octets, unit)
	}
	return octets
}

// DecodeUCS2 is the reverse of [EncodeUCS2]. An odd last octet is ignored.
func DecodeUCS2(octets []byte) string {
	units := make([]uint16, len(octets)/2)
	for i := range units {
		units[i] = binary.BigEndian.Uint16(octets[2*i:])
	}
	return string(utf16.Decode(units))
}
