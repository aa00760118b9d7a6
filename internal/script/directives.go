package script

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"qmitty/internal/simulator"
)

// directive is one kind of step. check validates its argument when the file is loaded, and run carries it out.
type directive struct {
	check func(variables, string) error
	run   func(*runner, string) error
	// expects says that the step can fail, so that a script which has one proves something.
	expects bool
}

var directives = map[string]directive{
	">":       {check: checkSentText("\r\x1A\x1B"), run: sendText("\r")},
	">ctrl-z": {check: checkSentText("\x1A\x1B"), run: sendText("\x1A")},
	">esc":    {check: checkSentText("\x1A\x1B"), run: sendText("\x1B")},
	">hex":    {check: checkHex(false), run: (*runner).sendHex},
	">block":  {check: checkHex(false), run: (*runner).sendBlock},
	"<":       {check: nonEmpty(checkText), run: expectLine(literal, nextLine), expects: true},
	"<!":      {check: nonEmpty(checkText), run: expectLine(literal, unsolicitedCode), expects: true},
	"<~":      {check: nonEmpty(checkPattern), run: expectLine(wholeLine, nextLine), expects: true},
	"<!~":     {check: nonEmpty(checkPattern), run: expectLine(wholeLine, unsolicitedCode), expects: true},
	"<...":    {check: nonEmpty(checkText), run: expectLine(literal, laterLine), expects: true},
	"<...~":   {check: nonEmpty(checkPattern), run: expectLine(wholeLine, laterLine), expects: true},
	"<hex":    {check: nonEmpty(checkExpectedHex), run: (*runner).expectHex, expects: true},
	"<block":  {check: nonEmpty(checkHex(true)), run: (*runner).expectBlock, expects: true},
	"silence": {check: checkDuration, run: (*runner).expectSilence, expects: true},
	"timeout": {check: checkDuration, run: (*runner).setTimeout},
	"ignore":  {check: nonEmpty(checkPattern), run: (*runner).ignore},
	"close":   {check: checkNoArgument, run: (*runner).closePort},
	"reopen":  {check: checkNoArgument, run: (*runner).reopen},
	"!":       {check: checkControl, run: (*runner).control},
	"!~":      {check: nonEmpty(checkPattern), run: (*runner).expectOutput, expects: true},
}

func checkNoArgument(_ variables, argument string) error {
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

// checkSentText refuses a value from --set that holds one of the terminators, as a value read from a file with
// CR LF line ends does. It would end the command or the message early, and the modem would take the rest as a command.
func checkSentText(terminators string) func(variables, string) error {
	return func(v variables, argument string) error {
		for _, name := range slices.Sorted(maps.Keys(v)) {
			at := strings.IndexAny(v[name], terminators)
			if at >= 0 && strings.Contains(argument, "${"+name+"}") {
				return fmt.Errorf("the value of ${%s} holds %s, which would end this line early", name, quoted(v[name][at:at+1]))
			}
		}
		return checkText(v, argument)
	}
}

// checkPattern also declares the pattern's captures, so that later lines may use them. Their
// real values are not known yet, so they get one that is valid as text, as a number and as hex.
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
		if err == nil && !wildcards && (pattern.anyRest || slices.Contains(pattern.known, false)) {
			err = errors.New("?? and ... can only be expected, not sent")
		}
		return err
	}
}

func checkExpectedHex(v variables, argument string) error {
	pattern, err := v.octets(argument)
	if err == nil && len(pattern.octets) == 0 {
		err = errors.New("this expects no bytes, so it cannot fail")
	}
	return err
}

func checkDuration(v variables, argument string) error {
	_, err := v.duration(argument)
	return err
}

func (v variables) duration(argument string) (time.Duration, error) {
	text, err := v.expand(strings.TrimSpace(argument), verbatim)
	if err != nil {
		return 0, err
	}
	d, err := time.ParseDuration(text)
	if err != nil || d <= 0 {
		return 0, fmt.Errorf("%s is not a time such as 500ms or 30s", quoted(text))
	}
	return d, nil
}

func checkControl(v variables, argument string) error {
	words, err := v.words(argument)
	if err == nil && (len(words) == 0 || words[0] != "status") {
		_, err = simulator.Parse(words)
	}
	return err
}

// words splits a ! line before it expands the variables, so that a value with spaces or quotes stays one word.
func (v variables) words(line string) ([]string, error) {
	words, err := splitWords(line)
	for i := 0; err == nil && i < len(words); i++ {
		words[i], err = v.expand(words[i], verbatim)
	}
	return words, err
}
