package cdma

import (
	"fmt"
	"net/netip"
	"strings"
)

// dtmfDigits maps each 4-bit DTMF code to its character. The digit zero has code 10, but some networks send code 0 for it.
const dtmfDigits = "01234567890*#???"

const (
	typeInternational = 1
	typeEmail         = 2 // of a data network address
)

// Address is the sender or the recipient of a message (3.4.3.3).
type Address struct {
	// EightBit says that Value is sent as 8-bit characters and not as DTMF digits. Type and Plan are sent only then.
	EightBit bool
	// Network marks a data network address, which has no Plan.
	Network    bool
	Type, Plan uint8
	Value      string
}

// String gives the address as people write it.
func (a Address) String() string {
	switch {
	case a.EightBit && a.Network && a.Type != typeEmail:
		if ip, ok := netip.AddrFromSlice([]byte(a.Value)); ok {
			return ip.String()
		}
		return fmt.Sprintf("%X", a.Value)
	case a.EightBit && !a.Network && a.Type == typeInternational:
		return "+" + strings.TrimPrefix(a.Value, "+")
	}
	return a.Value
}

func (a *Address) read(r *bitReader) {
	a.EightBit = r.flag()
	a.Network = r.flag()
	a.readNumber(r)
}

func (a *Address) readNumber(r *bitReader) {
	if !a.EightBit {
		a.Value = fromDTMF(r.fields(int(r.uint8(8)), 4))
		return
	}
	a.Type = r.uint8(3)
	if !a.Network {
		a.Plan = r.uint8(4)
	}
	a.Value = string(r.fields(int(r.uint8(8)), 8))
}

func fromDTMF(codes []byte) string {
	digits := make([]byte, len(codes))
	for i, code := range codes {
		digits[i] = dtmfDigits[code]
	}
	return string(digits)
}

func (a *Address) write(w *bitWriter) {
	w.flag(a.EightBit)
	w.flag(a.Network)
	a.writeNumber(w)
}

func (a *Address) writeNumber(w *bitWriter) {
	if a.EightBit {
		w.uint8(3, a.Type)
		if !a.Network {
			w.uint8(4, a.Plan)
		}
	}
	w.uint8(8, uint8(len(a.Value)))
	for _, char := range []byte(a.Value) {
		if a.EightBit {
			w.uint8(8, char)
		} else {
			w.uint8(4, uint8(strings.LastIndexByte(dtmfDigits, char)))
		}
	}
}

// CallBack is a number at which the sender asks to be called (4.5.15). Unlike other addresses it is always a phone number.
type CallBack struct{ Address }

func (c *CallBack) read(r *bitReader) {
	c.EightBit = r.flag()
	c.readNumber(r)
}

func (c *CallBack) write(w *bitWriter) {
	w.flag(c.EightBit)
	c.writeNumber(w)
}
