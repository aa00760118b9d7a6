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
	ReadTransparent           qmi.MessageID = 0x20
	VerifyPIN                 qmi.MessageID = 0x26
	UnblockPIN                qmi.MessageID = 0x27
	RegisterEvents            qmi.MessageID = 0x2E
	GetCardStatus             qmi.MessageID = 0x2F
	CardStatusInd             qmi.MessageID = 0x32
	ChangeProvisioningSession qmi.MessageID = 0x38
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

var stateNames = [...]string{"busy", "ready", "absent", "waiting for its PIN", "waiting for its PUK", "unusable"}

func (s State) String() string { return stateNames[min(s, Failed)] }

// Subscribe switches on the card status indications.
func (c Client) Subscribe() error { return c.Do(RegisterEvents, qmi.NewTLV(0x01).U32(1)) }

// State returns the state of the subscription's SIM, and the slot that it is in.
func (c Client) State() (state State, slot uint8, err error) {
	status, err := c.cardStatus()
	if err != nil {
		return Busy, 0, err
	}
	if slot, app, found := status.application(c.Secondary); found {
		return app.readiness(), slot, nil
	}
	slot = ownSlot(c.Secondary)
	if int(slot) >= len(status.cards) {
		return Absent, slot, nil
	}
	return status.cards[slot].readiness(), slot, nil
}

// Inactive reports whether the subscription has a SIM but no provisioning session.
// Such a SIM stays [Busy] until [Client.Activate].
func (c Client) Inactive() (bool, error) {
	status, err := c.cardStatus()
	_, _, found := status.inactive(c.Secondary)
	return found && err == nil, err
}

// Activate opens the provisioning session of a SIM that is [Client.Inactive], and reports whether it did.
func (c Client) Activate() (activated bool, err error) {
	status, err := c.cardStatus()
	slot, app, found := status.inactive(c.Secondary)
	if err != nil || !found {
		return false, err
	}
	change := qmi.NewTLV(0x01, c.sessionType()).Bool(true)
	application := qmi.NewTLV(0x10, slot+1).Short(app.id)
	err = c.Do(ChangeProvisioningSession, change, application)
	return err == nil, err
}

// sessionType names the subscription's provisioning session.
func (c Client) sessionType() uint8 {
	const (
		primary3GPP   = 0
		secondary3GPP = 2
	)
	if c.Secondary {
		return secondary3GPP
	}
	return primary3GPP
}

// Unlock presents the PIN of the card in a slot or, with a PUK, sets it anew.
func (c Client) Unlock(slot uint8, puk, pin string) error {
	const (
		firstSlot = 6 // the session type of the card there
		firstPIN  = 1
	)
	session := qmi.NewTLV(0x01, firstSlot+slot, 0)
	if puk == "" {
		return c.Do(VerifyPIN, qmi.NewTLV(0x02, firstPIN).Short([]byte(pin)), session)
	}
	return c.Do(UnblockPIN, qmi.NewTLV(0x02, firstPIN).Short([]byte(puk)).Short([]byte(pin)), session)
}

// digitFile is a file of the SIM that holds semi-octets.
type digitFile struct {
	id   uint16
	path []byte
	// skip is how many semi-octets come before the digits.
	skip int
}

var (
	iccidFile = digitFile{id: 0x2FE2, path: []byte{0x00, 0x3F}}
	// The IMSI follows a length octet and a parity nibble.
	imsiFile = digitFile{id: 0x6F07, path: []byte{0x00, 0x3F, 0xFF, 0x7F}, skip: 3}
)

// ICCID returns the card's serial number.
func (c Client) ICCID() (string, error) { return c.readDigits(iccidFile) }

// IMSI returns the subscriber's identity.
func (c Client) IMSI() (string, error) { return c.readDigits(imsiFile) }

func (c Client) readDigits(file digitFile) (string, error) {
	session := qmi.NewTLV(0x01, c.sessionType(), 0)
	name := qmi.NewTLV(0x02).U16(file.id).Short(file.path)
	whole := qmi.NewTLV(0x03).U16(0).U16(0)
	f, err := c.Ask(ReadTransparent, 0x11, session, name, whole)
	var digits []byte
	for _, octet := range f.Long() {
		digits = fmt.Appendf(digits, "%X%X", octet&0xF, octet>>4)
	}
	digits = digits[min(file.skip, len(digits)):]
	return strings.TrimRight(string(digits), "F"), cmp.Or(err, f.Err())
}
