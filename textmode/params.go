package textmode

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"

	"qmitty/atparser"
	"qmitty/pdumode"
)

// Params are the header values that +CSMP sets.
type Params struct {
	First    pdumode.FirstOctet `json:"fo"`
	Period   Period             `json:"vp"`
	Protocol pdumode.ProtocolID `json:"pid"`
	DCS      pdumode.DCS        `json:"dcs"`
}

// DefaultParams returns the values of 07.05 3.1: 17,167,0,0.
func DefaultParams() Params {
	return Params{First: 17, Period: Period{Format: pdumode.RelativeValidity, Value: pdumode.Validity{167}}}
}

// String gives the fields of +CSMP's answer.
func (p Params) String() string {
	return fmt.Sprintf("%d,%s,%d,%d", p.First, p.Period, p.Protocol, p.DCS)
}

// Period is <vp>: a validity period and the format that it is written in.
type Period struct {
	Format pdumode.ValidityFormat `json:"format"`
	Value  pdumode.Validity       `json:"value"`
}

// String gives the <vp> field.
func (p Period) String() string {
	switch p.Format {
	case pdumode.RelativeValidity:
		return strconv.Itoa(int(p.Value[0]))
	case pdumode.AbsoluteValidity:
		return `"` + pdumode.Timestamp(p.Value).String() + `"`
	case pdumode.EnhancedValidity:
		return fmt.Sprintf(`"%X"`, p.Value[:])
	}
	return ""
}

func parsePeriod(vp atparser.Param) (Period, error) {
	if vp.Kind == atparser.Number {
		if vp.Value < 0 || vp.Value > 255 {
			return Period{}, errors.New("a relative validity period lies in 0 to 255")
		}
		return Period{Format: pdumode.RelativeValidity, Value: pdumode.Validity{byte(vp.Value)}}, nil
	}
	if octets, err := hex.DecodeString(vp.Text); err == nil && len(octets) == len(pdumode.Validity{}) {
		return Period{Format: pdumode.EnhancedValidity, Value: pdumode.Validity(octets)}, nil
	}
	stamp, err := pdumode.ParseTimestamp(vp.Text)
	return Period{Format: pdumode.AbsoluteValidity, Value: pdumode.Validity(stamp)}, err
}

// WithPeriod takes <vp>, which may be omitted, and checks it against the format
// that the first octet asks for.
func (p Params) WithPeriod(vp atparser.Param) (Params, error) {
	wanted := p.First.ValidityFormat()
	if vp.Kind != atparser.Omitted {
		var err error
		if p.Period, err = parsePeriod(vp); err != nil {
			return p, err
		}
	} else if wanted == pdumode.RelativeValidity && p.Period.Format != wanted {
		p.Period = DefaultParams().Period
	}
	if wanted != pdumode.NoValidity && p.Period.Format != wanted {
		return p, errors.New("<vp> is not in the format that <fo> asks for")
	}
	return p, nil
}
