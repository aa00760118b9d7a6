package ussd

import (
	"encoding/hex"
	"slices"
	"strings"

	"qmitty/charset"
)

// Request is a code or an answer, in both of the ways that a client may mean it.
type Request struct {
	// Text is the request as 27.007 reads it.
	Text string
	// Unpacked is what it spells as packed septets in hex, or empty. See [Unpack].
	Unpacked string
}

// isPackedCode reports whether only the packed reading makes a service code.
func (r Request) isPackedCode() bool { return !isCode(r.Text) && isCode(r.Unpacked) }

func isCode(text string) bool {
	return len(text) > 1 && strings.ContainsAny(text[:1], "*#") && strings.HasSuffix(text, "#")
}

// Unpack reads hex digits as packed septets, as sms_tool and clients of Huawei
// modems write a request. It returns nothing for anything else.
func Unpack(digits string) string {
	octets, err := hex.DecodeString(digits)
	if err != nil || len(octets) == 0 {
		return ""
	}
	// Seven octets have room for an eighth septet, which may be padding.
	mayBePadded := len(octets)%7 == 0
	const zeroStandIn = 0x1D // sms_tool writes this for a last octet of zero
	if last := len(octets) - 1; mayBePadded && octets[last] == zeroStandIn {
		octets[last] = 0
	}
	septets := charset.Unpack(octets)
	if last := len(septets) - 1; mayBePadded && slices.Contains([]byte{0, '\r'}, septets[last]) {
		septets = septets[:last]
	}
	return charset.Alphabet{}.Decode(septets)
}
