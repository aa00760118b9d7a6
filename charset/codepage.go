package charset

import "strings"

// A codePage holds the characters of an 8-bit set that 07.05 Annex A converts
// and that differ from ASCII. Box drawing and the like are left out, as there.
type codePage map[byte]rune

// row is a run of characters that starts at a byte value.
type row struct {
	first byte
	chars string
}

func newCodePage(rows ...row) codePage {
	page := codePage{}
	for _, r := range rows {
		for i, char := range []rune(r.chars) {
			page[r.first+byte(i)] = char
		}
	}
	return page
}

func newPCPage(own ...row) codePage {
	return newCodePage(append(own,
		row{0x15, "§"}, row{0x80, "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ"}, row{0xA0, "áíóúñÑ"},
		row{0xA8, "¿"}, row{0xAD, "¡"}, row{0xE1, "ßΓ"}, row{0xE4, "Σ"}, row{0xE8, "ΦΘΩ"})...)
}

var codePages = map[Set]codePage{
	PCCP437: newPCPage(row{0x9C, "£¥"}),
	PCDN:    newPCPage(row{0x9B, "ø£Ø"}),
	Latin1: newCodePage(row{0xA1, "¡¢£¤¥¦§"},
		row{0xBF, "¿ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÐÑÒÓÔÕÖ×ØÙÚÛÜÝÞßàáâãäåæçèéêëìíîïðñòóôõö÷øùúûüýþÿ"}),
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

// The substitutions that Annex A lists below its tables: each character of
// accented is sent as the one below it. They apply towards GSM only.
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
