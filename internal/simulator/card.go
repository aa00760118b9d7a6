package simulator

import (
	"bytes"
	"fmt"

	"qmitty/internal/mbim"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

const (
	allPINTries = 3
	allPUKTries = 10
	// cardEvents is the TLV of UIM's Register Events that switches card status indications on.
	cardEvents qmi.TLVType = 0x01
)

// usimID names the card's one application.
var usimID = []byte{0xA0, 0x00, 0x00, 0x00, 0x87, 0x10, 0x02}

// card is the SIM.
type card struct {
	// state is [uim.Busy] while the firmware checks its personalisation.
	state uim.State
	// inactive says that there is no provisioning session, without which the card is of no use.
	inactive           bool
	number             int // tells one card from the next
	pin                string
	pinTries, pukTries uint8
}

func newCard(number int) card {
	return card{state: uim.Ready, number: number, pin: pin, pinTries: allPINTries, pukTries: allPUKTries}
}

func (c *card) accessError() qmi.Error {
	if c.state != uim.Ready || c.inactive {
		return qmi.ErrDeviceNotReady
	}
	return 0
}

func (c *card) restoreTries() {
	c.pinTries = allPINTries
	c.pukTries = allPUKTries
}

// The IMSI is in the test network 001 01.
func (c *card) imsi() string  { return fmt.Sprintf("00101%010d", 123456789+c.number) }
func (c *card) iccid() string { return fmt.Sprintf("89001%014d", 123456789+c.number) }

func (m *Modem) setCard(state uim.State) {
	m.card.state = state
	m.indicate(qmi.UIM, uim.CardStatusInd, subscribedTo(cardEvents), m.cardTLV())
	m.indicate(qmi.WMS, wms.ServiceReadyInd, subscribedTo(readyEvents), m.readyTLV(0x01))
	m.indicateMBIM(subscriberStatus, m.subscriberStatus())
	m.indicateNativeSMS(mbim.SMSConfig, m.smsConfig())
	m.networkChanged()
}

// appStatus is how the card status shows an application.
type appStatus struct {
	state, personalisation uint8
	pin                    dms.PINStatus
}

var (
	detected    = appStatus{state: 1}
	appStatuses = map[uim.State]appStatus{
		uim.NeedsPIN: {state: 2, personalisation: 2, pin: dms.PINNeeded},
		uim.NeedsPUK: {state: 3, personalisation: 2, pin: dms.PUKNeeded},
		uim.Busy:     {state: 4, personalisation: 1, pin: dms.PINUninitialized},
		uim.Failed:   {state: 5, personalisation: 2, pin: dms.PINBlockedForGood},
		uim.Ready:    {state: 7, personalisation: 2, pin: dms.PINVerified},
	}
)

func (m *Modem) cardTLV() qmi.TLV {
	const noSession = 0xFFFF
	first := m.card.slotStatus()
	var primary uint16
	if m.card.state == uim.Absent {
		first = m.emptySlot()
	}
	if m.card.state == uim.Absent || m.card.inactive {
		primary = noSession
	}
	sessions := qmi.NewTLV(0x10).U16(primary).U16(noSession).U16(noSession).U16(noSession)
	if m.phone {
		return sessions.U8(2).U8(first...).U8(m.emptySlot()...)
	}
	return sessions.U8(1).U8(first...)
}

func (m *Modem) emptySlot() []byte {
	const (
		faulty          = 2
		noAnswerToReset = 3
	)
	if m.phone {
		return []byte{faulty, 0, 0, 0, noAnswerToReset, 0}
	}
	return make([]byte, 6)
}

func (c *card) slotStatus() []byte {
	const (
		present   = 1
		usim      = 2
		noFeature = 11
	)
	app := appStatuses[c.state]
	pins := []byte{0, byte(app.pin), c.pinTries, c.pukTries, byte(dms.PINNeeded), allPINTries, allPUKTries}
	if c.inactive {
		app = detected
		clear(pins)
	}
	oneApp := qmi.TLV{}.U8(present, 0, 0, 0, 0, 1)
	return oneApp.U8(usim, app.state, app.personalisation, noFeature, 0, 0).Short(usimID).U8(pins...).Value
}

// unlock handles the PIN messages of both DMS and UIM, which differ only in the TLV's type.
func unlock(t qmi.TLVType, withPUK bool) handler {
	return func(m *Modem, r *request) (qmi.TLVs, qmi.Error) {
		f := r.required(t)
		f.U8() // which PIN
		given := string(f.Short())
		newPIN := m.card.pin
		if withPUK {
			newPIN = string(f.Short())
		}
		failure := r.check()
		if failure == 0 {
			failure = m.tryCode(m.card.lock(withPUK), given, newPIN)
		}
		return qmi.TLVs{qmi.NewTLV(0x10, m.card.pinTries, m.card.pukTries)}, failure
	}
}

// lock is the PIN or the PUK.
type lock struct {
	code  string
	tries *uint8
	// asking is the state in which the card asks for this code. spent is its state once no tries are left.
	asking, spent uim.State
}

func (c *card) lock(withPUK bool) lock {
	if withPUK {
		return lock{code: puk, tries: &c.pukTries, asking: uim.NeedsPUK, spent: uim.Failed}
	}
	return lock{code: c.pin, tries: &c.pinTries, asking: uim.NeedsPIN, spent: uim.NeedsPUK}
}

func (m *Modem) tryCode(l lock, given, newPIN string) qmi.Error {
	switch {
	case m.card.state != l.asking || m.card.inactive:
		return qmi.ErrAccessDenied
	case given == l.code:
		m.card.pin = newPIN
		m.card.restoreTries()
		m.setCard(uim.Ready)
		return 0
	case *l.tries > 1:
		*l.tries--
		return qmi.ErrIncorrectPIN
	}
	*l.tries = 0
	m.setCard(l.spent)
	return qmi.ErrPINBlocked
}

var uimHandlers = map[qmi.MessageID]handler{
	uim.GetCardStatus:             func(m *Modem, _ *request) (qmi.TLVs, qmi.Error) { return answer(m.cardTLV()) },
	uim.RegisterEvents:            subscribe,
	uim.VerifyPIN:                 unlock(0x02, false),
	uim.UnblockPIN:                unlock(0x02, true),
	uim.ReadTransparent:           (*Modem).readFile,
	uim.ChangeProvisioningSession: (*Modem).changeSession,
}

// changeSession activates or deactivates the SIM. It supports only the primary 3GPP session, in the first slot.
func (m *Modem) changeSession(r *request) (qmi.TLVs, qmi.Error) {
	change := r.required(0x01)
	valid := change.U8() == 0
	activate := change.Bool()
	if activate {
		application := r.required(0x10)
		slot := application.U8()
		id := application.Short()
		valid = valid && slot == 1 && bytes.Equal(id, usimID) && m.card.state != uim.Absent
	}
	if failure := r.check(); failure != 0 {
		return nil, failure
	}
	if !valid {
		return nil, qmi.ErrInvalidArgument
	}
	m.card.inactive = !activate
	m.setCard(m.card.state)
	return answer()
}

func (m *Modem) readFile(r *request) (qmi.TLVs, qmi.Error) {
	const (
		iccidFile = 0x2FE2
		imsiFile  = 0x6F07
	)
	r.required(0x01)
	r.required(0x03)
	file := r.required(0x02).U16()
	if failure := r.check(); failure != 0 {
		return nil, failure
	}
	var content []byte
	switch {
	case m.card.state == uim.Absent:
		return nil, qmi.ErrInternal
	case file == iccidFile:
		content = semiOctets(m.card.iccid())
	case file != imsiFile:
		return nil, qmi.ErrSIMFileNotFound
	case m.card.accessError() != 0:
		return nil, qmi.ErrAccessDenied
	default:
		content = semiOctets("809" + m.card.imsi()) // its length, and the nibble for an odd count
	}
	return answer(qmi.NewTLV(0x10, 0x90, 0), qmi.NewTLV(0x11).Long(content))
}

// semiOctets packs digits low nibble first, and pads with F.
func semiOctets(digits string) []byte {
	var packed []byte
	for i := 0; i < len(digits); i += 2 {
		high := byte(0xF)
		if i+1 < len(digits) {
			high = digits[i+1] - '0'
		}
		packed = append(packed, high<<4|(digits[i]-'0'))
	}
	return packed
}
