// Package uim is the QMI service for the SIM.
package uim

import (
	"cmp"
	"fmt"
	"strings"

	"qmitty/qmibackend/qmi"
)

// The messages that qmitty uses.
const (
	ReadTransparent qmi.MessageID = 0x20
	VerifyPIN       qmi.MessageID = 0x26
	UnblockPIN      qmi.MessageID = 0x27
	RegisterEvents  qmi.MessageID = 0x2E
	GetCardStatus   qmi.MessageID = 0x2F
	CardStatusInd   qmi.MessageID = 0x32
)

// Client is a client of the service.
type Client struct {
	qmi.Client
	// Secondary selects the second subscription of a dual-SIM modem.
	Secondary bool
}

// State is what the SIM is ready for.
type State uint8

// The states.
const (
	Busy State = iota
	Ready
	Absent
	NeedsPIN
	NeedsPUK
	Failed
)

func (s State) String() string {
	return [...]string{"busy", "ready", "absent", "waiting for its PIN", "waiting for its PUK", "unusable"}[s]
}

// Subscribe switches on the card status indications.
func (c Client) Subscribe() error { return c.Do(RegisterEvents, qmi.NewTLV(0x01).U32(1)) }

type card struct {
	state uint8
	apps  []app
}

type app struct{ kind, state uint8 }

// State returns the state of the subscription's SIM, and the slot that it is in.
func (c Client) State() (state State, slot uint8, err error) {
	f, err := c.Ask(GetCardStatus, 0x10)
	primary, _, secondary, _ := f.U16(), f.U16(), f.U16(), f.U16()
	var cards []card
	f.Each(uint32(f.U8()), func() { cards = append(cards, readCard(f)) })
	if err = cmp.Or(err, f.Err()); err != nil {
		return Busy, 0, err
	}
	chosen := primary
	if c.Secondary {
		chosen, slot = secondary, 1
	}
	if at, index := int(chosen>>8), int(chosen&0xFF); at < len(cards) && index < len(cards[at].apps) {
		return cards[at].apps[index].readiness(), uint8(at), nil
	}
	if int(slot) >= len(cards) {
		return Absent, slot, nil
	}
	return cards[slot].readiness(), slot, nil
}

func readCard(f *qmi.Fields) card {
	c := card{state: f.U8()}
	f.Bytes(4) // the universal PIN and the error code
	f.Each(uint32(f.U8()), func() {
		c.apps = append(c.apps, app{f.U8(), f.U8()})
		f.Bytes(4) // personalisation
		f.Short()  // the application's id
		f.Bytes(7) // its PINs
	})
	return c
}

// readiness is for a card none of whose applications has been chosen yet.
func (c card) readiness() State {
	const absent, present, isim = 0, 1, 5
	switch {
	case c.state == absent:
		return Absent
	case c.state != present:
		return Failed
	}
	for _, a := range c.apps {
		if a.kind != isim { // an ISIM can stay at "detected" for ever
			return a.readiness()
		}
	}
	return Busy
}

func (a app) readiness() State {
	return map[uint8]State{2: NeedsPIN, 3: NeedsPUK, 4: Failed, 5: Failed, 6: Failed, 7: Ready}[a.state]
}

// Unlock presents the PIN of the card in a slot or, with a PUK, sets it anew.
func (c Client) Unlock(slot uint8, puk, pin string) error {
	const firstSlot, firstPIN = 6, 1
	session := qmi.NewTLV(0x01, firstSlot+slot, 0)
	if puk == "" {
		return c.Do(VerifyPIN, qmi.NewTLV(0x02, firstPIN).Short([]byte(pin)), session)
	}
	return c.Do(UnblockPIN, qmi.NewTLV(0x02, firstPIN).Short([]byte(puk)).Short([]byte(pin)), session)
}

// ICCID returns the card's serial number.
func (c Client) ICCID() (string, error) { return c.readDigits(0x2FE2, 0, 0x00, 0x3F) }

// IMSI returns the subscriber's identity. Its file starts with a length and a parity nibble.
func (c Client) IMSI() (string, error) { return c.readDigits(0x6F07, 3, 0x00, 0x3F, 0xFF, 0x7F) }

func (c Client) readDigits(file uint16, skip int, path ...byte) (string, error) {
	session := qmi.NewTLV(0x01, 0, 0)
	if c.Secondary {
		session = qmi.NewTLV(0x01, 2, 0)
	}
	f, err := c.Ask(ReadTransparent, 0x11, session, qmi.NewTLV(0x02).U16(file).Short(path), qmi.NewTLV(0x03).U32(0))
	var digits []byte
	for _, octet := range f.Long() {
		digits = fmt.Appendf(digits, "%X%X", octet&0xF, octet>>4)
	}
	return strings.TrimRight(string(digits[min(skip, len(digits)):]), "F"), cmp.Or(err, f.Err())
}
