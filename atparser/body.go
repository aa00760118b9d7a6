package atparser

import "unicode/utf8"

// MaxBody is the longest body after a "> " prompt, in bytes.
const MaxBody = 16 << 10

const (
	ctrlZ  = 0x1A
	escape = 0x1B
)

// BodyReader assembles what is typed after a "> " prompt (07.05 3.5.1).
type BodyReader struct {
	// UTF8 makes a backspace delete a whole character.
	UTF8 bool

	overflow bool
	typed    []byte
}

// Feed takes one byte. After [Complete], [BodyReader.Body] has the body.
func (r *BodyReader) Feed(c byte, keys Keys) Event {
	switch {
	case c == escape:
		return Cancelled
	case c == ctrlZ && r.overflow:
		return TooLong
	case c == ctrlZ:
		return Complete
	case c == keys.Backspace:
		if len(r.typed) == 0 {
			return Ignored
		}
		width := 1
		if r.UTF8 {
			_, width = utf8.DecodeLastRune(r.typed)
		}
		r.typed = r.typed[:len(r.typed)-width]
	case len(r.typed) == MaxBody:
		r.overflow = true
	default:
		r.typed = append(r.typed, c)
		if c == '\r' {
			return NewLine
		}
	}
	return Taken
}

// Body returns what has been typed.
func (r *BodyReader) Body() []byte { return r.typed }
