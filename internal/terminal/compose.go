package terminal

import (
	"bytes"
	"fmt"

	"qmitty/cms"
	"qmitty/pdumode"
	"qmitty/textmode"
)

// compose turns a typed body into at most so many messages.
func (t *Terminal) compose(body []byte, parts int, reference uint8) (textmode.Draft, error) {
	draft, err := textmode.Compose(body, t.settings.Charset, t.settings.Params, parts, reference)
	if err != nil {
		return draft, fmt.Errorf("%w: %w", cms.InvalidText, err)
	}
	t.logDropped(draft.Dropped)
	return draft, nil
}

// isIncoming reports whether a TPDU is one that a modem receives. A status
// report has the type bits of a command, so only its layout tells it from one.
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
