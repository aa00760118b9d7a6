package simulator

import (
	"encoding/hex"
	"fmt"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// card is the SIM.
type card struct {
	state              uim.State
	number             int // tells one card from the next
	pin                string
	pinTries, pukTries uint8
}

func newCard(number int) card { return card{uim.Ready, number, pin, 3, 10} }

func (c *card) usable() qmi.Error {
	if c.state != uim.Ready {
		return qmi.ErrDeviceNotReady
	}
	return 0
}

// The IMSI is in the test network 001 01.
func (c *card) imsi() string  { return fmt.Sprintf("00101%010d", 123456789+c.number) }
func (c *card) iccid() string { return fmt.Sprintf("89001%014d", 123456789+c.number) }

func (m *Modem) setCard(state uim.State) {
	m.card.state = state
	m.indicate(qmi.UIM, uim.CardStatusInd, subscribedTo(0x01), m.cardTLV())
	m.indicate(qmi.WMS, wms.ServiceReadyInd, subscribedTo(readyEvents), m.readyTLV(0x01))
	m.networkChanged()
}

func (m *Modem) cardTLV() qmi.TLV {
	const none, usim = 0xFFFF, 2
	c := m.card
	if c.state == uim.Absent {
		return qmi.NewTLV(0x10).U16(none).U16(none).U16(none).U16(none).U8(1, 0, 0, 0, 0, 0, 0)
	}
	states := map[uim.State][2]byte{uim.Ready: {7, 2}, uim.NeedsPIN: {2, 1}, uim.NeedsPUK: {3, 4}, uim.Failed: {5, 5}}[c.state]
	return qmi.NewTLV(0x10).U16(0).U16(none).U16(none).U16(none).U8(1, 1, 0, 0, 0, 0, 1).
		U8(usim, states[0], 2, 11, 0, 0).Short([]byte{0xA0, 0, 0, 0, 0x87, 0x10, 0x02}).U8(0, states[1], c.pinTries, c.pukTries, 1, 3, 10)
}

// unlock handles both services' PIN messages, which differ only in the TLV's type.
func unlock(t qmi.TLVType, withPUK bool) handler {
	return func(m *Modem, r *request) (qmi.TLVs, qmi.Error) {
		c, f := &m.card, r.need(t)
		_, given := f.U8(), string(f.Short())
		right, newPIN, tries, wanted, spent := c.pin, c.pin, &c.pinTries, uim.NeedsPIN, uim.NeedsPUK
		if withPUK {
			right, newPIN, tries, wanted, spent = puk, string(f.Short()), &c.pukTries, uim.NeedsPUK, uim.Failed
		}
		failure := r.check()
		switch {
		case failure != 0:
		case c.state != wanted:
			failure = qmi.ErrAccessDenied
		case given == right:
			c.pin, c.pinTries, c.pukTries = newPIN, 3, 10
			m.setCard(uim.Ready)
		case *tries > 1:
			*tries, failure = *tries-1, qmi.ErrIncorrectPIN
		default:
			*tries, failure = 0, qmi.ErrPINBlocked
			m.setCard(spent)
		}
		return qmi.TLVs{qmi.NewTLV(0x10, c.pinTries, c.pukTries)}, failure
	}
}

var uimHandlers = map[qmi.MessageID]handler{
	uim.GetCardStatus:   func(m *Modem, _ *request) (qmi.TLVs, qmi.Error) { return answer(m.cardTLV()) },
	uim.RegisterEvents:  subscribe,
	uim.VerifyPIN:       unlock(0x02, false),
	uim.UnblockPIN:      unlock(0x02, true),
	uim.ReadTransparent: (*Modem).readFile,
}

func (m *Modem) readFile(r *request) (qmi.TLVs, qmi.Error) {
	r.need(0x01)
	r.need(0x03)
	file := r.need(0x02).U16()
	var nibbles string
	switch failure := r.check(); {
	case failure != 0:
		return nil, failure
	case m.card.state == uim.Absent:
		return nil, qmi.ErrInternal
	case file == 0x2FE2:
		nibbles = m.card.iccid() + "F"
	case file != 0x6F07:
		return nil, qmi.ErrSIMFileNotFound
	case m.card.state != uim.Ready:
		return nil, qmi.ErrAccessDenied
	default:
		nibbles = "809" + m.card.imsi()
	}
	content, _ := hex.DecodeString(nibbles)
	for i, octet := range content {
		content[i] = octet<<4 | octet>>4
	}
	return answer(qmi.NewTLV(0x10, 0x90, 0), qmi.NewTLV(0x11).Long(content))
}
