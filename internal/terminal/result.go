package terminal

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/rs/zerolog"

	"qmitty/atparser"
	"qmitty/cms"
)

// Failures that have a basic result code of their own.
var (
	errSyntax    = errors.New("bad syntax")
	errNoCommand = fmt.Errorf("%w: no such command, or not in that form", errSyntax)
	errNoCarrier = errors.New("this modem makes no calls")
)

// result is a basic result code of V.250 table 1.
type result struct{ number, word string }

var (
	resultOK        = result{"0", "OK"}
	resultNoCarrier = result{"3", "NO CARRIER"}
	resultError     = result{"4", "ERROR"}
)

// finish shows the final result of a command line.
func (t *Terminal) finish(err error) {
	code := t.resultOf(err)
	switch {
	case t.settings.Quiet != 0:
	case t.settings.Verbose != 0:
		t.show(t.framed(code.word))
	default:
		t.show(code.number + string(rune(t.settings.S3)))
	}
}

func (t *Terminal) resultOf(err error) result {
	switch {
	case err == nil:
		return resultOK
	case errors.Is(err, errNoCarrier):
		return resultNoCarrier
	case errors.Is(err, errSyntax): // clients probe for commands all the time
		name := t.current
		if syntax, found := errors.AsType[*atparser.SyntaxError](err); found {
			name = syntax.Command
		}
		name = loggableName(name)
		t.complain(zerolog.InfoLevel, name+err.Error()).Str("command", name).Err(err).Msg("answered ERROR")
		return resultError
	}
	code := cms.Of(err)
	if code == cms.InvalidPDU && t.textMode() {
		code = cms.InvalidText
	}
	prefix, number, words := "+CMS ERROR: ", fmt.Sprint(uint16(code)), code.Error()
	equipment := commands[t.current].equipment
	if equipment {
		cme := cms.EquipmentOf(err)
		prefix, number, words = "+CME ERROR: ", fmt.Sprint(uint16(cme)), cme.String()
	}
	t.Log.Warn().Str("command", t.current).Str("result", prefix+number).Err(err).Str("advice", code.Advice()).Msg("command failed")
	switch {
	case t.settings.Errors == 0 && equipment:
		return resultError
	case t.settings.Errors == 2:
		return result{prefix + words, prefix + words}
	}
	return result{prefix + number, prefix + number}
}

var resultWords = []string{"OK", "ERROR", "RING", "CONNECT", "NO CARRIER", "NO DIALTONE", "NO ANSWER", "BUSY", ">"}

// passesForResult reports whether a client could take a line of a message for a result code.
func (t *Terminal) passesForResult(line []byte) bool {
	switch {
	case len(line) >= 2 && line[0] == '+' && line[1] >= 'A':
		return true
	case t.settings.Verbose == 0 && len(line) == 1 && '0' <= line[0] && line[0] <= '9':
		return true
	}
	return slices.ContainsFunc(resultWords, func(word string) bool { return bytes.HasPrefix(line, []byte(word)) })
}
