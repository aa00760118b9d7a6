package simulator

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"qmitty/charset"
	"qmitty/internal/cdma"
	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

// international makes an address of one of the simulation's own numbers, which start with a plus sign.
func international(number string) pdumode.Address {
	return pdumode.Address{Type: pdumode.InternationalNumber, Value: number[1:]}
}

func (m *Modem) raw3GPP(message pdumode.Message) wms.Raw {
	return wms.Raw{Format: wms.Format3GPP, Data: pdumode.NewPDU(international(smscNumber), message.Encode())}
}

// rawCDMA encodes a CDMA message that is known to fit, and so returns no error.
func rawCDMA(message cdma.Message) wms.Raw {
	octets, _ := message.Encode()
	return wms.Raw{Format: wms.FormatCDMA, Data: octets}
}

// cdmaDelivery returns a message from a number, with its id and time stamp.
func (m *Modem) cdmaDelivery(deliver pdumode.Deliver) (cdma.Message, error) {
	m.network.serial++
	deliver.Time = pdumode.NewTimestamp(m.Now())
	return cdma.FromGSM(deliver, cdma.MessageID(m.network.serial))
}

// delivery stamps a message with the time, and lays it out for a protocol.
func (m *Modem) delivery(mode wms.Mode, deliver pdumode.Deliver) (wms.Raw, error) {
	if mode == wms.Mode3GPP {
		deliver.Time = pdumode.NewTimestamp(m.Now())
		return m.raw3GPP(deliver), nil
	}
	message, err := m.cdmaDelivery(deliver)
	if err != nil {
		return wms.Raw{}, err
	}
	return rawCDMA(message), nil
}

func parseSender(text string) (pdumode.Address, error) {
	if number, err := pdumode.ParseAddress(text, 0); err == nil && !strings.ContainsAny(number.Value, "abc") {
		return number, nil
	}
	return pdumode.ParseAddress(text, pdumode.AlphanumericName)
}

func encodeText(text, alphabet string) (pdumode.Coding, []byte, error) {
	coding, payload := pdumode.EncodeText(text)
	switch {
	case alphabet == "ucs2":
		return pdumode.UCS2, charset.EncodeUCS2(text), nil
	case alphabet == "8bit":
		payload, err := hex.DecodeString(text)
		if err != nil {
			err = errors.New("8-bit data is given as pairs of hex digits")
		}
		return pdumode.Octets, payload, err
	case alphabet == "gsm" && coding != pdumode.Septets:
		return 0, nil, errors.New("the GSM alphabet lacks a character of the text")
	}
	return coding, payload, nil
}

// text describes a message for the modem.
type text struct {
	body, from, alphabet string
	class                pdumode.Class
	acked, unannounced   bool
}

// compose makes the parts of a text, in the format that the network uses now.
func (m *Modem) compose(t text) ([]arrival, error) {
	const maxParts = 255
	from, err := parseSender(t.from)
	if err != nil {
		return nil, err
	}
	coding, payload, err := encodeText(t.body, t.alphabet)
	if err != nil {
		return nil, err
	}
	m.network.serial++
	parts := pdumode.Split(coding, nil, payload, uint8(m.network.serial))
	if len(parts) > maxParts {
		return nil, fmt.Errorf("the text needs %d parts, and a message has at most %d", len(parts), maxParts)
	}
	var arrivals []arrival
	for _, data := range parts {
		deliver := pdumode.Deliver{First: pdumode.NoMoreMessages, From: from, DCS: pdumode.NewDCS(coding, t.class), Data: data}
		raw, err := m.delivery(m.network.mode(), deliver)
		if err != nil {
			return nil, err
		}
		arrivals = append(arrivals, arrival{raw: raw, acked: t.acked, unannounced: t.unannounced})
	}
	return arrivals, nil
}

func (m *Modem) statusReport(mode wms.Mode, to pdumode.Address, reference pdumode.Reference, status pdumode.Status) wms.Raw {
	now := pdumode.NewTimestamp(m.Now())
	if mode == wms.Mode3GPP {
		return m.raw3GPP(pdumode.StatusReport{
			First: pdumode.TypeStatusReport | pdumode.NoMoreMessages, Reference: reference, Recipient: to,
			Submitted: now, Discharged: now, Status: status,
		})
	}
	message, _ := m.cdmaDelivery(pdumode.Deliver{From: to})
	bearer := message.Bearer
	bearer.Identifier.Type = cdma.DeliveryAck
	bearer.Identifier.ID = bearer.Identifier.ID<<8 | cdma.MessageID(reference)
	bearer.UserData = nil
	bearer.Status = cdmaStatus(status)
	return rawCDMA(message)
}

// cdmaStatus converts a TP-ST to a CDMA status by its class, which is in bits 5 and 6 (23.040 9.2.3.15).
func cdmaStatus(status pdumode.Status) *cdma.Status {
	const (
		delivered = 2
		unknown   = 31
	)
	switch status >> 5 {
	case 0:
		return &cdma.Status{Code: delivered}
	case 1:
		return &cdma.Status{Class: cdma.Temporary, Code: unknown}
	}
	return &cdma.Status{Class: cdma.Permanent, Code: unknown}
}

func (m *Modem) voicemailNotice(count uint8) wms.Raw {
	message, _ := m.cdmaDelivery(pdumode.Deliver{From: international(OwnNumber)})
	message.Teleservice = new(cdma.VoiceMail)
	message.Bearer.MessageCount = new(cdma.NewBCD(int(count)))
	return rawCDMA(message)
}

// filler is a message that only takes up a slot.
func (m *Modem) filler(mode wms.Mode) wms.Raw {
	_, septets := pdumode.EncodeText("filler")
	raw, _ := m.delivery(mode, pdumode.Deliver{From: international(smscNumber), Data: pdumode.NewUserData(pdumode.Septets, nil, septets)})
	return raw
}
