// Package pdumode encodes and decodes what PDU mode carries: the TPDUs of
// 3GPP TS 23.040 behind their service centre address, and the cell broadcast
// pages of TS 23.041.
//
// Decoding keeps time stamps and user data as they came, so a decoded message
// can be shown even where its sender bent the rules.
package pdumode

import (
	"encoding/hex"
	"errors"
	"fmt"
)

// MaxTPDU is the length of the longest TPDU, in octets.
const MaxTPDU = 175

// maxSMSC is the longest service centre address after its length octet (24.011 8.2.5.2).
const maxSMSC = 11

// PDU is a service centre address followed by a TPDU: 07.05's <pdu>.
type PDU []byte

// NewPDU puts smsc in front of tpdu. An empty address selects the modem's own.
func NewPDU(smsc Address, tpdu []byte) PDU {
	return append(smsc.appendAsSMSC(nil), tpdu...)
}

// ParseHex reads the hex form that follows +CMGS, whose TPDU must be length octets long.
func ParseHex(text []byte, length int) (PDU, error) {
	octets, err := hex.AppendDecode(nil, text)
	if err != nil {
		return nil, errors.New("the PDU is not pairs of hex digits")
	}
	pdu := PDU(octets)
	if len(pdu) == 0 || pdu[0] > maxSMSC {
		return nil, errors.New("the PDU does not start with a service centre address (00 for none)")
	}
	if got := len(pdu.TPDU()); got != length {
		return nil, fmt.Errorf("the TPDU has %d octets, not %d", got, length)
	}
	return pdu, nil
}

// Hex returns the form that PDU mode shows.
func (p PDU) Hex() string { return fmt.Sprintf("%X", []byte(p)) }

func (p PDU) prefixLength() int {
	if len(p) == 0 {
		return 0
	}
	return min(1+int(p[0]), len(p))
}

// TPDU returns the octets after the service centre address.
func (p PDU) TPDU() []byte { return p[p.prefixLength():] }

// SMSC returns the service centre address, which is empty where the PDU has none.
func (p PDU) SMSC() Address {
	end := p.prefixLength()
	if end < 2 {
		return Address{Type: UnknownNumber}
	}
	return decodeNumber(AddressType(p[1]), p[2:end], 2*(end-2))
}

// WithTPDU returns a PDU with the same service centre and another TPDU.
func (p PDU) WithTPDU(tpdu []byte) PDU {
	end := p.prefixLength()
	return append(p[:end:end], tpdu...)
}
