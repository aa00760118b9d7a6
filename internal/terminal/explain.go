package terminal

import (
	"cmp"
	"errors"
	"slices"

	"github.com/rs/zerolog"

	"qmitty/atparser"
	"qmitty/cms"
)

// advised is a failure whose cure is known better than its code tells.
type advised struct {
	error
	advice string
}

func (a advised) Unwrap() error { return a.error }

func adviceOf(err error) string {
	known, _ := errors.AsType[advised](err)
	return known.advice
}

// logRefusal logs a basic result code. Clients probe for commands all the time, so it is no warning.
func (t *Terminal) logRefusal(answer result, err error) {
	name := t.current
	if syntax, found := errors.AsType[*atparser.SyntaxError](err); found {
		name = syntax.Command
	}
	name = loggableName(name)
	entry := t.complain(zerolog.InfoLevel, name+err.Error()).Str("command", name).Err(err)
	if advice := adviceOf(err); advice != "" {
		entry = entry.Str("advice", advice)
	}
	entry.Msg("answered " + answer.word)
}

// logFailure logs a +CMS ERROR or a +CME ERROR.
func (t *Terminal) logFailure(answer string, code cms.Code, err error) {
	advice := cmp.Or(adviceOf(err), usualAdvice(code, err))
	if t.failedForNoSMSC(code, err) {
		advice = noSMSCAdvice
	}
	entry := t.complain(zerolog.WarnLevel, t.current+answer+err.Error()+advice).Str("command", t.current).Str("result", answer).Err(err)
	if advice != "" {
		entry = entry.Str("advice", advice)
	}
	entry.Msg("command failed")
}

// usualAdvice returns the code's advice, unless that would blame the SIM or the modem for a refusal of qmitty's own.
func usualAdvice(code cms.Code, err error) string {
	if errors.Is(err, cms.NotAllowed) || errors.Is(err, cms.NotSupported) {
		return ""
	}
	return code.Advice()
}

// explainMode adds to a message command's failure that its parameters are those of the other mode, if they are.
func (t *Terminal) explainMode(c atparser.Command, err error) error {
	if err == nil || c.Name == "+CSCA" || !errors.Is(err, errSyntax) && !errors.Is(err, t.invalidParameter()) {
		return err
	}
	var first atparser.Param
	if len(c.Params) > 0 {
		first = c.Params[0]
	}
	bareWrite := c.Form == atparser.Execute // only text mode has +CMGW without parameters
	forTextMode := bareWrite || first.Kind != atparser.Omitted && !isShortNumber(first)
	switch {
	case t.textMode() && isLength(first):
		return advised{error: err, advice: "these parameters belong to PDU mode, but the port is in text mode; send AT+CMGF=0 first"}
	case !t.textMode() && forTextMode:
		const advice = "these parameters belong to text mode, but the port is in PDU mode; send AT+CMGF=1 first, or use --init 'AT+CMGF=1'"
		return advised{error: err, advice: advice}
	}
	return err
}

const noSMSCAdvice = `the service centre is empty; set the operator's with AT+CSCA="+number"`

// failedForNoSMSC reports whether a send failed on a modem with no service centre.
// Few firmwares give that as their reason.
func (t *Terminal) failedForNoSMSC(code cms.Code, err error) bool {
	otherCauses := []cms.Code{cms.MEFailure, cms.InvalidPDU, cms.InvalidText, cms.InvalidIndex, cms.NoNetwork, cms.NetworkTimeout}
	sends := []string{"+CMGS", "+CMSS", "+CMGC", "+QCMGS", "+CMGSEX"}
	if !slices.Contains(sends, t.current) || errors.Is(err, cms.NotAllowed) || slices.Contains(otherCauses, code) {
		return false
	}
	address, smscErr := t.modem.SMSC()
	return smscErr == nil && address.Value == ""
}

// readSMSC is +CSCA?. Some clients give up on an empty answer, and never try to send.
func (t *Terminal) readSMSC(*args) error {
	address, err := t.modem.SMSC()
	if err != nil {
		return err
	}
	if address.Value == "" {
		t.complain(zerolog.WarnLevel, noSMSCAdvice).Str("command", t.current).Msg(noSMSCAdvice)
	}
	return t.answer("%s", t.view().Address(address))
}
