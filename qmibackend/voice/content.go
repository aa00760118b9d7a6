package voice

import (
	"errors"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"

	"qmitty/charset"
	"qmitty/qmibackend/qmi"
)

// Coding says how USSD data is written.
type Coding uint8

// The codings. ASCII is not packed, and UCS2 is big-endian.
const (
	ASCII  Coding = 1
	Octets Coding = 2
	UCS2   Coding = 3
)

// Content is what the network said. It may be nothing at all.
type Content struct {
	Text string
	// Binary says that Text holds 8-bit data, and no characters.
	Binary bool
}

// Cause is the reason for a failure, as the network or the modem gives it.
type Cause uint16

// The causes that qmitty tells apart.
const (
	CauseNoService    Cause = 21
	CauseBusy         Cause = 133
	CauseTimerExpired Cause = 186
	CauseT3230Expired Cause = 222
)

var causeNames = map[Cause]string{
	0:                 "offline",
	CauseNoService:    "no service",
	110:               "unknown subscriber",
	115:               "barred",
	116:               "illegal operation",
	118:               "service not available",
	121:               "facility not supported",
	125:               "system failure",
	126:               "data missing",
	127:               "unexpected value",
	132:               "unknown alphabet",
	CauseBusy:         "USSD busy",
	134:               "rejected by the user",
	135:               "rejected by the network",
	CauseTimerExpired: "timer expired",
	CauseT3230Expired: "T3230 expired",
	225:               "radio link lost",
}

func (c Cause) Error() string {
	if name, known := causeNames[c]; known {
		return fmt.Sprintf("cause %d (%s)", uint16(c), name)
	}
	return fmt.Sprintf("cause %d", uint16(c))
}

// TimedOut reports whether err says that the network did not answer.
func TimedOut(err error) bool {
	return errors.Is(err, CauseTimerExpired) || errors.Is(err, CauseT3230Expired)
}

// DecodeUSSD reads a [USSDInd]: a text of the network, which may want an answer.
func DecodeUSSD(tlvs qmi.TLVs) (content Content, wantsAnswer bool, err error) {
	// The other action is 1, but firmware also sends 0 on a dialogue's last text.
	const answerNeeded = 2
	content, err = decodeContent(tlvs.Get(0x10), tlvs.Get(0x11))
	return content, tlvs.Get(0x01).U8() == answerNeeded, err
}

// DecodeOutcome reads the indication that follows [Client.OriginateNoWait].
// The error of a failed request wraps its [qmi.Error] and its [Cause], where there are any.
func DecodeOutcome(tlvs qmi.TLVs) (Content, error) {
	cause := tlvs.Get(0x11)
	if code := qmi.Error(tlvs.Get(0x10).U16()); code != 0 {
		return Content{}, withCause(code, cause)
	}
	content, err := decodeContent(tlvs.Get(0x12), tlvs.Get(0x14))
	if content.Text == "" && cause.Present() {
		return Content{}, withCause(qmi.ErrSupsFailure, cause)
	}
	return content, err
}

func withCause(err error, field *qmi.Fields) error {
	cause := Cause(field.U16())
	if field.Err() != nil {
		return err
	}
	return fmt.Errorf("%w: %w", err, cause)
}

// decodeContent prefers the UTF-16 form, which has the GSM characters that ASCII lacks. Not all firmware sends it.
func decodeContent(data, wide *qmi.Fields) (Content, error) {
	var units []uint16
	wide.Each(uint32(wide.U8()), func() { units = append(units, wide.U16()) })
	if wide.Err() == nil && len(units) > 0 {
		return Content{Text: string(utf16.Decode(units))}, nil
	}
	if !data.Present() {
		return Content{}, nil
	}
	coding := Coding(data.U8())
	octets := data.Short()
	switch {
	case data.Err() != nil:
		return Content{}, data.Err()
	case coding == UCS2:
		return Content{Text: charset.DecodeUCS2(octets)}, nil
	case coding == ASCII && utf8.Valid(octets):
		return Content{Text: string(octets)}, nil
	case coding == ASCII:
		text, _, err := charset.Latin1.Decode(octets)
		return Content{Text: text}, err
	}
	return Content{Text: string(octets), Binary: len(octets) > 0}, nil
}
