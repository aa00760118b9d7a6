package atparser

import "bytes"

// secretMarks are found in the commands that carry a PIN or a password, even
// in mistyped ones: +CPIN, +CLCK, +CPWD, and the **04 and **05 dial strings.
var secretMarks = []string{"PIN", "CLCK", "CPWD", "**0"}

// HasSecret reports whether typed input may hold a PIN, and so must stay out of
// logs and recordings.
func HasSecret(typed []byte) bool {
	var squeezed []byte
	for _, c := range typed {
		if c > ' ' {
			squeezed = append(squeezed, upper(c))
		}
	}
	for _, mark := range secretMarks {
		if _, rest, found := bytes.Cut(squeezed, []byte(mark)); found && bytes.ContainsAny(rest, "0123456789") {
			return true
		}
	}
	return false
}
