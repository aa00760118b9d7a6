// Package escape makes text from senders and networks safe to print on a terminal.
package escape

import (
	"encoding/json"
	"fmt"
	"strings"
	"unicode"
)

// isUnsafe reports whether a character can steer a terminal, end a line, or reorder the text around it.
func isUnsafe(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control)
}

// Line returns text as one line, with each unsafe character written as in JSON: ESC becomes \u001b.
func Line(text string) string {
	var safe strings.Builder
	for _, r := range text {
		if isUnsafe(r) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

// JSON returns a value as a line of JSON. The standard encoder leaves some unsafe characters
// as they are, such as the C1 controls. Escaping them too does not change what the JSON means.
func JSON[Value any](value Value) (string, error) {
	text, err := json.Marshal(value)
	return Line(string(text)) + "\n", err
}
