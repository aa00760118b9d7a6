package script

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// unsolicitedCodes are the lines that a modem may send at any time. Those marked true are followed by a body.
var unsolicitedCodes = map[string]bool{
	"+CMT": true, "+CBM": true, "+CDS": false, "+CMTI": false, "+CDSI": false, "+CBMI": false,
	"+CIEV": false, "+CREG": false, "+CGREG": false, "+CEREG": false, "+CIREGU": false, "+CUSD": false, "RING": false,
}

// The characters that end a body.
const (
	ctrlZ = 0x1A
	esc   = 0x1B
)

// maxEchoes bounds the sent lines whose echo is still awaited. With echo off, it never comes.
const maxEchoes = 1024

// An echo is a line that was sent and that the modem may repeat: a command, or part of a message's body.
type echo struct {
	text string
	body bool
}

// A matcher turns the argument of an expectation into a test for received lines.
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

// noteTyped splits what is sent into lines, so that their echo can be skipped and their results awaited.
func (r *runner) noteTyped(data []byte) {
	for _, c := range data {
		r.typing = append(r.typing, c)
		endsBody := c == ctrlZ || c == esc
		if !endsBody && c != '\r' && c != '\n' && !strings.EqualFold(string(r.typing), "A/") {
			continue
		}
		text := withoutControls(string(r.typing))
		r.echoes = append(r.echoes, echo{text: text, body: r.prompted || endsBody || !isCommand(text)})
		r.dialogue.sent(text, endsBody)
		r.typing = nil
		r.prompted = r.prompted && !endsBody
	}
}

// echoIndex returns the index of the sent line that this one echoes, or -1.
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

// noteAnswer is called for a line of the modem's own. The echo of a body would have come before
// that line, so if the same text comes later, it is the message being read back and must not be skipped.
func (r *runner) noteAnswer(line string) {
	r.echoes = slices.DeleteFunc(r.echoes[max(0, len(r.echoes)-maxEchoes):], func(e echo) bool { return e.body })
	r.prompted = line == ">"
}

// setAside keeps a line for a later <! step if it is an unsolicited code, with its body, and reports whether it was.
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

// scope says which received lines may satisfy an expectation.
type scope int

const (
	nextLine        scope = iota // the next line that is not an unsolicited code
	unsolicitedCode              // an unsolicited code, which may have been set aside already
	laterLine                    // any line; those before it are skipped
)

// expectation is a step that waits for a line.
type expectation struct {
	argument string
	scope    scope
	matches  func(line string) bool
	deadline <-chan time.Time
}

func expectLine(makeTest matcher, within scope) func(*runner, string) error {
	return func(r *runner, argument string) error {
		matches, err := makeTest(r.variables, argument)
		if err != nil {
			return err
		}
		want := expectation{argument: argument, scope: within, matches: matches, deadline: time.After(r.timeout)}
		for {
			if found, err := r.tryLine(want); found || err != nil {
				return err
			}
		}
	}
}

// tryLine consumes one line, and reports whether it is the one expected.
func (r *runner) tryLine(want expectation) (bool, error) {
	if len(r.bodyLines) > 0 {
		line := r.bodyLines[0]
		r.bodyLines = r.bodyLines[1:]
		return want.judge(line)
	}
	if want.scope != nextLine && r.claim(want) {
		return true, nil
	}
	line, err := r.stream.line(want.deadline, want.argument == ">" || want.scope == laterLine)
	if err != nil {
		return false, r.timeoutFailure(err)
	}
	line = strings.TrimRight(line, " ")
	if r.skips(line) && (line != want.argument || !isCommand(line)) {
		return false, nil
	}
	if want.scope != unsolicitedCode && want.matches(line) {
		r.noteAnswer(line)
		return true, nil
	}
	if !r.isAnswer(line, want) {
		if kept, err := r.setAside(line, want.deadline); kept {
			return false, r.timeoutFailure(err)
		}
	}
	if want.scope == laterLine && line != ">" {
		r.noteAnswer(line)
	}
	return want.judge(line)
}

// judge reports whether a line is the one expected. If it is not, that is a failure unless lines may be skipped.
func (want expectation) judge(line string) (bool, error) {
	found := want.matches(line)
	if !found && want.scope != laterLine {
		return false, mismatch{visible(line)}
	}
	return found, nil
}

// isAnswer tells the answer to a query such as AT+CREG? from the unsolicited code of the same name.
func (r *runner) isAnswer(line string, want expectation) bool {
	switch want.scope {
	case nextLine:
		code, _, _ := strings.Cut(line, ":")
		return strings.Contains(want.argument, code+":")
	case laterLine:
		return r.dialogue.queryAnswers[line]
	}
	return false
}

// claim takes the first matching code from those set aside, and reports whether there was one.
// An expectation that skips lines may also match in the code's body.
func (r *runner) claim(want expectation) bool {
	for i, lines := range r.aside {
		candidates := lines[:1]
		if want.scope == laterLine {
			candidates = lines
		}
		if at := slices.IndexFunc(candidates, want.matches); at >= 0 {
			r.bodyLines = lines[at+1:]
			r.aside = slices.Delete(r.aside, i, i+1)
			return true
		}
	}
	return false
}

func (r *runner) expectSilence(argument string) error {
	quiet, err := r.variables.duration(argument)
	if err != nil {
		return err
	}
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

// unclaimed fails if an unsolicited code has come that no step has asked for.
func (r *runner) unclaimed() error {
	if left := slices.Concat(r.bodyLines, slices.Concat(r.aside...)); len(left) > 0 {
		return mismatch{fmt.Sprintf("%s, unsolicited", visible(left[0]))}
	}
	return nil
}
