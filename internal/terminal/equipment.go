package terminal

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"qmitty/cms"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// identity makes a command that shows one of the modem's identifying strings, such as its model, after lead.
func identity(lead string, get func(*qmibackend.Backend) (string, error)) command {
	return command{test: exists, equipment: true, execute: func(t *Terminal, _ *args) error {
		text, err := get(t.modem)
		if err == nil {
			t.inform(lead + text)
		}
		return err
	}}
}

// iccid makes a command that shows the SIM card's number after lead. Some vendors ask for it with the read form.
func iccid(lead string) command {
	entry := identity(lead, (*qmibackend.Backend).ICCID)
	entry.read = func(t *Terminal, a *args) error {
		if t.Strict {
			return errNoCommand
		}
		return entry.execute(t, a)
	}
	return entry
}

// vendorICCID is iccid under a name that only one vendor uses.
func vendorICCID(lead string) command {
	entry := iccid(lead)
	entry.lenient = true
	return entry
}

// identify is ATI. It names qmitty even without a modem.
func (t *Terminal) identify(a *args) error {
	a.number(0, 9, 0)
	if err := a.end(); err != nil {
		return err
	}
	var lines []string
	for _, get := range []func() (string, error){t.modem.Manufacturer, t.modem.Model, t.modem.Revision} {
		if text, _ := get(); text != "" {
			lines = append(lines, text)
		}
	}
	t.inform(append(lines, "qmitty "+t.Version)...)
	return nil
}

// ownNumber is +CNUM.
func (t *Terminal) ownNumber(*args) error {
	number, err := t.modem.OwnNumber()
	if address, invalid := pdumode.ParseAddress(number, 0); invalid == nil && number != "" {
		return t.answer(`"",%s`, t.view().Address(address))
	}
	return err
}

// readPIN is +CPIN?.
func (t *Terminal) readPIN(*args) error {
	state, err := t.modem.SIM()
	if err != nil {
		return err
	}
	switch state {
	case uim.Ready:
		return t.answer("READY")
	case uim.NeedsPIN:
		return t.answer("SIM PIN")
	case uim.NeedsPUK:
		return t.answer("SIM PUK")
	}
	return wrongState(state)
}

// wrongState returns the error for a SIM that is not in the state that a command needs.
func wrongState(state uim.State) error {
	if state == uim.Ready {
		return fmt.Errorf("%w: the SIM asks for no PIN", cms.NotAllowed)
	}
	return &qmibackend.SIMError{State: state, Err: errors.New("not now")}
}

// code takes a PIN or a PUK: 4 to 8 digits, in quotes or not.
func (a *args) code() string {
	digits := a.next().Text
	if len(digits) < 4 || len(digits) > 8 || strings.Trim(digits, "0123456789") != "" {
		a.fail("must be 4 to 8 digits")
	}
	return digits
}

// enterPIN is +CPIN=. A malformed code, or one that the SIM is not waiting for, is refused here and so uses up no try.
func (t *Terminal) enterPIN(a *args) error {
	var puk string
	pin := a.code()
	wanted := uim.NeedsPIN
	if a.has() {
		puk = pin
		pin = a.code()
		wanted = uim.NeedsPUK
	}
	if err := a.end(); err != nil {
		return err
	}
	state, err := t.modem.SIM()
	if err != nil {
		return err
	}
	if state != wanted {
		return wrongState(state)
	}
	return t.modem.Unlock(puk, pin)
}

// setFunction is +CFUN. Levels 0 and 4 both switch the radio off, as QMI is asked for the same low power mode for either.
func (t *Terminal) setFunction(a *args) error {
	level := a.number(0, 4, 1)
	restart := a.number(0, 1, 0) == 1
	if level == 2 || level == 3 || restart && level != 1 {
		a.fail("is not supported")
	}
	if err := a.end(); err != nil {
		return err
	}
	if restart {
		return t.modem.Restart()
	}
	if level != 1 {
		t.radioOffLevel = level
	}
	return t.modem.SetOnline(level == 1)
}

func (t *Terminal) readFunction(*args) error {
	online, err := t.modem.Online()
	switch {
	case err != nil:
		return err
	case online:
		return t.answer("1")
	}
	return t.answer("%d", t.radioOffLevel)
}

// activity is +CPAS, which answers 0 for ready, or 1 while the modem is absent.
func (t *Terminal) activity(*args) error { return t.answer("%d", bit(!t.modem.Status().Connected)) }

// signalQuality is +CSQ.
func (t *Terminal) signalQuality(*args) error {
	dBm, err := t.modem.Signal()
	switch {
	case err != nil:
		return err
	case dBm == 0:
		return t.answer("99,99")
	}
	return t.answer("%d,99", min(max((dBm+113)/2, 0), 31))
}

// domains are in the order of +CGSMS's values.
var domains = []wms.Domain{wms.PacketOnly, wms.CircuitOnly, wms.PreferPacket, wms.PreferCircuit}

func (t *Terminal) setDomain(a *args) error {
	domain := domains[a.number(0, len(domains)-1, required)]
	if err := a.end(); err != nil {
		return err
	}
	return t.modem.SetDomain(domain)
}

func (t *Terminal) readDomain(*args) error {
	domain, err := t.modem.Domain()
	if err != nil {
		return err
	}
	return t.answer("%d", slices.Index(domains, domain))
}
