package terminal

import (
	"errors"
	"fmt"

	"qmitty/cms"
)

// Failures that have a basic result code of their own.
var (
	errSyntax    = errors.New("bad syntax")
	errNoCommand = fmt.Errorf("%w: no such command, or not in that form", errSyntax)
	errDropped   = errors.New("the client reads nothing, so the answer was dropped")
	errNoCarrier = errors.New("this modem makes no calls")
)

// result is a basic result code of V.250 table 1.
type result struct{ number, word string }

var (
	resultOK        = result{number: "0", word: "OK"}
	resultNoCarrier = result{number: "3", word: "NO CARRIER"}
	resultError     = result{number: "4", word: "ERROR"}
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

// resultOf logs a failure, and returns the final result code for it in the form that +CMEE has chosen.
func (t *Terminal) resultOf(err error) result {
	switch {
	case err == nil:
		return resultOK
	case errors.Is(err, errNoCarrier):
		t.logRefusal(resultNoCarrier, err)
		return resultNoCarrier
	case errors.Is(err, errSyntax), errors.Is(err, errDropped):
		t.logRefusal(resultError, err)
		return resultError
	}
	code := cms.Of(err)
	if code == cms.InvalidPDU {
		code = t.invalidParameter()
	}
	numeric := fmt.Sprintf("+CMS ERROR: %d", code)
	verbose := "+CMS ERROR: " + code.Error()
	equipment := commands[t.current].equipment
	if equipment {
		numeric = fmt.Sprintf("+CME ERROR: %d", cms.EquipmentOf(err))
		verbose = "+CME ERROR: " + cms.EquipmentOf(err).String()
	}
	t.logFailure(numeric, code, err)
	switch {
	case t.settings.Errors == 0 && equipment:
		return resultError
	case t.settings.Errors == 2:
		return result{number: verbose, word: verbose}
	}
	return result{number: numeric, word: numeric}
}

// invalidParameter is the error for a bad parameter of a message in the current mode.
func (t *Terminal) invalidParameter() cms.Code {
	if t.textMode() {
		return cms.InvalidText
	}
	return cms.InvalidPDU
}
