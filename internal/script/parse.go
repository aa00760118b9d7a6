// Package script runs AT scripts against a modem, reports on them, and records
// them from a port. docs/scripts.md describes the format.
package script

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"qmitty/internal/simulator"
	"qmitty/internal/terminal"
)

// Script is a parsed file.
type Script struct {
	// Personality, Init, Strict and Quiet set up the daemon of --sim.
	Personality   string
	Init          terminal.Init
	Strict, Quiet bool
	// NeedsControl says that the script steers the simulated network.
	NeedsControl bool
	steps        []step
	// initStep is kept until it is known whether the daemon is strict.
	initStep step
}

type step struct {
	line      int
	directive string
	argument  string
}

// directive says how one kind of line is checked when the file is read, and run.
type directive struct {
	check   func(variables, string) error
	run     func(*runner, string) error
	expects bool
}

var directives = map[string]directive{
	">":       {check: checkText, run: sendText("\r")},
	">ctrl-z": {check: checkText, run: sendText("\x1A")},
	">esc":    {check: checkText, run: sendText("\x1B")},
	">hex":    {check: checkHex(false), run: (*runner).sendHex},
	">block":  {check: checkHex(false), run: (*runner).sendBlock},
	"<":       {check: nonEmpty(checkText), run: expectLine(literal, false), expects: true},
	"<!":      {check: nonEmpty(checkText), run: expectLine(literal, true), expects: true},
	"<~":      {check: nonEmpty(checkPattern), run: expectLine(wholeLine, false), expects: true},
	"<!~":     {check: nonEmpty(checkPattern), run: expectLine(wholeLine, true), expects: true},
	"<hex":    {check: nonEmpty(checkSomeHex), run: (*runner).expectHex, expects: true},
	"<block":  {check: nonEmpty(checkHex(true)), run: (*runner).expectBlock, expects: true},
	"silence": {check: checkDuration, run: (*runner).expectSilence, expects: true},
	"timeout": {check: checkDuration, run: (*runner).setTimeout},
	"ignore":  {check: nonEmpty(checkPattern), run: (*runner).ignore},
	"close":   {check: checkBare, run: (*runner).closePort},
	"reopen":  {check: checkBare, run: (*runner).reopen},
	"!":       {check: checkControl, run: (*runner).control},
	"!~":      {check: nonEmpty(checkPattern), run: (*runner).expectOutput, expects: true},
}

// Load reads a script and checks every line, so that a mistake sends nothing.
func Load(path string) (*Script, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxScript+1))
	if err != nil {
		return nil, err
	}
	return parse(text)
}

func parse(file []byte) (*Script, error) {
	lines, err := splitLines(file)
	if err != nil {
		return nil, err
	}
	s := &Script{}
	captures := variables{}
	for i, line := range lines {
		if line == "" {
			continue
		}
		if err := s.add(newStep(i+1, line), captures); err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
	}
	if s.Init, err = terminal.ParseInit(s.initStep.argument, s.Strict); err != nil {
		return nil, fmt.Errorf("line %d: %w", s.initStep.line, err)
	}
	if !slices.ContainsFunc(s.steps, func(st step) bool { return directives[st.directive].expects }) {
		return nil, errors.New("the script expects nothing, so it proves nothing")
	}
	return s, nil
}

func newStep(number int, line string) step {
	at := strings.IndexAny(line, " \t")
	if at < 0 {
		return step{line: number, directive: line}
	}
	return step{line: number, directive: line[:at], argument: line[at+1:]}
}

// add checks a line, and takes it as a step or as part of the set-up.
func (s *Script) add(next step, captures variables) error {
	if d, isStep := directives[next.directive]; isStep {
		s.steps = append(s.steps, next)
		s.NeedsControl = s.NeedsControl || next.directive == "!"
		return d.check(captures, next.argument)
	}
	setUp, isSetUp := setUps[next.directive]
	switch {
	case !isSetUp:
		return fmt.Errorf("unknown directive %s; %s", visible(next.directive), hint(next.directive))
	case len(s.steps) > 0:
		return fmt.Errorf("%s must come before the first step", next.directive)
	}
	next.argument = strings.TrimSpace(next.argument)
	return setUp(s, next)
}

// setUps are the lines that set up the daemon of --sim.
var setUps = map[string]func(*Script, step) error{
	"personality": func(s *Script, line step) error {
		s.Personality = line.argument
		if !slices.Contains(simulator.Personalities(), s.Personality) {
			return fmt.Errorf("the personalities are %s", strings.Join(simulator.Personalities(), ", "))
		}
		return nil
	},
	"init": func(s *Script, line step) (err error) {
		if line.argument == "" || s.initStep.argument != "" {
			return errors.New("a script may have one init line, which holds a command line such as AT+CMGF=1")
		}
		s.initStep = line
		s.initStep.argument, err = variables{}.expand(line.argument, verbatim)
		return err
	},
	"strict": func(s *Script, line step) error {
		s.Strict = true
		return checkBare(nil, line.argument)
	},
	"quiet-network": func(s *Script, line step) error {
		s.Quiet = true
		return checkBare(nil, line.argument)
	},
}

func checkBare(_ variables, argument string) error {
	if argument != "" {
		return errors.New("this directive takes no argument")
	}
	return nil
}

func nonEmpty(check func(variables, string) error) func(variables, string) error {
	return func(v variables, argument string) error {
		if argument == "" {
			return errors.New("this directive needs an argument; empty lines are skipped anyway")
		}
		return check(v, argument)
	}
}

func checkText(v variables, argument string) error {
	_, err := v.expand(argument, verbatim)
	return err
}

// checkPattern also declares the pattern's captures, with a value that is valid anywhere.
func checkPattern(v variables, argument string) error {
	pattern, err := v.compile(argument)
	if err != nil {
		return err
	}
	for _, name := range pattern.SubexpNames() {
		if name != "" {
			v[name] = "00"
		}
	}
	return nil
}

func checkHex(wildcards bool) func(variables, string) error {
	return func(v variables, argument string) error {
		pattern, err := v.octets(argument)
		if err == nil && !wildcards && (pattern.open || slices.Contains(pattern.known, false)) {
			err = errors.New("?? and ... can only be expected, not sent")
		}
		return err
	}
}

func checkSomeHex(v variables, argument string) error {
	pattern, err := v.octets(argument)
	if err == nil && len(pattern.octets) == 0 {
		err = errors.New("this expects no bytes, so it cannot fail")
	}
	return err
}

func checkDuration(_ variables, argument string) error {
	if d, err := time.ParseDuration(strings.TrimSpace(argument)); err != nil || d <= 0 {
		return fmt.Errorf("%s is not a time such as 500ms or 30s", visible(argument))
	}
	return nil
}

func checkControl(v variables, argument string) error {
	words, err := v.words(argument)
	if err == nil && (len(words) == 0 || words[0] != "status") {
		_, err = simulator.Parse(words)
	}
	return err
}

// words expands after splitting, so that a capture is one word whatever it holds.
func (v variables) words(line string) ([]string, error) {
	words, err := splitWords(line)
	for i := 0; err == nil && i < len(words); i++ {
		words[i], err = v.expand(words[i], verbatim)
	}
	return words, err
}
