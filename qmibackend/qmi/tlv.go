package qmi

import "fmt"

// TLVType names a TLV within its message.
type TLVType uint8

// resultTLV is in every response.
const resultTLV TLVType = 0x02

// TLV is one field of a message. Its methods append to the value, little-endian.
type TLV struct {
	Type  TLVType
	Value []byte
}

// NewTLV starts a TLV with the given octets.
func NewTLV(t TLVType, octets ...byte) TLV { return TLV{Type: t}.U8(octets...) }

// U8 appends octets.
func (t TLV) U8(octets ...byte) TLV { return TLV{Type: t.Type, Value: append(t.Value, octets...)} }

// U16 appends a 16-bit number.
func (t TLV) U16(n uint16) TLV { return TLV{Type: t.Type, Value: le.AppendUint16(t.Value, n)} }

// U32 appends a 32-bit number.
func (t TLV) U32(n uint32) TLV { return TLV{Type: t.Type, Value: le.AppendUint32(t.Value, n)} }

// Bool appends 1 or 0.
func (t TLV) Bool(on bool) TLV {
	if on {
		return t.U8(1)
	}
	return t.U8(0)
}

// Short appends octets behind an 8-bit length.
func (t TLV) Short(octets []byte) TLV { return t.U8(byte(len(octets))).U8(octets...) }

// Long appends octets behind a 16-bit length.
func (t TLV) Long(octets []byte) TLV { return t.U16(uint16(len(octets))).U8(octets...) }

// Result returns the result TLV of a response: success for zero, else that error.
func Result(code Error) TLV { return NewTLV(resultTLV).Bool(code != 0).U8(0).U16(uint16(code)) }

// TLVs are the fields of a message, in any order.
type TLVs []TLV

// Get returns a reader for the TLV of that type. If there is none, the reader
// gives zeros and reports an error.
func (ts TLVs) Get(t TLVType) *Fields {
	for _, tlv := range ts {
		if tlv.Type == t {
			return &Fields{of: t, rest: tlv.Value, present: true}
		}
	}
	return &Fields{of: t, failed: true}
}

// Err returns the error that a response's result TLV reports.
func (ts TLVs) Err() error {
	result := ts.Get(resultTLV)
	status := result.U16()
	code := Error(result.U16())
	if status != 0 {
		return code
	}
	return result.Err()
}

// Fields reads the value of a TLV in order. Reading past its end gives zeros:
// take every field, then check [Fields.Err] once.
type Fields struct {
	of      TLVType
	rest    []byte
	present bool
	failed  bool
}

// Present reports whether the message has the TLV at all.
func (f *Fields) Present() bool { return f.present }

// Err reports a TLV that was absent, or shorter than what has been read.
func (f *Fields) Err() error {
	if f.failed {
		return fmt.Errorf("TLV 0x%02X is missing or too short", uint8(f.of))
	}
	return nil
}

// Bytes returns the next n octets.
func (f *Fields) Bytes(n int) []byte {
	if n > len(f.rest) {
		f.failed = true
		f.rest = nil
		return make([]byte, n)
	}
	octets := f.rest[:n:n]
	f.rest = f.rest[n:]
	return octets
}

// Rest returns all that is left.
func (f *Fields) Rest() []byte { return f.Bytes(len(f.rest)) }

// U8 returns the next octet.
func (f *Fields) U8() uint8 { return f.Bytes(1)[0] }

// U16 returns the next 16-bit number.
func (f *Fields) U16() uint16 { return le.Uint16(f.Bytes(2)) }

// U32 returns the next 32-bit number.
func (f *Fields) U32() uint32 { return le.Uint32(f.Bytes(4)) }

// Bool reports whether the next octet is set.
func (f *Fields) Bool() bool { return f.U8() != 0 }

// Short returns the octets behind an 8-bit length.
func (f *Fields) Short() []byte { return f.Bytes(int(f.U8())) }

// Long returns the octets behind a 16-bit length.
func (f *Fields) Long() []byte { return f.Bytes(int(f.U16())) }

// Each calls read count times, or until the value runs out.
func (f *Fields) Each(count uint32, read func()) {
	for ; count > 0 && !f.failed; count-- {
		read()
	}
}
