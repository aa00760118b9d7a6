package cdma

import (
	"fmt"
	"net/netip"
	"strings"
)

// dtmfDigits are in the order of their codes. Zero is 10, but some networks send 0.
const dtmfDigits = "01234567890*#???"

const (
	typeInternational = 1
	typeEmail         = 2 // of a data network address
)

// Address is the parameter of 3.4.3.3.
type Address struct {
	// Wide says that Value is sent as 8-bit characters and not as DTMF digits.
	// Type and Plan exist only then.
	Wide bool
	// Network marks a data network address, which has no Plan.
	Network    bool
	Type, Plan uint8
	Value      string
}

// String gives the address as people write it.
func (a Address) String() string {
	switch {
	case a.Wide && a.Network && a.Type != typeEmail:
		if ip, ok := netip.AddrFromSlice([]byte(a.Value)); ok {
			return ip.String()
		}
		return fmt.Sprintf("%X", a.Value)
	case a.Wide && !a.Network && a.Type == typeInternational:
		return "+" + strings.TrimPrefix(a.Value, "+")
	}
	return a.Value
}

func (a *Address) read(r *bitReader) {
	a.Wide = r.flag()
	a.Network = r.flag()
	a.readNumber(r)
}

func (a *Address) readNumber(r *bitReader) {
	if !a.Wide {
		a.Value = fromDTMF(r.run(int(r.small(8)), 4))
		return
	}
	a.Type = r.small(3)
	if !a.Network {
		a.Plan = r.small(4)
	}
	a.Value = string(r.run(int(r.small(8)), 8))
}

func fromDTMF(codes []byte) string {
	digits := make([]byte, len(codes))
	for i, code := range codes {
		digits[i] = dtmfDigits[code]
	}
	return string(digits)
}

func (a *Address) write(w *bitWriter) {
	w.flag(a.Wide)
	w.flag(a.Network)
	a.writeNumber(w)
}

func (a *Address) writeNumber(w *bitWriter) {
	if a.Wide {
		w.small(3, a.Type)
		if !a.Network {
			w.small(4, a.Plan)
		}
	}
	w.small(8, uint8(len(a.Value)))
	for _, char := range []byte(a.Value) {
		if a.Wide {
			w.small(8, char)
		} else {
			w.small(4, uint8(strings.LastIndexByte(dtmfDigits, char)))
		}
	}
}

// CallBack is the subparameter of 4.5.15: an address that is always a phone number.
type CallBack struct{ Address }

func (c *CallBack) read(r *bitReader) {
	c.Wide = r.flag()
	c.readNumber(r)
}

func (c *CallBack) write(w *bitWriter) {
	w.flag(c.Wide)
	c.writeNumber(w)
}
