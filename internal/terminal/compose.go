package terminal

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"qmitty/charset"
	"qmitty/cms"
	"qmitty/pdumode"
	"qmitty/textmode"
)

// compose turns a typed body into the user data of at most parts messages.
func (t *Terminal) compose(body []byte, parts int, reference uint8) (textmode.Draft, error) {
	compose := textmode.ComposeLenient
	if t.Strict {
		compose = textmode.Compose
	}
	draft, err := compose(body, t.settings.Charset, t.settings.Params, parts, reference)
	if err == nil && lostAllText(draft) {
		err = errors.New("none of the text's characters is in the GSM alphabet")
	}
	if err != nil {
		return draft, adviceError{error: fmt.Errorf("%w: %w", cms.InvalidText, err), advice: t.describeBody()}
	}
	t.logUnconverted(draft.Dropped)
	return draft, nil
}

// lostAllText reports whether conversion has dropped characters and left no text.
func lostAllText(draft textmode.Draft) bool {
	hasText := func(part pdumode.UserData) bool { return strings.TrimSpace(part.Text()) != "" }
	return draft.Dropped > 0 && !slices.ContainsFunc(draft.Parts, hasText)
}

// describeBody explains, for the log, what form the port's settings expect a body in. A client is often unaware of them,
// because an earlier client has made them.
func (t *Terminal) describeBody() string {
	params, set := t.settings.Params, t.settings.Charset
	scheme := fmt.Sprintf("the coding scheme (<dcs> of +CSMP) is %d", params.DCS)
	const remedy = "; AT+CSMP=17,167,0,0 selects plain text"
	switch coding := params.DCS.Coding(); {
	case params.First&pdumode.HasHeader != 0:
		return fmt.Sprintf("%s and <fo> %d announces a header, so the body must be hex%s", scheme, params.First, remedy)
	case coding == pdumode.Octets:
		return scheme + ", 8-bit data, so the body must be hex" + remedy
	case coding == pdumode.UCS2 && set != charset.UTF8:
		return scheme + ", UCS2, so the body must be hex" + remedy
	case set == charset.HEX || set == charset.UCS2:
		return fmt.Sprintf(`%s and +CSCS is %q, so the body must be hex; AT+CSCS="IRA" selects plain text`, scheme, set)
	}
	return fmt.Sprintf("%s and +CSCS is %q", scheme, set)
}

// mayTypeUTF8 reports whether several bytes of a body can be one character.
func (t *Terminal) mayTypeUTF8() bool {
	set := t.settings.Charset
	return set == charset.UTF8 || !t.Strict && (set == charset.IRA || set == charset.GSM)
}

// describesDeliver reports whether +CSMP has been set up for storing a received message, an SMS-DELIVER. The type bits of
// <fo> do not settle that, as many clients leave them 0 for outgoing messages too, like the example in 07.05 3.5.7.
func describesDeliver(params textmode.Params) bool {
	first := params.First
	if first.Type() != pdumode.TypeDeliver || first.ValidityFormat() != pdumode.NoValidity {
		return false
	}
	stamped := params.Period.Format == pdumode.AbsoluteValidity // 3.3.2
	return stamped || first&pdumode.NoMoreMessages != 0 || first&pdumode.ReportRequest == 0
}

// isIncoming reports whether a TPDU is of a type that a modem receives. A status report has the same type bits as an
// SMS-COMMAND, so the two are told apart by which of them the octets decode as.
func isIncoming(tpdu []byte) bool {
	if kind := pdumode.FirstOctet(tpdu[0]).Type(); kind != pdumode.TypeStatusReport {
		return kind == pdumode.TypeDeliver
	}
	if command, err := pdumode.Decode(tpdu, pdumode.FromMobile); err == nil && bytes.Equal(command.Encode(), tpdu) {
		return false
	}
	_, err := pdumode.Decode(tpdu, pdumode.ToMobile)
	return err == nil
}
