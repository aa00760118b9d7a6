package script

import (
	"slices"
	"strings"
	"testing"
)

func parse(text []byte) (*Script, error) {
	l := newLoader(Settings{})
	if err := l.addFile(text, position{}, &l.script.main); err != nil {
		return nil, err
	}
	return l.finish()
}

func TestAWrongDirectiveGetsAHintThatFits(t *testing.T) {
	for want, lines := range map[string][]string{
		"a space must follow >":       {">AT", ">ATZ", ">at+cmgf=1", ">\u00A0AT", ">hello"},
		"a space must follow <":       {"<OK", "<+CMGS: 1"},
		"a space must follow <!~":     {"<!~.*"},
		"a space must follow !":       {"!deliver Hi"},
		"a space must follow >hex":    {">hex41"},
		"a space must follow timeout": {"timeout=5s", "timeout: 5s"},
		"did you mean >ctrl-z?":       {">ctrlz Hi", ">Ctrl+Z Hi", ">^Z Hi", "ctrl-z Hi"},
		"did you mean timeout?":       {"timout 5s", "TIMEOUT 5s", "timeouts 5s"},
		"did you mean silence?":       {"wait 1s", "Sleep 1", "slience 1s"},
		"did you mean personality?":   {"personalty cdma"},
		"a space must follow <...":    {"<...OK"},
		"did you mean teardown?":      {"cleanup", "tear-down", "Teardown"},
		"did you mean <?":             {"expect OK"},
		"put > and a space before it": {"AT", "at+cmgf=1", "A/"},
		"put < and a space before it": {"OK", "+CMGS: 1"},
		"put ! and a space before it": {"deliver Hi"},
		"a comment starts with #":     {"// note", "; note", "REM note"},
		"quiet-network strict":        {"frobnicate", ">> AT", "<~! x", "é"},
	} {
		for _, line := range lines {
			if _, err := parse([]byte("< OK\n" + line)); err == nil || !strings.HasSuffix(err.Error(), want) {
				t.Errorf("%q: %v, want %q", line, err, want)
			}
		}
	}
}

func TestACommentMayBeInAnyEncoding(t *testing.T) {
	for _, comment := range []string{"# St\xF6rung", "#\xFEorn", "  # \x93\xFA\x96\x7B", "\uFEFF# \xC0", "# \x00"} {
		s, err := parse([]byte(comment + "\r\n< OK"))
		if err != nil || len(s.main.steps) != 1 || s.main.steps[0].at.line != 2 {
			t.Errorf("%q: %+v, %v", comment, s, err)
		}
	}
}

func FuzzScript(f *testing.F) {
	f.Add("personality cdma\n> AT\n<~ (?P<n>\\d+)\n>block 01 ${n}\n<hex ?? 0A ...\n! deliver --from 'a b' \"${#1B}\"\nsilence 1s")
	f.Add("\xFF\xFE<\x00 \x00x\x00")
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := parse([]byte(text)); err == nil && len(slices.Concat(s.main.inRunOrder()...)) == 0 {
			t.Fatal("a script without steps is accepted")
		}
		// Whatever a recording quotes comes back the same.
		s, err := parse([]byte("< OK\n" + directiveLine(">", text)))
		if err != nil && len(text) < maxScript/8 {
			t.Fatal(err)
		}
		written := s.main.steps[1].argument
		got, err := variables{}.expand(written, verbatim)
		if got != text || err != nil || strings.ContainsAny(written, "\x1b\r\n") {
			t.Fatalf("comes back as %q, %v", got, err)
		}
	})
}
