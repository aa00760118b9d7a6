package script

import (
	"strings"
	"testing"
)

func FuzzScript(f *testing.F) {
	f.Add("personality cdma\n> AT\n<~ (?P<n>\\d+)\n>block 01 ${n}\n<hex ?? 0A ...\n! deliver --from 'a b' \"${#1B}\"\nsilence 1s")
	f.Add("\xFF\xFE<\x00 \x00x\x00")
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := parse([]byte(text)); err == nil && len(s.steps) == 0 {
			t.Fatal("a script without steps is accepted")
		}
		// Whatever a recording quotes comes back the same.
		s, err := parse([]byte("< OK\n" + directiveLine(">", text)))
		if err != nil && len(text) < maxScript/8 {
			t.Fatal(err)
		}
		if got, err := (variables{}).expand(s.steps[1].argument, verbatim); got != text || err != nil || strings.ContainsAny(s.steps[1].argument, "\x1b\r\n") {
			t.Fatalf("comes back as %q, %v", got, err)
		}
	})
}
