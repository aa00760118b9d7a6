package cdma

import (
	"errors"
	"fmt"
	"strings"

	"qmitty/pdumode"
)

// ErrInexpressible marks a TPDU that no CDMA message means the same as.
var ErrInexpressible = errors.New("CDMA has no way to express")

const (
	validIndefinitely = 245 // and the first value that differs from 23.040's (table 4.5.6-1)
	validOnlyNow      = 246
	singleShot        = 0x40 // of an enhanced validity period (23.040 9.2.3.12.3)
)

// FromGSM translates a message that is to be sent or stored. A cancellation
// takes the id of the message that it withdraws.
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
		m.Bearer.Identifier.Type, m.Bearer.Sent = Deliver, newTime(gsm.Time.Time())
		if gsm.DCS.Class() == pdumode.Class0 {
			m.Bearer.Display, gsm.DCS = new(uint8(displayAtOnce)), pdumode.NewDCS(gsm.DCS.Coding(), pdumode.NoClass)
		}
		m.From, err = fromNumber(gsm.From)
		err = errors.Join(err, m.Bearer.setData(gsm.First, gsm.Protocol, gsm.DCS, gsm.Data))
	case pdumode.Command:
		m.Bearer.Identifier.Type = Cancellation
		if m.To, err = fromNumber(gsm.To); gsm.Type != pdumode.DeleteCommand || len(gsm.Data) > 0 {
			err = fmt.Errorf("%w a command other than delete", ErrInexpressible)
		}
	default:
		err = fmt.Errorf("%w a status report", ErrInexpressible)
	}
	return m, err
}

func fromNumber(number pdumode.Address) (*Address, error) {
	switch {
	case number.Type.Alphanumeric() || strings.ContainsAny(number.Value, "abc"):
		return nil, fmt.Errorf("%w an address that is not a phone number", ErrInexpressible)
	case number.Type == pdumode.UnknownNumber:
		return &Address{Value: number.Value}, nil
	}
	// Both standards take the type of number and the plan from Q.931.
	return &Address{Wide: true, Type: uint8(number.Type >> 4 & 7), Plan: uint8(number.Type & 0xF), Value: number.Value}, nil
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
	b.Identifier.HasHeader, b.UserData = data.HasHeader, narrowest(data)
	return nil
}

func (b *Bearer) setValidity(submit pdumode.Submit) error {
	const enhancedNone, enhancedRelative = 0, 1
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
