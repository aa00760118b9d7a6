package script

import (
	"encoding/hex"
	"errors"
	"strings"
)

// octetPattern is hex digits in which ?? stands for any octet and a last ... for any rest.
type octetPattern struct {
	octets  []byte
	known   []bool // for each octet, false if it is ??
	anyRest bool   // the pattern ends in ...
}

// octets parses the argument of a hex or block step.
func (v variables) octets(text string) (p octetPattern, err error) {
	if text, err = v.expand(text, verbatim); err != nil {
		return p, err
	}
	digits, anyRest := strings.CutSuffix(strings.Join(strings.Fields(text), ""), "...")
	if p.octets, err = hex.DecodeString(strings.ReplaceAll(digits, "??", "00")); err != nil {
		return p, errors.New("expected pairs of hex digits")
	}
	for i := range p.octets {
		pair := digits[2*i : 2*i+2]
		if strings.Count(pair, "?") == 1 {
			return p, errors.New("?? must stand for one whole octet")
		}
		p.known = append(p.known, pair != "??")
	}
	p.anyRest = anyRest
	return p, nil
}

func (p octetPattern) matches(octets []byte) bool {
	if len(octets) < len(p.octets) || len(octets) > len(p.octets) && !p.anyRest {
		return false
	}
	for i, octet := range p.octets {
		if p.known[i] && octet != octets[i] {
			return false
		}
	}
	return true
}
