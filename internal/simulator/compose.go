package simulator

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"qmitty/charset"
	"qmitty/internal/cdma"
	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

func (m *Modem) raw3GPP(message pdumode.Message) wms.Raw {
	smsc, _ := pdumode.ParseAddress(smscNumber, 0)
	return wms.Raw{Format: wms.Format3GPP, Data: pdumode.NewPDU(smsc, message.Encode())}
}

// rawCDMA is for messages that are known to fit.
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
		raw, err := m.delivery(m.network.mode(), pdumode.Deliver{First: pdumode.NoMoreMessages, From: from, DCS: pdumode.NewDCS(coding, t.class), Data: data})
		if err != nil {
			return nil, err
		}
		arrivals = append(arrivals, arrival{raw, t.acked, t.unannounced})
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
	b := message.Bearer
	b.Identifier.Type, b.Identifier.ID, b.UserData = cdma.DeliveryAck, b.Identifier.ID<<8|cdma.MessageID(reference), nil
	const delivered, unknown = 2, 31
	b.Status = map[pdumode.Status]*cdma.Status{0: {Code: delivered}, 1: {Class: cdma.Temporary, Code: unknown}}[status>>5]
	b.Status = cmp.Or(b.Status, &cdma.Status{Class: cdma.Permanent, Code: unknown})
	return rawCDMA(message)
}

func (m *Modem) voicemailNotice(count uint8) wms.Raw {
	own, _ := pdumode.ParseAddress(OwnNumber, 0)
	message, _ := m.cdmaDelivery(pdumode.Deliver{From: own})
	message.Teleservice, message.Bearer.MessageCount = new(cdma.VoiceMail), new(cdma.NewBCD(int(count)))
	return rawCDMA(message)
}
