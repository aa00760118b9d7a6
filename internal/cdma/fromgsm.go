package cdma

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"qmitty/charset"
	"qmitty/pdumode"
)

// ErrInexpressible is the error for a TPDU that has no CDMA message with the same meaning.
var ErrInexpressible = errors.New("CDMA has no way to express")

const (
	validIndefinitely = 245 // relative periods below this mean the same as in 23.040 (table 4.5.6-1)
	validOnlyNow      = 246
	singleShot        = 0x40 // the "try once" flag of an enhanced validity period (23.040 9.2.3.12.3)
)

// FromGSM translates a TPDU to CDMA, such that [ToGSM] gives it back. For a cancellation, id is that of the message to
// withdraw. Use [ForNetwork] for a message that is to be sent.
func FromGSM(message pdumode.Message, id MessageID) (Message, error) {
	m := Message{Teleservice: new(Messaging), Bearer: &Bearer{Identifier: &Identifier{ID: id}}}
	var err error
	switch gsm := message.(type) {
	case pdumode.Submit:
		m.Bearer.Identifier.Type = Submit
		if gsm.First&pdumode.ReportRequest != 0 {
			m.Bearer.Reply = &ReplyOption{DeliveryAck: true}
		}
		m.To, err = fromNumber(gsm.To)
		err = errors.Join(err, m.Bearer.setValidity(gsm), m.Bearer.setData(gsm.First, gsm.Protocol, gsm.DCS, gsm.Data))
	case pdumode.Deliver:
		m.Bearer.Identifier.Type = Deliver
		m.Bearer.Sent = newTime(gsm.Time.Time())
		if gsm.DCS.Class() == pdumode.Class0 {
			m.Bearer.Display = new(uint8(displayAtOnce))
			gsm.DCS = pdumode.NewDCS(gsm.DCS.Coding(), pdumode.NoClass)
		}
		m.From, err = fromNumber(gsm.From)
		err = errors.Join(err, m.Bearer.setData(gsm.First, gsm.Protocol, gsm.DCS, gsm.Data))
	case pdumode.Command:
		m.Bearer.Identifier.Type = Cancellation
		m.To, err = fromNumber(gsm.To)
		if gsm.Type != pdumode.DeleteCommand || len(gsm.Data) > 0 {
			err = fmt.Errorf("%w a command other than delete", ErrInexpressible)
		}
	default:
		err = fmt.Errorf("%w a status report", ErrInexpressible)
	}
	// As on handsets, a message with a header goes on the enhanced teleservice, unless its text is ASCII.
	if m.Bearer.Identifier.HasHeader && m.Bearer.UserData.Encoding != EncodingASCII {
		m.Teleservice = new(EnhancedMessaging)
	}
	return m, err
}

// ForNetwork is like FromGSM, but gives a WAP datagram the form of its own teleservice (4.3.6). The
// segments of one datagram take their common reference as their id, in place of the one given.
func ForNetwork(message pdumode.Message, id MessageID) (Message, error) {
	m, err := FromGSM(message, id)
	submit, isSubmit := message.(pdumode.Submit)
	if err != nil || !isSubmit {
		return m, err
	}
	if segment, isWAP := segmentOf(submit.Data, id); isWAP {
		m.Teleservice = new(WAP)
		m.Bearer.Identifier = &Identifier{Type: Submit, ID: segment.datagram}
		m.Bearer.UserData = newUserData(EncodingOctet, nil, segment.encode())
	}
	return m, nil
}

func fromNumber(number pdumode.Address) (*Address, error) {
	switch {
	case number.Type.Alphanumeric() || strings.ContainsAny(number.Value, "abc"):
		return nil, fmt.Errorf("%w an address that is not a phone number", ErrInexpressible)
	case number.Type == pdumode.UnknownNumber:
		return &Address{Value: number.Value}, nil
	}
	// Both standards take the type of number and the plan from Q.931.
	return &Address{EightBit: true, Type: uint8(number.Type >> 4 & 7), Plan: uint8(number.Type & 0xF), Value: number.Value}, nil
}

func (b *Bearer) setData(first pdumode.FirstOctet, protocol pdumode.ProtocolID, dcs pdumode.DCS, data pdumode.UserData) error {
	switch class := dcs.Class(); {
	case first&pdumode.ReplyPath != 0:
		return fmt.Errorf("%w a reply path", ErrInexpressible)
	case protocol != 0:
		return fmt.Errorf("%w protocol identifier %d", ErrInexpressible, protocol)
	case dcs.Compressed(), dcs.Waiting() != pdumode.NotWaiting, class != pdumode.NoClass && class != pdumode.Class1:
		return fmt.Errorf("%w data coding scheme %d", ErrInexpressible, dcs)
	case data.HasHeader && data.Header() == nil, data.Coding == pdumode.UCS2 && len(data.Payload())%2 != 0:
		return fmt.Errorf("%w user data that is cut short", ErrInexpressible)
	}
	b.Identifier.HasHeader = data.HasHeader
	b.UserData = smallestEncoding(data)
	return nil
}

// smallestEncoding writes a TPDU's user data in the CDMA encoding that takes the fewest bits and changes no character. Not
// every receiver reads GSM 7-bit, so a text without a header gets that encoding only if it fits in no other.
func smallestEncoding(data pdumode.UserData) *UserData {
	header := data.Header()
	narrow := newUserData(encodingFor[data.Coding], header, data.Payload())
	if data.Coding == pdumode.Octets || header.Alphabet() != (charset.Alphabet{}) {
		return narrow
	}
	text := data.Text()
	latin, isLatin := toLatin(text)
	if isLatin && !slices.ContainsFunc(latin, outsideASCII) {
		return newUserData(EncodingASCII, header, latin)
	}
	if septets, dropped := charset.EncodeGSM(text); dropped == 0 {
		narrow = newUserData(EncodingGSM, header, septets)
		if header != nil {
			return narrow
		}
	}
	encoding := EncodingLatin
	chars := latin
	if !isLatin {
		encoding = EncodingUnicode
		chars = charset.EncodeUCS2(text)
	}
	if narrow.Encoding == encoding || !dataContent(header, chars).fits() {
		return narrow
	}
	return newUserData(encoding, header, chars)
}

func toLatin(text string) (latin []byte, isLatin bool) {
	for _, r := range text {
		if r > 0xFF {
			return nil, false
		}
		latin = append(latin, byte(r))
	}
	return latin, true
}

// outsideASCII reports whether a character is unsafe in CDMA's 7-bit ASCII. That includes the control characters that
// handsets turn into spaces.
func outsideASCII(char byte) bool { return char > '~' || char < ' ' && char != '\r' && char != '\n' }

func (b *Bearer) setValidity(submit pdumode.Submit) error {
	const (
		enhancedNone     = 0
		enhancedRelative = 1
	)
	relative := func(period byte) { b.ValidFor = new(min(period, validIndefinitely)) }
	switch period := submit.Validity; submit.First.ValidityFormat() {
	case pdumode.RelativeValidity:
		relative(period[0])
	case pdumode.AbsoluteValidity:
		b.ValidUntil = newTime(pdumode.Timestamp(period).Time())
	case pdumode.EnhancedValidity:
		switch {
		case period[0]&singleShot != 0:
			b.ValidFor = new(uint8(validOnlyNow))
		case period[0] == enhancedRelative:
			relative(period[1])
		case period[0] != enhancedNone:
			return fmt.Errorf("%w a validity period in seconds", ErrInexpressible)
		}
	}
	return nil
}
