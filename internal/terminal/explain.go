package terminal

import (
	"cmp"
	"errors"
	"slices"

	"github.com/rs/zerolog"

	"qmitty/atparser"
	"qmitty/cms"
	"qmitty/qmibackend"
)

// adviceError is an error with advice for the log, which is more exact than the general advice for its error code.
type adviceError struct {
	error
	advice string
}

func (a adviceError) Unwrap() error { return a.error }

func adviceOf(err error) string {
	known, _ := errors.AsType[adviceError](err)
	return known.advice
}

// logRefusal logs an ERROR or a NO CARRIER. It is not a warning, since clients probe for unknown commands all the time.
func (t *Terminal) logRefusal(answer result, err error) {
	name := t.current
	if syntax, found := errors.AsType[*atparser.SyntaxError](err); found {
		name = syntax.Command
	}
	name = loggableName(name)
	entry := t.logLimited(zerolog.InfoLevel, name+err.Error()).Str("command", name).Err(err)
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
	level := zerolog.WarnLevel
	if errors.Is(err, qmibackend.ErrEmpty) && t.Mailbox.Shared() { // The other program may delete a message at any moment.
		level = zerolog.DebugLevel
	}
	entry := t.logLimited(level, t.current+answer+err.Error()+advice).Str("command", t.current).Str("result", answer).Err(err)
	if advice != "" {
		entry = entry.Str("advice", advice)
	}
	entry.Msg("command failed")
}

// usualAdvice returns the general advice for an error code. It returns none where qmitty itself has refused the command, as
// that advice would blame the SIM or the modem.
func usualAdvice(code cms.Code, err error) string {
	if errors.Is(err, cms.NotAllowed) || errors.Is(err, cms.NotSupported) {
		return ""
	}
	return code.Advice()
}

// explainMode adds advice to the failure of a message command whose parameters belong to the other of text mode and PDU
// mode.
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
		return adviceError{error: err, advice: "these parameters belong to PDU mode, but the port is in text mode; send AT+CMGF=0 first"}
	case !t.textMode() && forTextMode:
		const advice = "these parameters belong to text mode, but the port is in PDU mode; send AT+CMGF=1 first, or use --init 'AT+CMGF=1'"
		return adviceError{error: err, advice: advice}
	}
	return err
}

const noSMSCAdvice = `the service centre is empty; set the operator's with AT+CSCA="+number"`

// failedForNoSMSC reports whether a send has failed on a modem that has no service centre. That is the likely cause,
// although few firmwares name it.
func (t *Terminal) failedForNoSMSC(code cms.Code, err error) bool {
	otherCauses := []cms.Code{cms.MEFailure, cms.InvalidPDU, cms.InvalidText, cms.InvalidIndex, cms.NoNetwork, cms.NetworkTimeout}
	sends := []string{"+CMGS", "+CMSS", "+CMGC", "+QCMGS", "+CMGSEX"}
	if !slices.Contains(sends, t.current) || errors.Is(err, cms.NotAllowed) || slices.Contains(otherCauses, code) {
		return false
	}
	address, smscErr := t.modem.SMSC()
	return smscErr == nil && address.Value == ""
}

// readSMSC is +CSCA?. An empty address is logged, because some clients then give up without ever trying to send.
func (t *Terminal) readSMSC(*args) error {
	address, err := t.Mailbox.Centres.ReadStored()
	if err != nil {
		return err
	}
	if address.Value == "" {
		t.logLimited(zerolog.WarnLevel, noSMSCAdvice).Str("command", t.current).Msg(noSMSCAdvice)
	}
	return t.answer("%s", t.view().Address(address))
}
