package pdumode

import (
	"errors"
	"fmt"
	"time"
)

// Timestamp is a time and its zone in swapped decimal semi-octets (23.040 9.2.3.11).
type Timestamp [7]byte

const (
	zoneOctet    = 6
	zoneNegative = 0x08
	quarterHour  = 15 * 60
	maxQuarters  = 79
	timeLayout   = "06/01/02,15:04:05"
)

// swappedDigits writes two decimal digits in one octet, with the first in the low half, as time stamps have them.
func swappedDigits(n int) byte { return byte(n%10<<4 | n/10%10) }

// NewTimestamp encodes t in its own zone.
func NewTimestamp(t time.Time) Timestamp {
	_, offset := t.Zone()
	quarters := offset / quarterHour
	stamp := Timestamp{
		swappedDigits(t.Year() % 100), swappedDigits(int(t.Month())), swappedDigits(t.Day()),
		swappedDigits(t.Hour()), swappedDigits(t.Minute()), swappedDigits(t.Second()), swappedDigits(max(quarters, -quarters)),
	}
	if quarters < 0 {
		stamp[zoneOctet] |= zoneNegative
	}
	return stamp
}

// ParseTimestamp reads 07.05's time string, "yy/MM/dd,hh:mm:ss±zz".
func ParseTimestamp(text string) (Timestamp, error) {
	errFormat := errors.New(`a time must read "yy/MM/dd,hh:mm:ss±zz"`)
	if len(text) != len(timeLayout)+len("+00") {
		return Timestamp{}, errFormat
	}
	zone := text[len(timeLayout):]
	tens, units := zone[1]-'0', zone[2]-'0'
	quarters := int(tens)*10 + int(units)
	if zone[0] != '+' && zone[0] != '-' || units > 9 || quarters > maxQuarters {
		return Timestamp{}, errFormat
	}
	if zone[0] == '-' {
		quarters = -quarters
	}
	t, err := time.ParseInLocation(timeLayout, text[:len(timeLayout)], time.FixedZone("", quarters*quarterHour))
	if err != nil {
		return Timestamp{}, errFormat
	}
	return NewTimestamp(t), nil
}

// field returns the two digits of an octet. As 23.040 asks, one that is not a
// digit reads as zero.
func (t Timestamp) field(i int) int {
	digit := func(nibble byte) int {
		if nibble > 9 {
			return 0
		}
		return int(nibble)
	}
	octet := t[i]
	if i == zoneOctet {
		octet &^= zoneNegative
	}
	return 10*digit(octet&0xF) + digit(octet>>4)
}

// zoneQuarters returns the time zone, in quarters of an hour east of UTC.
func (t Timestamp) zoneQuarters() int {
	if t[zoneOctet]&zoneNegative != 0 {
		return -t.field(zoneOctet)
	}
	return t.field(zoneOctet)
}

// String gives 07.05's time string, even for a date that does not exist.
func (t Timestamp) String() string {
	return fmt.Sprintf("%02d/%02d/%02d,%02d:%02d:%02d%+03d",
		t.field(0), t.field(1), t.field(2), t.field(3), t.field(4), t.field(5), t.zoneQuarters())
}

// Time returns the moment, taking the year to lie in 1990 to 2089.
func (t Timestamp) Time() time.Time {
	year := 1990 + (t.field(0)+10)%100
	return time.Date(year, time.Month(t.field(1)), t.field(2), t.field(3), t.field(4), t.field(5), 0,
		time.FixedZone("", t.zoneQuarters()*quarterHour))
}
