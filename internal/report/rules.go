package report

import (
	"bytes"
	"slices"
)

// placeholderDigit replaces every digit of a number. No country code and no public network is all nines, so nobody real is meant.
const placeholderDigit = '9'

// copier reads a TLV's value and writes its redacted copy, which starts as all zeros. To keep
// an octet is to copy it, so whatever no rule keeps stays zero. The methods stop at the value's end.
type copier struct{ from, to []byte }

// next returns a copier for the next n octets, and moves past them.
func (c *copier) next(n int) *copier {
	n = min(n, len(c.from))
	part := &copier{from: c.from[:n], to: c.to[:n]}
	c.from = c.from[n:]
	c.to = c.to[n:]
	return part
}

func (c *copier) keep(n int) {
	part := c.next(n)
	copy(part.to, part.from)
}

// keepCount keeps a little-endian number of n octets and returns it, capped at what a frame can hold.
func (c *copier) keepCount(n int) (value int) {
	part := c.next(n)
	copy(part.to, part.from)
	for _, octet := range slices.Backward(part.from) {
		value = min(value<<8|int(octet), 0xFFFF)
	}
	return value
}

// lengthPrefixed keeps a length octet, and returns a copier for the octets that it counts.
func (c *copier) lengthPrefixed() *copier { return c.next(c.keepCount(1)) }

// keep is the rule for n harmless octets. What firmware appends to them is not kept.
func keep(n int) rule {
	return func(c *copier) { c.keep(n) }
}

// list is the rule for a count and that many harmless entries.
func list(countSize, entrySize int) rule {
	return func(c *copier) { c.keep(c.keepCount(countSize) * entrySize) }
}

// keepThenList is the rule for n harmless octets, then a length octet and that many more.
func keepThenList(n int) rule {
	return func(c *copier) {
		c.keep(n)
		c.keep(c.keepCount(1))
	}
}

// productName is the rule for the name of a maker, a model or a firmware.
func productName(c *copier) { copy(c.to, withoutLongNumbers(c.from)) }

// withoutLongNumbers masks each run of nine digits or more, which may be a serial or phone number. A date has fewer, and stays.
func withoutLongNumbers(text []byte) []byte {
	const shortest = 9
	masked := bytes.Clone(text)
	run := 0
	for i, c := range text {
		run++
		if c < '0' || c > '9' {
			run = 0
		}
		if run >= shortest {
			copy(masked[i+1-shortest:], bytes.Repeat([]byte{placeholderDigit}, shortest))
		}
	}
	return masked
}

// number is the rule for a phone or serial number in ASCII.
func number(c *copier) {
	const none = "0" // Firmware gives this for an ESN that it does not have.
	for i, octet := range c.from {
		c.to[i] = placeholderDigit
		if octet == 0 || octet == '+' && i == 0 || string(c.from) == none {
			c.to[i] = octet
		}
	}
}

// serviceCentre is the rule for a type of address in three digits, then a number.
func serviceCentre(c *copier) {
	c.keep(3)
	number(c.lengthPrefixed())
}

// pins is the rule for a PIN's id, then the PIN or the PUK and a new PIN.
func pins(c *copier) {
	c.keep(1)
	number(c.lengthPrefixed())
	number(c.lengthPrefixed())
}

// areaOrCell is the rule for the number of an area or a cell, which would tell where the user is. It becomes 1.
func areaOrCell(c *copier) { copy(c.to, []byte{1}) }

// systemDetails is the rule for one radio's system info, where each field follows its own "valid" octet.
func systemDetails(c *copier) {
	c.keep(8) // domain, capability, roaming, forbidden
	c.keep(1)
	areaOrCell(c.next(2)) // location area
	c.keep(1)
	areaOrCell(c.next(4)) // cell
	c.keep(3)             // the last rejection
	c.keep(7)             // the operator
	c.keep(1)
	areaOrCell(c.next(2)) // on LTE and NR, the tracking area
}

// application is the rule for a slot or a kind of session, then an application's id.
func application(c *copier) {
	c.keep(1)
	applicationID(c.lengthPrefixed())
}

// applicationID keeps the part that names the kind of application. The card's issuer may put anything in the rest (ETSI TS 101 220).
func applicationID(c *copier) { c.keep(7) }

func cardStatus(c *copier) {
	c.keep(8) // the provisioning sessions
	for range c.keepCount(1) {
		c.keep(5) // the card's state, its universal PIN's, and its error
		for range c.keepCount(1) {
			c.keep(6) // the application's kind, state and personalisation
			applicationID(c.lengthPrefixed())
			c.keep(7) // the states of its PINs, and the tries left
		}
	}
}

// cardFile is the rule for a file of semi-octets, as the ICCID and the IMSI are.
func cardFile(c *copier) {
	const nines, lastNine, filler = 0x99, 0xF9, 0xFF
	file := c.next(c.keepCount(2))
	if len(file.from) > 0 && int(file.from[0]) == len(file.from)-1 { // the IMSI's own length
		file.keep(1)
	}
	for i, octet := range file.from {
		switch {
		case octet == filler:
			file.to[i] = filler
		case octet >= 0xF0 && i == len(file.from)-1:
			file.to[i] = lastNine
		default:
			file.to[i] = nines
		}
	}
}
