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

// userData returns the body of a message as text or as hex, by the rules for <data> in 07.05 3.1.
func (d Display) userData(data pdumode.UserData) Shown {
	switch {
	case d.Charset == charset.UTF8 && data.Coding != pdumode.Octets:
		return d.unicodeBody(data.Text())
	case data.HasHeader && (d.Details || !d.Lenient): // a client can tell that the hex starts with a header only if it is shown <fo>
		return hexBody(data.Octets)
	case data.Coding == pdumode.Septets:
		return d.septetBody(data.Payload(), data.Header().Alphabet())
	case data.HasHeader:
		return hexBody(data.Payload())
	}
	return hexBody(data.Octets)
}

func (d Display) pageBody(p pdumode.Page) Shown {
	data := p.UserData()
	switch {
	case d.Charset == charset.UTF8 && data.Coding != pdumode.Octets:
		return d.unicodeBody(p.Text())
	case data.HasHeader && d.Lenient:
		return d.userData(data)
	case data.Coding == pdumode.Septets:
		return d.septetBody(p.Payload(), charset.Alphabet{})
	}
	return hexBody(p.Payload())
}

// encode writes text in the terminal's character set, and counts the characters that the set lacks.
func (d Display) encode(text string) (encoded []byte, missing int) {
	if d.Lenient {
		text, missing = d.Charset.Approximate(text)
	}
	encoded, dropped := d.Charset.Encode(text)
	return encoded, missing + dropped
}

func hexBody(octets []byte) Shown {
	return Shown{HasBody: true, Body: fmt.Appendf(nil, "%X", octets), length: len(octets)}
}

func (d Display) septetBody(septets []byte, alphabet charset.Alphabet) Shown {
	var text []byte
	var missing int
	if raw := d.Charset == charset.GSM || d.Charset == charset.HEX; raw && alphabet == (charset.Alphabet{}) {
		text, missing = d.Charset.FromGSM(septets, alphabet)
	} else {
		text, missing = d.encode(alphabet.Decode(septets))
	}
	shown := Shown{HasBody: true, Body: d.escapeResults(text), Dropped: missing}
	shown.length = len(shown.Body)
	switch d.Charset {
	case charset.HEX:
		shown.length /= 2
	case charset.UCS2:
		shown.length /= 4
	}
	return shown
}

// unicodeBody returns a body in UTF-8. Control characters are replaced, so that a sender cannot steer the reader's terminal.
func (d Display) unicodeBody(text string) Shown {
	body := d.escapeResults([]byte(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && !strings.ContainsRune("\r\n\t", r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)))
	return Shown{HasBody: true, Body: body, length: utf8.RuneCount(body)}
}

// escapeResults puts a space before each line that a client could take for a result code, so that no sender can forge one.
// The first line gets it only if it looks like a message's heading: clients know that it is text, and "OK" is a common
// reply.
func (d Display) escapeResults(text []byte) []byte {
	if d.Guard == nil {
		return text
	}
	var guarded []byte
	for len(text) > 0 {
		end := bytes.IndexAny(text, "\r\n")
		if end < 0 {
			end = len(text)
		}
		line := text[:end]
		if d.Guard(line) && (len(guarded) > 0 || d.Lenient && isHeading(line)) {
			guarded = append(guarded, ' ')
		}
		end = min(end+1, len(text))
		guarded = append(guarded, text[:end]...)
		text = text[end:]
	}
	return guarded
}

// isHeading reports whether a line starts like the heading of a message, such as +CMGL: or +CMT:.
func isHeading(line []byte) bool {
	name, _, found := bytes.Cut(line, []byte(":"))
	name, extended := bytes.CutPrefix(name, []byte("+C"))
	return found && extended && !bytes.ContainsFunc(name, func(r rune) bool { return r != ' ' && !unicode.IsUpper(r) })
}
