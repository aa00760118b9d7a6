package terminal

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"

	"qmitty/atparser"
	"qmitty/charset"
	"qmitty/cms"
	"qmitty/pdumode"
)

// required is given as the default of a number that must not be left out.
const required = math.MinInt32

// args reads a command's parameters in order, and remembers the first that is wrong. A command takes them all and then
// checks [args.end] before it changes anything, so that a bad one changes nothing.
type args struct {
	params []atparser.Param
	taken  int
	// invalid is the error for a parameter of the wrong type or value, which depends on the command.
	invalid error
	// lenient allows the spellings that --strict refuses.
	lenient bool
	err     error
}

func (a *args) fail(why string) {
	a.err = cmp.Or(a.err, fmt.Errorf("%w: parameter %d %s", a.invalid, a.taken, why))
}

func (a *args) peek() atparser.Param {
	if a.taken < len(a.params) {
		return a.params[a.taken]
	}
	return atparser.Param{}
}

func (a *args) next() atparser.Param {
	param := a.peek()
	a.taken++
	return param
}

// has reports whether the next parameter is given.
func (a *args) has() bool { return a.peek().Kind != atparser.Omitted }

func (a *args) missing() {
	a.err = cmp.Or(a.err, fmt.Errorf("%w: parameter %d is missing", errSyntax, a.taken))
}

// number takes a number in a range, and returns otherwise if it is left out.
func (a *args) number(lowest, highest, otherwise int) int {
	switch param := a.next(); {
	case param.Kind == atparser.Omitted && otherwise == required:
		a.missing()
	case param.Kind == atparser.Omitted:
		return otherwise
	case param.Kind != atparser.Number || param.Value < lowest || param.Value > highest:
		a.fail(fmt.Sprintf("must be a number from %d to %d", lowest, highest))
	default:
		return param.Value
	}
	return lowest
}

// setting takes a number from 0 to highest. Unless the port is strict, it goes up to vendorHighest, if that is more.
func (a *args) setting(highest, vendorHighest, otherwise int) int {
	if a.lenient {
		highest = max(highest, vendorHighest)
	}
	return a.number(0, highest, otherwise)
}

// index takes the index of a message. One that is too great for 31 bits becomes -1, which is in no store.
func (a *args) index() int { return a.number(-1, math.MaxInt32, required) }

func (a *args) octet(otherwise int) uint8 { return uint8(a.number(0, 255, otherwise)) }

func (a *args) text() string {
	param := a.next()
	if param.Kind == atparser.Omitted {
		a.missing()
	} else if param.Kind != atparser.String && !a.lenient {
		a.fail("must be in quotes")
	}
	return param.Text
}

// textOr takes a string that may be left out.
func (a *args) textOr(otherwise string) string {
	if a.has() {
		return a.text()
	}
	a.next()
	return otherwise
}

// address takes a phone number in the terminal's character set, and its type.
// Where it may be left out, it is then empty.
func (a *args) address(set charset.Set, optional bool) pdumode.Address {
	if !optional && !a.has() {
		a.next()
		a.missing()
		return pdumode.Address{}
	}
	text, err := a.decodeNumber(a.textOr(""), set)
	address, parseErr := pdumode.ParseAddress(text, pdumode.AddressType(a.octet(0)))
	err = cmp.Or(err, parseErr)
	if err == nil && address.Value == "" && !optional {
		err = errors.New("the address is empty")
	}
	if err != nil {
		a.err = cmp.Or(a.err, fmt.Errorf("%w: %w", cms.InvalidText, err))
	}
	return address
}

// decodeNumber reads a phone number in the terminal's character set. Under HEX and UCS2 many clients go on writing numbers
// plainly, so unless the port is strict, such a number is taken as it stands if it is no valid address when read as hex.
func (a *args) decodeNumber(written string, set charset.Set) (string, error) {
	text, dropped, err := set.Decode([]byte(written))
	if err == nil && dropped > 0 {
		err = errors.New("the address is not in the character set of +CSCS")
	}
	_, invalid := pdumode.ParseAddress(text, pdumode.AddressType(a.peek().Value))
	spellsAddress := err == nil && invalid == nil
	if a.lenient && isPlainNumber(written) && !spellsAddress {
		return written, nil
	}
	return text, err
}

func isPlainNumber(written string) bool { return strings.Trim(written, "0123456789+*#") == "" }

// recipient is address for +CMGS and +CMGW, whose first parameter is a length in PDU mode. It refuses what could be such a
// length, so that a client in the wrong mode does not have its PDU sent as a text to the number 23.
func (a *args) recipient(set charset.Set, optional bool) pdumode.Address {
	if isLength(a.peek()) {
		a.err = cmp.Or(a.err, fmt.Errorf("%w: parameter 1 must be in quotes", a.invalid))
	}
	return a.address(set, optional)
}

// isLength reports whether a parameter could be the length of a PDU.
func isLength(param atparser.Param) bool {
	return isShortNumber(param) && param.Value <= pdumode.MaxTPDU
}

func isShortNumber(param atparser.Param) bool {
	return param.Kind == atparser.Number && len(param.Text) <= 3
}

// end returns the first mistake in the parameters, which includes having too many.
func (a *args) end() error {
	if a.taken < len(a.params) {
		return cmp.Or(a.err, fmt.Errorf("%w: too many parameters", errSyntax))
	}
	return a.err
}
