package nas

import (
	"slices"
	"testing"

	"qmitty/internal/testkit"
	"qmitty/qmibackend/internal/qmitest"
	"qmitty/qmibackend/qmi"
)

func newClient(t *testing.T) (Client, *qmitest.Modem) {
	modem := qmitest.New(t, qmi.NAS)
	return Client{Client: modem.Client}, modem
}

func TestIndicationsAreSwitched(t *testing.T) {
	c, modem := newClient(t)
	modem.Answers(0x03, "13=01, 18=01", "")
	qmitest.Succeeds(t, c.Subscribe())
	modem.Answers(0x03, "13=00, 18=00", "")
	qmitest.Succeeds(t, c.Unsubscribe())
	modem.Answers(0x03, "13=00, 18=01", "")
	qmitest.Succeeds(t, c.SubscribeToSystemInfo())
	modem.Answers(112, "01=0300000000000000", "")
	qmitest.Succeeds(t, c.Limit(ByServiceStatus|ByServiceDomain))
}

func TestCapturedServingSystems(t *testing.T) {
	c, modem := newClient(t)
	boot := qmitest.Captured(t, qmitest.BootCaptures, "Get Serving System", "response")
	responses := slices.Concat(boot, qmitest.Captured(t, qmitest.Captures, "Get Serving System", "response"))
	for i, want := range []Network{
		{Registration: NotRegistered}, // error 74
		{Registration: Searching, Roaming: true, Radio: UMTS, Operator: "25099"},
		{Registration: Registered, Packet: true, Radio: UMTS, Operator: "22250", Name: "Iliad", Area: 24500, Cell: 18045647},
	} {
		modem.Replays(0x24, "", responses[i])
		network, err := c.Network()
		qmitest.Check(t, network, err, want)

		modem.Replays(0x24, "", responses[i])
		circuit, err := c.CircuitService()
		qmitest.Check(t, circuit, err, want.Registration == Registered)
	}
}

func TestLTEWithoutCircuitService(t *testing.T) {
	const response = "01=01 02 01 02 01 08, 12=3601 1A00 00, 1C=FEFF, 24=0801, 27=3601 1A00 01"
	c, modem := newClient(t)
	modem.Answers(0x24, "", response)
	network, err := c.Network()
	qmitest.Check(t, network, err, Network{Registration: Registered, Packet: true, Radio: LTE, Operator: "310026", Area: 264})

	modem.Answers(0x24, "", response)
	circuit, err := c.CircuitService()
	qmitest.Check(t, circuit, err, false)
}

func TestSystemInfoStandsIn(t *testing.T) {
	c, modem := newClient(t)
	response := qmitest.Captured(t, qmitest.Captures, "Get System Info", "response")[0]
	modem.Refuses(0x24, "", 71, "")
	modem.Replays(0x4D, "", response)
	network, err := c.Network()
	want := Network{Registration: Registered, Packet: true, Radio: LTE, Operator: "53024", Area: 63001, Cell: 1616133}
	qmitest.Check(t, network, err, want)

	modem.Refuses(0x24, "", 71, "")
	modem.Replays(0x4D, "", response)
	circuit, err := c.CircuitService()
	qmitest.Check(t, circuit, err, true)

	modem.Refuses(0x24, "", 94, "")
	modem.Refuses(0x4D, "", 74, "")
	network, err = c.Network()
	qmitest.Check(t, network, err, Network{Registration: NotRegistered})
}

func TestOtherRefusalsStayErrors(t *testing.T) {
	c, modem := newClient(t)
	modem.Refuses(0x24, "", 3, "")
	if _, err := c.Network(); !qmi.Is(err, qmi.ErrInternal) {
		t.Error(err)
	}
}

func TestCapturedSignals(t *testing.T) {
	c, modem := newClient(t)
	responses := qmitest.Captured(t, qmitest.Captures, "Get Signal Strength", "response")
	for i, want := range []int{-88, -77, -101} {
		modem.Refuses(0x4F, "", 71, "")
		modem.Replays(0x20, "", responses[i])
		dBm, err := c.Signal()
		qmitest.Check(t, dBm, err, want)
	}
	modem.Replays(0x4F, "", qmitest.Captured(t, qmitest.BootCaptures, "Get Signal Info", "response")[0])
	dBm, err := c.Signal()
	qmitest.Check(t, dBm, err, 0)
}

func TestSignalInfo(t *testing.T) {
	c, modem := newClient(t)
	for response, want := range map[string]int{
		"12=B9":                            -71,  // GSM
		"13=A8 0000":                       -88,  // UMTS
		"14=B3 F2 96FF 0000":               -77,  // LTE
		"17=A1FF C800":                     -95,  // 5G alone
		"17=7EFF 0000":                     -130, // where an RSSI would mean none
		"14=B3 F2 96FF 0000, 17=A1FF C800": -77,  // 5G beside LTE
		"14=80 00 0000 0000, 17=A1FF C800": -95,
		"17=0080 0080":                     0,
		"12=83":                            0,
		"":                                 0,
	} {
		modem.Answers(0x4F, "", response)
		dBm, err := c.Signal()
		qmitest.Check(t, dBm, err, want)
	}
}

func TestOperatorNames(t *testing.T) {
	for _, test := range []struct{ octets, want string }{
		{octets: "", want: ""},
		{octets: "4F32", want: "O2"},
		{octets: "4F3200", want: "O2"},
		{octets: "54656C6566C3B36E696361", want: "Telefónica"},
		{octets: "D09CD0A2D0A1", want: "МТС"},
		{octets: "E4B8ADE59BBDE7A7BBE58AA8", want: "中国移动"},

		// Packed septets, also where they fill an even number of octets.
		{octets: "49763A4C06", want: "Iliad"},
		{octets: "4F19", want: "O2"},
		{octets: "4F79D87D2E03", want: "Orange"},
		{octets: "D637396C7EBBCB", want: "Vodafone"},
		{octets: "D432BBEC7ECB1B", want: "Telenor"},

		// UCS2, little-endian as libqmi reads it and big-endian as a SIM holds it.
		{octets: "4F003200", want: "O2"},
		{octets: "004F0032", want: "O2"},
		{octets: "1C0422042104", want: "МТС"},
		{octets: "041C04220421", want: "МТС"},
		{octets: "1C04220421040000", want: "МТС"},
		{octets: "5400FC0072006B00", want: "Türk"},
		{octets: "2D4EFD56FB79A852", want: "中国移动"},
		{octets: "4E2D56FD79FB52A8", want: "中国移动"},
		{octets: "C930B330E230", want: "ドコモ"},
	} {
		if got := operatorName(testkit.Hex(t, test.octets)); got != test.want {
			t.Errorf("%s reads as %q, want %q", test.octets, got, test.want)
		}
	}
}
