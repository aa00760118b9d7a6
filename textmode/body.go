package textmode

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"qmitty/charset"
	"qmitty/pdumode"
)

// userData follows the rules for <data> in 07.05 3.1.
func (v View) userData(data pdumode.UserData) Shown {
	switch {
	case v.Charset == charset.UTF8 && data.Coding != pdumode.Octets:
		return v.unicodeBody(data.Text())
	case data.Coding == pdumode.Septets && !data.HasHeader:
		return v.septetBody(data.Payload())
	}
	return hexBody(data.Octets)
}

func hexBody(octets []byte) Shown {
	return Shown{HasBody: true, Body: fmt.Appendf(nil, "%X", octets), length: len(octets)}
}

func (v View) septetBody(septets []byte) Shown {
	text, dropped := v.Charset.FromGSM(septets, charset.Alphabet{})
	shown := Shown{HasBody: true, Body: v.guard(text), Dropped: dropped}
	shown.length = len(shown.Body)
	switch v.Charset {
	case charset.HEX:
		shown.length /= 2
	case charset.UCS2:
		shown.length /= 4
	}
	return shown
}

// unicodeBody replaces control characters, by which a sender could steer the
// reader's terminal.
func (v View) unicodeBody(text string) Shown {
	body := v.guard([]byte(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && !strings.ContainsRune("\r\n\t", r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)))
	return Shown{HasBody: true, Body: body, length: utf8.RuneCount(body)}
}

func (v View) guard(text []byte) []byte {
	if v.Guard == nil {
		return text
	}
	var guarded []byte
	for len(text) > 0 {
		end := bytes.IndexAny(text, "\r\n")
		if end < 0 {
			end = len(text)
		}
		if len(guarded) > 0 && v.Guard(text[:end]) {
			guarded = append(guarded, ' ')
		}
		end = min(end+1, len(text))
		guarded, text = append(guarded, text[:end]...), text[end:]
	}
	return guarded
}
