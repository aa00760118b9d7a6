// Package dms is the Device Management Service of QMI: the modem's identity
// and power state, and the SIM on firmware that has no UIM service.
package dms

import (
	"cmp"
	"context"
	"strconv"
	"strings"
	"time"

	"qmitty/qmibackend/qmi"
)

// The messages that qmitty uses.
const (
	GetManufacturer  qmi.MessageID = 0x21
	GetModel         qmi.MessageID = 0x22
	GetRevision      qmi.MessageID = 0x23
	GetMSISDN        qmi.MessageID = 0x24
	GetIDs           qmi.MessageID = 0x25
	VerifyPIN        qmi.MessageID = 0x28
	UnblockPIN       qmi.MessageID = 0x29
	GetPINStatus     qmi.MessageID = 0x2B
	GetOperatingMode qmi.MessageID = 0x2D
	SetOperatingMode qmi.MessageID = 0x2E
	GetICCID         qmi.MessageID = 0x3C
	GetIMSI          qmi.MessageID = 0x43
	BindSubscription qmi.MessageID = 0x54
)

// Client is a client of the service.
type Client struct{ qmi.Client }

// printable puts a modem's string on one line, without the junk that some append.
func printable(octets []byte) string {
	return strings.Join(strings.FieldsFunc(string(octets), func(r rune) bool { return r <= ' ' || r > '~' }), " ")
}

// Text returns the answer to one of the messages that give a single string.
func (c Client) Text(id qmi.MessageID) (string, error) {
	f, err := c.Ask(id, 0x01)
	return printable(f.Rest()), err
}

// SerialNumber returns the IMEI or, on a CDMA modem, the MEID or the ESN.
func (c Client) SerialNumber() (string, error) {
	const (
		esn        qmi.TLVType = 0x10
		imei       qmi.TLVType = 0x11
		meid       qmi.TLVType = 0x12
		imeiDigits             = 15
	)
	response, err := c.Call(GetIDs)
	for _, t := range []qmi.TLVType{imei, meid, esn} {
		octets := response.Get(t).Rest()
		if id := printable(octets[:min(len(octets), imeiDigits)]); id != "" && id != "0" {
			return id, err
		}
	}
	if err != nil {
		return "", err
	}
	return "", qmi.ErrNotProvisioned
}

// OperatingMode is the modem's power state.
type OperatingMode uint8

// The modes. All but the first are kinds of "radio off".
const (
	Online      OperatingMode = 0
	LowPower    OperatingMode = 1
	FactoryTest OperatingMode = 2
	// Offline has no way out but Reset.
	Offline OperatingMode = 3
	Reset   OperatingMode = 4
	// ShuttingDown is also the mode that a phone's modem boots in.
	ShuttingDown OperatingMode = 5
	// PersistentLowPower outlasts a restart.
	PersistentLowPower OperatingMode = 6
	ModeOnlyLowPower   OperatingMode = 7
)

var modeNames = [...]string{
	Online:             "online",
	LowPower:           "low power",
	FactoryTest:        "factory test",
	Offline:            "offline",
	Reset:              "resetting",
	ShuttingDown:       "shutting down",
	PersistentLowPower: "persistent low power",
	ModeOnlyLowPower:   "mode-only low power",
}

func (m OperatingMode) String() string {
	if int(m) < len(modeNames) {
		return modeNames[m]
	}
	return "mode " + strconv.Itoa(int(m))
}

// AwaitsHost reports whether a modem may boot in this mode, and wait there for its host to put it online.
func (m OperatingMode) AwaitsHost() bool {
	return m == ShuttingDown || m == LowPower || m == ModeOnlyLowPower
}

// Mode returns the operating mode.
func (c Client) Mode() (OperatingMode, error) {
	f, err := c.Ask(GetOperatingMode, 0x01)
	mode := OperatingMode(f.U8())
	return mode, cmp.Or(err, f.Err())
}

// modeTimeout is longer than other requests': the modem signs off from the network first.
const modeTimeout = 20 * time.Second

// SetMode changes the operating mode.
func (c Client) SetMode(mode OperatingMode) error {
	_, err := c.CallWithin(context.Background(), modeTimeout, SetOperatingMode, qmi.NewTLV(0x01, byte(mode)))
	return err
}

// PINStatus is the state of the SIM's first PIN.
type PINStatus uint8

// The states.
const (
	PINUninitialized PINStatus = iota
	PINNeeded
	PINVerified
	PINDisabled
	PUKNeeded
	PINBlockedForGood
)

// PINStatus returns the state of the first PIN.
func (c Client) PINStatus() (PINStatus, error) {
	f, err := c.Ask(GetPINStatus, 0x11)
	return PINStatus(f.U8()), err
}

// Unlock presents the PIN or, with a PUK, sets it anew.
func (c Client) Unlock(puk, pin string) error {
	const firstPIN = 1
	if puk == "" {
		return c.Do(VerifyPIN, qmi.NewTLV(0x01, firstPIN).Short([]byte(pin)))
	}
	return c.Do(UnblockPIN, qmi.NewTLV(0x01, firstPIN).Short([]byte(puk)).Short([]byte(pin)))
}

// Bind moves the client to a subscription, counted from zero.
func (c Client) Bind(subscription uint8) error {
	return c.Do(BindSubscription, qmi.NewTLV(0x01).U32(uint32(subscription)+1))
}
