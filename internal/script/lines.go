package script

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// unsolicitedCodes may come at any time. Those marked true have a body.
var unsolicitedCodes = map[string]bool{
	"+CMT": true, "+CBM": true, "+CDS": false, "+CMTI": false, "+CDSI": false, "+CBMI": false,
	"+CIEV": false, "+CREG": false, "+CGREG": false, "+CEREG": false, "+CIREGU": false, "+CUSD": false, "RING": false,
}

// The characters that end a body.
const (
	ctrlZ = 0x1A
	esc   = 0x1B
)

// maxEchoes bounds the commands whose echo is still looked for. Under E0 it never comes.
const maxEchoes = 1024

// An echo is a line that was typed: a command, or part of a body.
type echo struct {
	text string
	body bool
}

// A matcher makes the test for an expected line.
type matcher func(variables, string) (func(line string) bool, error)

func literal(v variables, text string) (func(string) bool, error) {
	text, err := v.expand(text, verbatim)
	return func(line string) bool { return line == strings.TrimRight(text, " ") }, err
}

func wholeLine(v variables, text string) (func(string) bool, error) {
	pattern, err := v.compile("^(?:" + text + ")$")
	return func(line string) bool { return v.capture(pattern, line) }, err
}

func linesOf(text string) (lines []string) {
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\r' || r == '\n' }) {
		if line = strings.TrimRight(line, " "); line != "" {
			lines = append(lines, line)
		}
	}
	return lines
}

func withoutControls(text string) string {
	return strings.TrimRight(string(slices.DeleteFunc([]byte(text), func(c byte) bool { return c < ' ' })), " ")
}

func isCommand(line string) bool {
	upper := strings.ToUpper(line)
	return strings.HasPrefix(upper, "AT") || strings.HasPrefix(upper, "A/")
}

// noteTyped remembers the lines that the modem may echo.
func (r *runner) noteTyped(data []byte) {
	for _, c := range data {
		r.typing = append(r.typing, c)
		endsBody := c == ctrlZ || c == esc
		if !endsBody && c != '\r' && c != '\n' && !strings.EqualFold(string(r.typing), "A/") {
			continue
		}
		text := withoutControls(string(r.typing))
		r.echoes = append(r.echoes, echo{text: text, body: r.prompted || endsBody || !isCommand(text)})
		r.typing = nil
		r.prompted = r.prompted && !endsBody
	}
}

// echoIndex returns which of the typed lines this is, or -1.
func (r *runner) echoIndex(line string) int {
	text := withoutControls(line)
	return slices.IndexFunc(r.echoes, func(e echo) bool { return e.text == text })
}

// skips reports whether a line is an echo, or one that the script ignores.
func (r *runner) skips(line string) bool {
	if at := r.echoIndex(line); at >= 0 {
		r.echoes = r.echoes[at+1:]
		return true
	}
	return line == "" || slices.ContainsFunc(r.ignored, func(p *regexp.Regexp) bool { return p.MatchString(line) })
}

// answered follows a line that is no echo. A body's echo would have come
// before it, so the same text later on is the modem's own.
func (r *runner) answered(line string) {
	r.echoes = slices.DeleteFunc(r.echoes[max(0, len(r.echoes)-maxEchoes):], func(e echo) bool { return e.body })
	r.prompted = line == ">"
}

// setAside keeps an unsolicited code, with its body, for a later <! line.
func (r *runner) setAside(line string, deadline <-chan time.Time) (bool, error) {
	code, fields, _ := strings.Cut(line, ":")
	hasBody, unsolicited := unsolicitedCodes[code]
	if !unsolicited {
		return false, nil
	}
	var body string
	var err error
	if hasBody || code == "+CDS" && !strings.Contains(fields, ",") {
		body, err = r.stream.body(deadline)
	}
	r.aside = append(r.aside, append([]string{line}, linesOf(body)...))
	return true, err
}

func expectLine(makeTest matcher, unsolicited bool) func(*runner, string) error {
	return func(r *runner, argument string) error {
		matches, err := makeTest(r.captures, argument)
		if err != nil {
			return err
		}
		if len(r.bodyLines) > 0 {
			line := r.bodyLines[0]
			r.bodyLines = r.bodyLines[1:]
			if !matches(line) {
				return mismatch{visible(line)}
			}
			return nil
		}
		deadline := time.After(r.timeout)
		for {
			if unsolicited && r.claim(matches) {
				return nil
			}
			if done, err := r.takeLine(argument, matches, unsolicited, deadline); done || err != nil {
				return err
			}
		}
	}
}

// claim takes the first code that was set aside and matches, and reports whether there is one.
func (r *runner) claim(matches func(string) bool) bool {
	at := slices.IndexFunc(r.aside, func(code []string) bool { return matches(code[0]) })
	if at < 0 {
		return false
	}
	r.bodyLines = r.aside[at][1:]
	r.aside = slices.Delete(r.aside, at, at+1)
	return true
}

// takeLine reads one line, and reports whether it is the one expected.
func (r *runner) takeLine(expected string, matches func(string) bool, unsolicited bool, deadline <-chan time.Time) (bool, error) {
	line, err := r.stream.line(deadline, expected == ">")
	if err != nil {
		return false, r.nothing(err)
	}
	line = strings.TrimRight(line, " ")
	if r.skips(line) && (line != expected || !isCommand(line)) {
		return false, nil
	}
	if !unsolicited && matches(line) {
		r.answered(line)
		return true, nil
	}
	// An answer such as +CREG's looks like its own notice.
	if code, _, _ := strings.Cut(line, ":"); unsolicited || !strings.Contains(expected, code+":") {
		if kept, err := r.setAside(line, deadline); kept {
			return false, r.nothing(err)
		}
	}
	if !matches(line) {
		return false, mismatch{visible(line)}
	}
	return true, nil
}

func (r *runner) expectSilence(argument string) error {
	quiet, _ := time.ParseDuration(strings.TrimSpace(argument))
	if err := r.unclaimed(); err != nil {
		return err
	}
	deadline := time.After(quiet)
	for {
		line, err := r.stream.line(deadline, false)
		switch rest := string(r.stream.pending); {
		case err == nil && !r.skips(strings.TrimRight(line, " ")):
			return mismatch{visible(line)}
		case errors.Is(err, errTimeout) && rest != "" && rest != string(r.typing) && r.echoIndex(rest) < 0:
			return mismatch{visible(rest)}
		case errors.Is(err, errTimeout):
			return nil
		case err != nil:
			return err
		}
	}
}

// unclaimed fails on an unsolicited code that came and that no line has asked for.
func (r *runner) unclaimed() error {
	if left := slices.Concat(r.bodyLines, slices.Concat(r.aside...)); len(left) > 0 {
		return mismatch{fmt.Sprintf("%s, unsolicited", visible(left[0]))}
	}
	return nil
}
