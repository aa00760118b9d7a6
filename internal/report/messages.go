package report

import (
	"strings"
	"time"

	"qmitty/internal/cdma"
	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

// placeholderTime replaces a message's time stamp, which would tell when it came and in which time zone.
var placeholderTime = pdumode.NewTimestamp(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC))

// rawMessage is the rule for n harmless octets, a format, a length and a message.
// The message is decoded, and encoded again with placeholders. One that cannot be decoded becomes zeros.
func rawMessage(n int) rule {
	return func(c *copier) {
		c.keep(n)
		format := wms.Format(c.keepCount(1))
		data := c.next(c.keepCount(2))
		switch format {
		case wms.Format3GPP:
			pdu := pdumode.PDU(data.from)
			copy(data.to, pdumode.NewPDU(redactAddress(pdu.SMSC()), redactTPDU(pdu.TPDU())))
		case wms.FormatCDMA:
			copy(data.to, redactCDMA(data.from))
		}
	}
}

// transferredMessage is the rule for a transfer, whose 3GPP form has no service centre.
func transferredMessage(c *copier) {
	c.keep(5) // whether it needs an ack, and its transaction
	format := wms.Format(c.keepCount(1))
	data := c.next(c.keepCount(2))
	switch format {
	case wms.Format3GPP:
		copy(data.to, redactTPDU(data.from))
	case wms.FormatCDMA:
		copy(data.to, redactCDMA(data.from))
	}
}

// redactTPDU keeps a message's type, flags, coding and lengths, and replaces its numbers, times and text.
func redactTPDU(tpdu []byte) []byte {
	message, err := pdumode.Decode(tpdu, pdumode.ToMobile)
	if err != nil {
		return nil
	}
	switch m := message.(type) {
	case pdumode.Deliver:
		return pdumode.Deliver{
			First: m.First, From: redactAddress(m.From), Protocol: m.Protocol, DCS: m.DCS, Time: placeholderTime, Data: redactData(m.Data),
		}.Encode()
	case pdumode.Submit:
		submit := pdumode.Submit{
			First: m.First, Reference: m.Reference, To: redactAddress(m.To), Protocol: m.Protocol, DCS: m.DCS, Data: redactData(m.Data),
		}
		if m.First.ValidityFormat() == pdumode.AbsoluteValidity {
			submit.Validity = pdumode.Validity(placeholderTime)
		}
		return submit.Encode()
	case pdumode.StatusReport:
		return pdumode.StatusReport{
			First: m.First, Reference: m.Reference, Recipient: redactAddress(m.Recipient),
			Submitted: placeholderTime, Discharged: placeholderTime, Status: m.Status,
		}.Encode()
	}
	return nil
}

func redactAddress(a pdumode.Address) pdumode.Address {
	return pdumode.Address{Type: a.Type, Value: strings.Repeat(string(placeholderDigit), len([]rune(a.Value)))}
}

// redactData replaces user data with zeros, which read as an empty header and a text of "@" signs.
func redactData(u pdumode.UserData) pdumode.UserData {
	return pdumode.UserData{Coding: u.Coding, HasHeader: u.HasHeader, Length: u.Length, Octets: make([]byte, len(u.Octets))}
}

// redactCDMA returns a message of the same direction, with as much data as gives it the same length.
func redactCDMA(original []byte) []byte {
	_, outgoing := cdma.ToGSM(original, time.Time{})[0].(pdumode.Submit)
	size := len(original) - len(blankCDMA(outgoing, 0))
	if size < 0 {
		return nil
	}
	return blankCDMA(outgoing, size)
}

func blankCDMA(outgoing bool, size int) []byte {
	party := pdumode.Address{Type: pdumode.UnknownNumber, Value: string(placeholderDigit)}
	dcs := pdumode.NewDCS(pdumode.Octets, pdumode.NoClass)
	data := pdumode.NewUserData(pdumode.Octets, nil, make([]byte, size))
	var blank pdumode.Message = pdumode.Deliver{From: party, DCS: dcs, Time: placeholderTime, Data: data}
	if outgoing {
		blank = pdumode.Submit{First: pdumode.TypeSubmit, To: party, DCS: dcs, Data: data}
	}
	message, err := cdma.FromGSM(blank, 0)
	if err != nil {
		return nil
	}
	message.Bearer.Sent = nil // The original may be too short to hold a time stamp.
	octets, err := message.Encode()
	if err != nil {
		return nil
	}
	return octets
}
