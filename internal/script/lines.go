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

// linesOf returns the lines of text that are not empty, without the spaces at their ends.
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

// trackSent splits what is sent into lines, so that their echo can be skipped and their results awaited.
func (r *runner) trackSent(data []byte) {
	for _, c := range data {
		r.partialLine = append(r.partialLine, c)
		endsBody := c == ctrlZ || c == esc
		if !endsBody && c != '\r' && c != '\n' && !strings.EqualFold(string(r.partialLine), "A/") {
			continue
		}
		text := withoutControls(string(r.partialLine))
		r.echoes = append(r.echoes, echo{text: text, body: r.sendingBody || endsBody || !isCommand(text)})
		r.dialogue.sent(text, endsBody)
		r.partialLine = nil
		r.sendingBody = r.sendingBody && !endsBody
	}
}

// echoIndex returns the index of the sent line that this one echoes, or -1.
func (r *runner) echoIndex(line string) int {
	text := withoutControls(line)
	return slices.IndexFunc(r.echoes, func(e echo) bool { return e.text == text })
}

// skip reports whether a line is empty, an echo, or one that the script ignores. Each echo is skipped only once.
func (r *runner) skip(line string) bool {
	if at := r.echoIndex(line); at >= 0 {
		r.echoes = r.echoes[at+1:]
		return true
	}
	return line == "" || slices.ContainsFunc(r.ignored, func(p *regexp.Regexp) bool { return p.MatchString(line) })
}

// dropBodyEchoes stops expecting the echo of a message's body, once the modem has answered with line.
// An echo would have come before that answer, so the same text later is the message being read back.
func (r *runner) dropBodyEchoes(line string) {
	newest := r.echoes[max(0, len(r.echoes)-maxEchoes):]
	r.echoes = slices.DeleteFunc(newest, func(e echo) bool { return e.body })
	r.sendingBody = line == ">"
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
	isPDUReport := code == "+CDS" && !strings.Contains(fields, ",") // in text mode, a status report is one line
	if hasBody || isPDUReport {
		body, err = r.stream.body(deadline)
	}
	r.unclaimedCodes = append(r.unclaimedCodes, append([]string{line}, linesOf(body)...))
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
		return want.check(line)
	}
	if want.scope != nextLine && r.claim(want) {
		return true, nil
	}
	promptIsLine := want.argument == ">" || want.scope == laterLine
	line, err := r.stream.line(want.deadline, promptIsLine)
	if err != nil {
		return false, r.timeoutFailure(err)
	}
	line = strings.TrimRight(line, " ")
	expectsEcho := line == want.argument && isCommand(line)
	if r.skip(line) && !expectsEcho {
		return false, nil
	}
	if want.scope != unsolicitedCode && want.matches(line) {
		r.dropBodyEchoes(line)
		return true, nil
	}
	if !r.isAnswer(line, want) {
		if kept, err := r.setAside(line, want.deadline); kept {
			return false, r.timeoutFailure(err)
		}
	}
	if want.scope == laterLine && line != ">" {
		r.dropBodyEchoes(line)
	}
	return want.check(line)
}

// check reports whether a line is the one expected. If it is not, that is a failure unless lines may be skipped.
func (want expectation) check(line string) (bool, error) {
	found := want.matches(line)
	if !found && want.scope != laterLine {
		return false, mismatch{quoted(line)}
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
	for i, lines := range r.unclaimedCodes {
		candidates := lines[:1]
		if want.scope == laterLine {
			candidates = lines
		}
		if at := slices.IndexFunc(candidates, want.matches); at >= 0 {
			r.bodyLines = lines[at+1:]
			r.unclaimedCodes = slices.Delete(r.unclaimedCodes, i, i+1)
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
	if err := r.checkUnclaimed(); err != nil {
		return err
	}
	deadline := time.After(quiet)
	for {
		line, err := r.stream.line(deadline, false)
		if errors.Is(err, errTimeout) {
			break
		}
		if err != nil {
			return err
		}
		if !r.skip(strings.TrimRight(line, " ")) {
			return mismatch{quoted(line)}
		}
	}
	// Bytes without a line end break the silence too, unless they are an echo.
	if rest := string(r.stream.pending); rest != "" && rest != string(r.partialLine) && r.echoIndex(rest) < 0 {
		return mismatch{quoted(rest)}
	}
	return nil
}

// checkUnclaimed fails if an unsolicited code has come that no step has asked for.
func (r *runner) checkUnclaimed() error {
	if left := slices.Concat(r.bodyLines, slices.Concat(r.unclaimedCodes...)); len(left) > 0 {
		return mismatch{fmt.Sprintf("%s, unsolicited", quoted(left[0]))}
	}
	return nil
}
