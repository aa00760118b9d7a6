package uim

import (
	"slices"
	"testing"

	"qmitty/qmibackend/internal/qmitest"
	"qmitty/qmibackend/qmi"
)

func newClient(t *testing.T) (Client, *qmitest.Modem) {
	modem := qmitest.New(t, qmi.UIM)
	return Client{Client: modem.Client}, modem
}

// The parts of a card status. An application's id is the one octet given.
const (
	noSessions = "10=FFFF FFFF FFFF FFFF"
	emptySlot  = "02 000000 03 00"
	oneApp     = "01 000000 00 01"
	twoApps    = "01 000000 00 02"
)

func appOf(kindStateAndPersonalisation, id string) string {
	return kindStateAndPersonalisation + "0B0000 01" + id + "00 01030A 01030A"
}

func TestCapturedStates(t *testing.T) {
	c, modem := newClient(t)
	boot := qmitest.Captured(t, qmitest.BootCaptures, "Get Card Status", "response")
	responses := slices.Concat(boot, qmitest.Captured(t, qmitest.Captures, "Get Card Status", "response"))
	for i, want := range []State{Absent, Busy, Ready, Ready} {
		modem.Replays(0x2F, "", responses[i])
		state, _, err := c.State()
		qmitest.Check(t, state, err, want)
	}
}

func TestStates(t *testing.T) {
	const inUse = "10=0000 FFFF FFFF FFFF 01" + oneApp
	for name, test := range map[string]struct {
		status string
		want   State
	}{
		"no slot":                   {status: noSessions + "00", want: Absent},
		"absent":                    {status: noSessions + "01 00 000000 00 00", want: Absent},
		"parity error":              {status: noSessions + "01 02 000000 05 00", want: Failed},
		"only an ISIM":              {status: noSessions + "01" + oneApp + appOf("050702", "AA"), want: Busy},
		"PIN":                       {status: inUse + appOf("020200", "AA"), want: NeedsPIN},
		"PUK":                       {status: inUse + appOf("020300", "AA"), want: NeedsPUK},
		"personalisation unknown":   {status: inUse + appOf("020400", "AA"), want: Busy},
		"personalisation under way": {status: inUse + appOf("020401", "AA"), want: Busy},
		"locked to another network": {status: inUse + appOf("020403", "AA"), want: Failed},
		"blocked":                   {status: inUse + appOf("020502", "AA"), want: Failed},
		"illegal":                   {status: inUse + appOf("020602", "AA"), want: Failed},
		"ready behind an ISIM": {
			status: "10=0100 FFFF FFFF FFFF 01" + twoApps + appOf("050100", "AA") + appOf("020702", "BB"), want: Ready,
		},
	} {
		t.Run(name, func(t *testing.T) {
			c, modem := newClient(t)
			modem.Answers(0x2F, "", test.status)
			state, _, err := c.State()
			qmitest.Check(t, state, err, test.want)
		})
	}
}

func TestACutStatusIsAnError(t *testing.T) {
	c, modem := newClient(t)
	modem.Answers(0x2F, "", noSessions+"01"+oneApp+"0201")
	if activated, err := c.Activate(); activated || err == nil {
		t.Error(activated, err)
	}
}

func TestOnlyTheDetectedUSIMOfTheCapturesIsActivated(t *testing.T) {
	c, modem := newClient(t)
	for i, status := range qmitest.Captured(t, qmitest.BootCaptures, "Get Card Status", "response") {
		detected := i == 1
		modem.Replays(0x2F, "", status)
		inactive, err := c.Inactive()
		qmitest.Check(t, inactive, err, detected)

		modem.Replays(0x2F, "", status)
		if detected {
			done := qmitest.Captured(t, qmitest.BootCaptures, "Change Provisioning Session", "response")[0]
			modem.Replays(0x38, "01=00 01, 10=01 10 A0000000871002FF47F00189000001FF", done)
		}
		activated, err := c.Activate()
		qmitest.Check(t, activated, err, detected)
	}
}

func TestWhichApplicationIsActivated(t *testing.T) {
	usim := appOf("020100", "AA")
	twoCards := "02" + oneApp + usim + oneApp + appOf("020100", "BB")
	for name, test := range map[string]struct {
		secondary       bool
		status, request string
	}{
		"the USIM, not the ISIM":     {status: noSessions + "01" + twoApps + appOf("050100", "CC") + usim, request: "01=0001, 10=01 01AA"},
		"the USIM, not the SIM":      {status: noSessions + "01" + twoApps + appOf("010100", "CC") + usim, request: "01=0001, 10=01 01AA"},
		"a SIM alone":                {status: noSessions + "01" + oneApp + appOf("010100", "CC"), request: "01=0001, 10=01 01CC"},
		"no CDMA application":        {status: noSessions + "01" + oneApp + appOf("040100", "CC")},
		"the second slot's":          {status: noSessions + "02" + emptySlot + oneApp + usim, request: "01=0001, 10=02 01AA"},
		"not the other session's":    {status: "10=FFFF FFFF 0001 FFFF 02" + emptySlot + oneApp + usim},
		"the second subscription's":  {secondary: true, status: noSessions + twoCards, request: "01=0201, 10=02 01BB"},
		"not the first one's":        {secondary: true, status: noSessions + "02" + oneApp + usim + emptySlot},
		"what the first one has not": {secondary: true, status: "10=0001 FFFF FFFF FFFF" + twoCards, request: "01=0201, 10=01 01AA"},
	} {
		t.Run(name, func(t *testing.T) {
			c, modem := newClient(t)
			c.Secondary = test.secondary
			modem.Answers(0x2F, "", test.status)
			if test.request != "" {
				modem.Answers(0x38, test.request, "")
			}
			activated, err := c.Activate()
			qmitest.Check(t, activated, err, test.request != "")
		})
	}
}

func TestUnlock(t *testing.T) {
	c, modem := newClient(t)
	request := qmitest.Captured(t, qmitest.Captures, "Verify PIN", "request")[0]
	modem.Replays(0x26, qmitest.Text(request), qmitest.Captured(t, qmitest.Captures, "Verify PIN", "response")[0])
	if err := c.Unlock(0, "", "0000"); !qmi.Is(err, qmi.ErrAccessDenied) {
		t.Error("a PIN that is not needed gives", err)
	}
	modem.Answers(0x27, "01=0700, 02=01 08 3132333435363738 04 30303030", "")
	qmitest.Succeeds(t, c.Unlock(1, "12345678", "0000"))
}

func TestFiles(t *testing.T) {
	c, modem := newClient(t)
	modem.Answers(0x20, "01=0000, 02=E22F 02 003F, 03=00000000", "10=9000, 11=0A00 981032547698103254F6")
	iccid, err := c.ICCID()
	qmitest.Check(t, iccid, err, "8901234567890123456")

	c.Secondary = true
	modem.Answers(0x20, "01=0200, 02=076F 04 003FFF7F, 03=00000000", "10=9000, 11=0900 08 0910101032547698")
	imsi, err := c.IMSI()
	qmitest.Check(t, imsi, err, "001010123456789")
}
