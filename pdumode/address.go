package pdumode

import (
	"errors"
	"fmt"
	"strings"

	"qmitty/charset"
)

// AddressType is the type-of-address octet (23.040 9.1.2.5).
type AddressType uint8

// The types in everyday use.
const (
	UnknownNumber       AddressType = 129
	InternationalNumber AddressType = 145
	AlphanumericName    AddressType = 208
)

const typeOfNumberMask = 0x70

// International reports whether numbers of this type start with a country code.
func (t AddressType) International() bool {
	return t&typeOfNumberMask == InternationalNumber&typeOfNumberMask
}

// Alphanumeric reports whether addresses of this type are names.
func (t AddressType) Alphanumeric() bool {
	return t&typeOfNumberMask == AlphanumericName&typeOfNumberMask
}

const (
	maxDigits      = 20
	maxNameSeptets = 11
	semiOctets     = "0123456789*#abc"
	fillerNibble   = 0xF
)

// Address is a phone number or a sender's name.
type Address struct {
	Type AddressType `json:"type"`
	// Value holds the digits, without a plus sign, or the name.
	Value string `json:"value"`
}

// ParseAddress checks an address as people write it. A type of zero means
// international after a plus sign and unknown otherwise (07.05 3.1). The plus
// sign also wins over type 129, which would reach a different subscriber.
func ParseAddress(text string, addressType AddressType) (Address, error) {
	if addressType != 0 && addressType < 0x80 {
		return Address{}, fmt.Errorf("type of address %d is not in 128 to 255", addressType)
	}
	if addressType.Alphanumeric() {
		if septets, dropped := charset.EncodeGSM(text); dropped > 0 || len(septets) > maxNameSeptets {
			return Address{}, fmt.Errorf("a name takes at most %d characters of the GSM alphabet", maxNameSeptets)
		}
		return Address{Type: addressType, Value: text}, nil
	}
	digits, plus := strings.CutPrefix(strings.ToLower(text), "+")
	if addressType == 0 {
		addressType = UnknownNumber
	}
	if plus && addressType == UnknownNumber {
		addressType = InternationalNumber
	}
	if len(digits) > maxDigits {
		return Address{}, fmt.Errorf("a number takes at most %d digits", maxDigits)
	}
	if strings.Trim(digits, semiOctets) != "" {
		return Address{}, errors.New("a number takes only digits, * and #, after an optional +")
	}
	return Address{Type: addressType, Value: digits}, nil
}

// String gives the address as people write it.
func (a Address) String() string {
	if a.Type.International() && a.Value != "" {
		return "+" + a.Value
	}
	return a.Value
}

func decodeNumber(addressType AddressType, octets []byte, count int) Address {
	digits := make([]byte, 0, count)
	for i := range count {
		if nibble := octets[i/2] >> (i % 2 * 4) & 0xF; nibble != fillerNibble {
			digits = append(digits, semiOctets[nibble])
		}
	}
	return Address{Type: addressType, Value: string(digits)}
}

func (r *reader) address(field string) Address {
	count := int(r.octet(field))
	if count > maxDigits {
		r.fail(field, "the address is too long")
	}
	addressType := AddressType(r.octet(field))
	octets := r.octets(field, (count+1)/2)
	if addressType.Alphanumeric() {
		return Address{Type: addressType, Value: charset.Alphabet{}.Decode(charset.Unpack(octets)[:count*4/7])}
	}
	return decodeNumber(addressType, octets, count)
}

// encodeValue returns the value's octets and how many semi-octets of them count.
func (a Address) encodeValue() ([]byte, int) {
	if a.Type.Alphanumeric() {
		septets, _ := charset.EncodeGSM(a.Value)
		return charset.Pack(septets), (len(septets)*7 + 3) / 4
	}
	octets := make([]byte, (len(a.Value)+1)/2)
	for i := range 2 * len(octets) {
		nibble := byte(fillerNibble)
		if i < len(a.Value) {
			nibble &= byte(strings.IndexByte(semiOctets, a.Value[i]))
		}
		octets[i/2] |= nibble << (i % 2 * 4)
	}
	return octets, len(a.Value)
}

// Append appends the form used inside a TPDU, whose length counts semi-octets.
func (a Address) Append(b []byte) []byte {
	octets, count := a.encodeValue()
	return append(append(b, byte(count), byte(a.Type)|0x80), octets...)
}

// appendAsSMSC appends the form used for a service centre, whose length counts octets (24.011 8.2.5.2).
func (a Address) appendAsSMSC(b []byte) []byte {
	if a.Value == "" {
		return append(b, 0)
	}
	octets, _ := a.encodeValue()
	return append(append(b, byte(1+len(octets)), byte(a.Type)), octets...)
}
