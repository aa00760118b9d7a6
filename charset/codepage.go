package charset

import "strings"

// A codePage holds the characters of an 8-bit set that 07.05 Annex A converts
// and that differ from ASCII. Box drawing and the like are left out, as there.
type codePage map[byte]rune

// rows are runs of characters, by the byte value that each starts at.
type rows map[byte]string

func newCodePage(parts ...rows) codePage {
	page := codePage{}
	for _, part := range parts {
		for first, chars := range part {
			for i, char := range []rune(chars) {
				page[first+byte(i)] = char
			}
		}
	}
	return page
}

// pcRows are what the two PC sets share.
var pcRows = rows{
	0x15: "§", 0x80: "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ", 0xA0: "áíóúñÑ", 0xA8: "¿", 0xAD: "¡",
	0xE1: "ßΓ", 0xE4: "Σ", 0xE8: "ΦΘΩ",
}

var codePages = map[Set]codePage{
	PCCP437: newCodePage(pcRows, rows{0x9C: "£¥"}),
	PCDN:    newCodePage(pcRows, rows{0x9B: "ø£Ø"}),
	Latin1: newCodePage(rows{
		0xA1: "¡¢£¤¥¦§",
		0xBF: "¿ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÐÑÒÓÔÕÖ×ØÙÚÛÜÝÞßàáâãäåæçèéêëìíîïðñòóôõö÷øùúûüýþÿ",
	}),
}

func (p codePage) decode(b byte) (rune, bool) {
	if r, ok := p[b]; ok {
		return r, true
	}
	return rune(b), b < 0x80
}

func (p codePage) encode(r rune) (byte, bool) {
	if r < 0x80 {
		return byte(r), true
	}
	for b, char := range p {
		if char == r {
			return b, true
		}
	}
	return 0, false
}

// These are the substitutions of 07.05 Annex A for text that is sent: each character in accented
// becomes the one at the same position in plain.
var (
	accented = []rune("ÀÁÂÃÈÊËÌÍÎÏÒÓÔÕÙÚÛÝáâãçêëíîïóôõúûýÿ")
	plain    = []rune("AAAAEEEIIIIOOOOUUUYaaaÇeeiiiooouuyy")
)

func substitute(text string) string {
	return strings.Map(func(r rune) rune {
		for i, candidate := range accented {
			if candidate == r {
				return plain[i]
			}
		}
		return r
	}, text)
}
