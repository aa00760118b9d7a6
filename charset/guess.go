package charset

import (
	"strings"
	"unicode/utf8"
)

// These are the characters of three code pages from byte 0x80 on. From 0xA0 on, Windows-1252 is the same as ISO 8859-1.
var (
	windows1252 = []rune("€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008DŽ\u008F\u0090‘’“”•–—˜™š›œ\u009DžŸ")
	codePage437 = []rune("ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐" +
		"└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00A0")
	// codePage865 is the Danish and Norwegian page, which +CSCS calls PCDN.
	codePage865 = []rune(strings.NewReplacer("¢", "ø", "¥", "Ø", "»", "¤").Replace(string(codePage437)))
)

// Guess returns the text that a terminal most likely meant by bytes that
// [Set.ToGSM] cannot convert whole. They are UTF-8 if they are valid as that.
// If not, a PC set reads them in its full code page, and any other as Windows-1252.
func (s Set) Guess(written []byte) string {
	if utf8.Valid(written) {
		return string(written)
	}
	upperHalf := windows1252
	switch s {
	case PCCP437:
		upperHalf = codePage437
	case PCDN:
		upperHalf = codePage865
	}
	var text strings.Builder
	for _, b := range written {
		r, known := codePages[s].decode(b)
		switch {
		case known:
		case int(b)-0x80 < len(upperHalf):
			r = upperHalf[b-0x80]
		default:
			r = rune(b)
		}
		text.WriteRune(r)
	}
	return text.String()
}
