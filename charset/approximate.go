package charset

import (
	"slices"
	"strings"
)

// Each character in nonASCII is replaced by the one at the same position in nearest. They are the letters and signs of
// the GSM alphabet, of its Turkish, Spanish and Portuguese tables, and of Latin 1.
var (
	nonASCII = []rune("ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝĞİŞ" + "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿğışß" + "ªº¡¿£¥€")
	nearest  = []rune("AAAAAAACEEEEIIIINOOOOOOUUUUYGIS" + "aaaaaaaceeeeiiiinoooooouuuuyygiss" + "ao!?LYE")
)

// Approximate replaces each character that the set lacks with a near letter, or
// with "?", and counts them. The text gets no longer, as old terminals keep just
// 160 bytes for it.
func (s Set) Approximate(text string) (near string, replaced int) {
	if _, dropped := s.Encode(text); dropped == 0 {
		return text, 0
	}
	near = strings.Map(func(r rune) rune {
		if _, dropped := s.Encode(string(r)); dropped == 0 {
			return r
		}
		replaced++
		if i := slices.Index(nonASCII, r); i >= 0 {
			return nearest[i]
		}
		return '?'
	}, text)
	return near, replaced
}
