package nas

import (
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"qmitty/charset"
)

// operatorName reads a name that firmware gives as UTF-8, as packed septets or as
// UCS2 in either byte order, without saying which. The first reading that looks
// like a name wins, and those least likely to do so by chance come first.
func operatorName(octets []byte) string {
	if text := strings.TrimRight(string(octets), "\x00"); utf8.ValidString(text) && consistsOf(text, strconv.IsPrint) {
		return text
	}
	unpacked := strings.TrimRight(charset.Alphabet{}.Decode(charset.Unpack(octets)), "@\r")
	if len(octets)%2 != 0 || consistsOf(unpacked, isPlain) {
		return unpacked
	}
	bigEndian := strings.TrimRight(charset.DecodeUCS2(octets), "\x00")
	littleEndian := strings.TrimRight(charset.DecodeUCS2(swapPairs(octets)), "\x00")
	for _, script := range []func(rune) bool{isAlphabetic, isEastAsian} {
		for _, text := range []string{littleEndian, bigEndian} {
			if consistsOf(text, script) {
				return text
			}
		}
	}
	return unpacked
}

func consistsOf(text string, allowed func(rune) bool) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return !allowed(r) })
}

// isPlain reports whether a character is among those that most names are made of.
func isPlain(r rune) bool {
	return r >= 'A' && r <= 'Z' || r >= 'a' && r <= 'z' || r >= '0' && r <= '9' || strings.ContainsRune(" !&+-.", r)
}

// isAlphabetic reports whether a character is in the scripts from Latin to Georgian, or is a Vietnamese letter.
func isAlphabetic(r rune) bool {
	return strconv.IsPrint(r) && (r < 0x1100 || r >= 0x1E00 && r < 0x1F00)
}

// isEastAsian reports whether a character is kana, a common Han character, Hangul, or the ASCII that such names mix in.
func isEastAsian(r rune) bool {
	return strconv.IsPrint(r) && (r < 0x80 || r >= 0x3000 && r < 0x3100 || r >= 0x4E00 && r < 0xA000 || r >= 0xAC00 && r < 0xD800)
}

func swapPairs(octets []byte) []byte {
	swapped := slices.Clone(octets)
	for pair := range slices.Chunk(swapped, 2) {
		slices.Reverse(pair)
	}
	return swapped
}
