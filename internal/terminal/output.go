package terminal

import (
	"fmt"
	"strings"
)

func (t *Terminal) newline() string { return string([]byte{byte(t.settings.S3), byte(t.settings.S4)}) }

// framed lays lines out as information text or an unsolicited code (V.250 5.7.1).
func (t *Terminal) framed(lines ...string) string {
	text := strings.Join(lines, t.newline()) + t.newline()
	if t.settings.Verbose != 0 {
		return t.newline() + text
	}
	return text
}

func (t *Terminal) show(text string) {
	t.out = append(t.out, text...)
	t.observeShown(text, false)
}

// flush reports whether there was output and a client to take it.
func (t *Terminal) flush() bool {
	written := len(t.out) > 0 && t.Port.Write(t.out)
	if t.out = t.out[:0]; cap(t.out) > 1<<14 { // a listing's worth is not kept
		t.out = nil
	}
	return written
}

// inform shows lines of information text.
func (t *Terminal) inform(lines ...string) {
	if len(lines) > 0 {
		t.show(t.framed(lines...))
	}
}

// answer shows one line that starts with the command's name.
func (t *Terminal) answer(format string, values ...any) error {
	t.inform(t.current + ": " + fmt.Sprintf(format, values...))
	return nil
}
