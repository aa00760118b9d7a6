package dms

import (
	"testing"

	"qmitty/qmibackend/internal/qmitest"
	"qmitty/qmibackend/qmi"
)

func newClient(t *testing.T) (Client, *qmitest.Modem) {
	modem := qmitest.New(t, qmi.DMS)
	return Client{Client: modem.Client}, modem
}

func TestAModelLosesItsTrailingTab(t *testing.T) {
	c, modem := newClient(t)
	modem.Replays(0x22, "", qmitest.Captured(t, qmitest.Captures, "Get Model", "response")[0])
	model, err := c.Text(GetModel)
	qmitest.Check(t, model, err, "EM12-AW")
}

func TestTextStaysOnOneLine(t *testing.T) {
	c, modem := newClient(t)
	modem.Answers(0x23, "", "01=41 0D0A 4F4B 00 FF")
	revision, err := c.Text(GetRevision)
	qmitest.Check(t, revision, err, "A OK")
}

func TestTheIMEIOfCapturedModems(t *testing.T) {
	c, modem := newClient(t)
	for _, response := range qmitest.Captured(t, qmitest.Captures, "Get IDs", "response") {
		modem.Replays(0x25, "", response)
		serial, err := c.SerialNumber()
		qmitest.Check(t, serial, err, "490154203237518")
	}
}

func TestSerialNumbersOfCDMAModems(t *testing.T) {
	c, modem := newClient(t)
	for response, want := range map[string]string{"10=3830, 12=4131": "A1", "10=3830": "80"} {
		modem.Answers(0x25, "", response)
		serial, err := c.SerialNumber()
		qmitest.Check(t, serial, err, want)
	}
	modem.Answers(0x25, "", "10=30")
	if serial, err := c.SerialNumber(); !qmi.Is(err, qmi.ErrNotProvisioned) {
		t.Errorf("an ESN of 0 gives %q, %v", serial, err)
	}
}

func TestOperatingModes(t *testing.T) {
	c, modem := newClient(t)
	modem.Replays(0x2D, "", qmitest.Captured(t, qmitest.BootCaptures, "Get Operating Mode", "response")[0])
	mode, err := c.Mode()
	qmitest.Check(t, mode, err, ShuttingDown)
	for request, mode := range map[string]OperatingMode{"01=00": Online, "01=01": LowPower, "01=03": Offline, "01=04": Reset} {
		modem.Answers(0x2E, request, "")
		qmitest.Succeeds(t, c.SetMode(mode))
	}
}

func TestPINs(t *testing.T) {
	c, modem := newClient(t)
	modem.Replays(0x2B, "", qmitest.Captured(t, qmitest.Captures, "UIM Get PIN Status", "response")[0])
	status, err := c.PINStatus()
	qmitest.Check(t, status, err, PINNeeded)

	modem.Replays(0x28, "01=01 04 31323334", qmitest.Captured(t, qmitest.Captures, "UIM Verify PIN", "response")[0])
	qmitest.Succeeds(t, c.Unlock("", "1234"))
	modem.Refuses(0x29, "01=01 08 3132333435363738 04 30303030", 12, "10=0009")
	if err := c.Unlock("12345678", "0000"); !qmi.Is(err, qmi.ErrIncorrectPIN) {
		t.Error("a wrong PUK gives", err)
	}
}
