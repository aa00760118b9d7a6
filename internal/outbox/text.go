package outbox

import (
	"errors"
	"fmt"
	"strings"

	"qmitty/pdumode"
)

// MaxParts bounds the messages that one text becomes, so that a slip cannot run up a bill.
const MaxParts = 10

// ParseRecipient checks a phone number that was given on a command line.
func ParseRecipient(number string) (pdumode.Address, error) {
	address, err := pdumode.ParseAddress(number, 0)
	if err != nil || address.Value == "" || strings.Trim(address.Value, "0123456789") != "" {
		return pdumode.Address{}, errors.New("it must be a phone number of up to 20 digits with no spaces, such as +12025550100")
	}
	return address, nil
}

// ComposeText returns the parts of a message, in the GSM alphabet if that has every character and otherwise in UCS2.
// validity is a relative validity period (23.040 9.2.3.12.1), and reference ties the parts of a long text together.
func ComposeText(to pdumode.Address, text string, validity, reference uint8) ([]pdumode.PDU, error) {
	coding, payload := pdumode.EncodeText(text)
	parts := pdumode.Split(coding, nil, payload, reference)
	if len(parts) > MaxParts {
		return nil, fmt.Errorf("the text is too long: it needs %d parts, and the limit is %d", len(parts), MaxParts)
	}
	pdus := make([]pdumode.PDU, len(parts))
	for i, data := range parts {
		submit := pdumode.Submit{
			First:    pdumode.TypeSubmit | pdumode.FirstOctet(pdumode.RelativeValidity),
			To:       to,
			DCS:      pdumode.NewDCS(coding, pdumode.NoClass),
			Validity: pdumode.Validity{validity},
			Data:     data,
		}
		if data.HasHeader {
			submit.First |= pdumode.HasHeader
		}
		pdus[i] = pdumode.NewPDU(pdumode.Address{}, submit.Encode())
	}
	return pdus, nil
}
