package atparser

import (
	"bytes"
	"slices"
)

// MaxLine is the longest command line, in bytes, counting its "AT".
const MaxLine = 2048

// Event is what one byte of input amounts to.
type Event uint8

// The events of a [LineReader] and a [BodyReader].
const (
	Ignored   Event = iota // a stray control character, not even echoed
	Taken                  // nothing is complete yet
	Complete               // a line or a body is ready
	TooLong                // a line or a body has ended, but was over its limit
	NewLine                // a carriage return inside a body
	Cancelled              // ESC has ended a body
)

// Keys are the characters that edit and end input.
type Keys struct {
	Terminator byte // S3
	Backspace  byte // S5
	// LineFeedEnds lets a lone LF end a line too, as echo(1) writes it.
	LineFeedEnds bool
}

type lineState uint8

const (
	searching lineState = iota
	afterA
	inLine
)

const eighthBit = 0x80

// LineReader assembles command lines. The zero value is ready to use.
//
// It ignores the eighth bit (V.250 5.1), except in a string, which may be in an
// 8-bit character set. If the "AT" itself has that bit, it is a parity bit, and
// is ignored in the line's strings too.
type LineReader struct {
	state    lineState
	overflow bool
	parity   bool
	typed    []byte
	last     []byte
	// lastTooLong says that the last line was too long. A/ then fails too, instead of running the line before that.
	lastTooLong bool
}

// Feed takes one byte. After [Complete], [LineReader.Line] has the line.
func (r *LineReader) Feed(c byte, keys Keys) Event {
	marked := c&eighthBit != 0
	if marked && (r.parity || !r.inString()) {
		c &^= eighthBit
	}
	switch {
	case r.state == inLine:
		return r.edit(c, keys)
	case r.state == afterA && upper(c) == 'T':
		r.state = inLine
		r.typed = r.typed[:0]
		r.overflow = false
		r.parity = r.parity || marked
	case r.state == afterA && c == '/':
		return r.end()
	case c == 0:
		return Ignored
	case upper(c) == 'A':
		r.state = afterA
		r.parity = marked
	default:
		r.state = searching
		if c < ' ' && c != keys.Backspace {
			return Ignored
		}
	}
	return Taken
}

func (r *LineReader) inString() bool {
	return r.state == inLine && bytes.Count(r.typed, []byte{'"'})%2 == 1
}

func (r *LineReader) edit(c byte, keys Keys) Event {
	switch {
	case c == keys.Terminator, c == '\n' && keys.LineFeedEnds:
		r.last = slices.Clone(r.typed)
		r.lastTooLong = r.overflow
		return r.end()
	case c == keys.Backspace:
		if len(r.typed) == 0 { // the "AT" cannot be deleted (V.250 5.2.2)
			return Ignored
		}
		r.typed = r.typed[:len(r.typed)-1]
	case len("AT")+len(r.typed) == MaxLine:
		r.overflow = true
	default:
		r.typed = append(r.typed, c)
	}
	return Taken
}

func (r *LineReader) end() Event {
	r.state = searching
	if r.lastTooLong {
		return TooLong
	}
	return Complete
}

// Line returns the last complete line without its "AT" and its terminator.
func (r *LineReader) Line() []byte { return r.last }

// Started reports whether the first byte of a command has come.
func (r *LineReader) Started() bool { return r.state != searching }

// Abandon forgets a line that was begun.
func (r *LineReader) Abandon() { r.state = searching }
