package wms

import (
	"errors"
	"testing"
	"time"

	"qmitty/internal/testkit"
	"qmitty/qmibackend/internal/qmitest"
	"qmitty/qmibackend/qmi"
)

func newClient(t *testing.T) (Client, *qmitest.Modem) {
	modem := qmitest.New(t, qmi.WMS)
	return Client{Client: modem.Client}, modem
}

var (
	gsmNV   = Bank{Storage: NV, Mode: Mode3GPP}
	cdmaSIM = Bank{Storage: SIM, Mode: ModeCDMA}
	gsmRaw  = Raw{Format: Format3GPP, Data: []byte{0xAA, 0xBB}}
	cdmaRaw = Raw{Format: FormatCDMA, Data: []byte{0xCC}}
)

func TestRequestsWithoutAnAnswer(t *testing.T) {
	c, modem := newClient(t)
	gsm := Transfer{Raw: gsmRaw, Transaction: 0x0102}
	cdma := Transfer{Raw: cdmaRaw}
	routes := []Route{{Class: 2, Storage: SIM, Action: StoreAndNotify}, {Class: ClassNone, Storage: NoStorage, Action: TransferOnly}}
	for _, test := range []struct {
		id      qmi.MessageID
		request string
		call    func() error
	}{
		{id: 0x01, request: "10=01", call: c.ReportMessages},
		{id: 0x23, request: "01=01 05000000 00, 10=01", call: func() error { return c.SetTag(gsmNV, 5, Read) }},
		{id: 0x24, request: "01=00, 10=00000000, 12=00", call: func() error { return c.Delete(cdmaSIM, 0) }},
		{id: 0x32, request: "01=0200 00020001 0004FF02", call: func() error { return c.SetRoutes(Routes{List: routes}) }},
		{id: 0x32, request: "01=0100 00020001, 10=01", call: func() error {
			return c.SetRoutes(Routes{List: routes[:1], TransferReports: true})
		}},
		{id: 0x35, request: "01=2B3132, 10=313435", call: func() error { return c.SetSMSC("+12", 145) }},
		{id: 0x37, request: "01=02010000 01 01", call: func() error { return c.Ack(gsm, nil, IMSUnstated) }},
		{id: 0x37, request: "01=02010000 01 00, 11=16D3, 12=01", call: func() error {
			return c.Ack(gsm, &Refusal{RP: 22, TP: 0xD3}, IMSYes)
		}},
		{id: 0x37, request: "01=00000000 00 00, 10=0223, 12=00", call: func() error { return c.Ack(cdma, &Refusal{CDMA: 0x23}, IMSNo) }},
		{id: 0x37, request: "01=00000000 00 00, 10=0360", call: func() error {
			return c.Ack(cdma, &Refusal{CDMA: 0x60, Permanent: true}, IMSUnstated)
		}},
		{id: 0x38, request: "01=F0000000", call: func() error { return c.SetRetryPeriod(4 * time.Minute) }},
		{id: 0x39, request: "01=05000000", call: func() error { return c.SetRetryInterval(5 * time.Second) }},
		{id: 0x3C, request: "01=0101, 10=01", call: func() error { return c.ActivateBroadcasts(Mode3GPP, true) }},
		{id: 0x3D, request: "01=01, 10=0100 1211 1F11 01", call: func() error { return c.SetChannels([]Range{{First: 4370, Last: 4383}}) }},
		{id: 0x3D, request: "01=00, 11=0100 0010 0000 01", call: func() error { return c.SetCategories([]uint16{0x1000}) }},
		{id: 0x41, request: "01=03", call: func() error { return c.SetDomain(PacketOnly) }},
		{id: 0x47, request: "11=01, 13=01", call: c.Subscribe},
		{id: 0x4C, request: "01=01", call: func() error { return c.Bind(1) }},
	} {
		modem.Answers(test.id, test.request, "")
		qmitest.Succeeds(t, test.call())
	}
}

func TestCapturedSends(t *testing.T) {
	c, modem := newClient(t)
	withoutID := qmitest.Captured(t, qmitest.Captures, "Raw Send", "response")[0]
	for _, request := range qmitest.Captured(t, qmitest.Captures, "Raw Send", "request") {
		modem.Replays(0x20, qmitest.Text(request), withoutID)
		pdu := request[0].Value[3:]
		_, hasID, err := c.Send(t.Context(), Raw{Format: Format3GPP, Data: pdu}, false, IMSUnstated)
		qmitest.Check(t, hasID, err, false)
	}
}

func TestSendsThatKeepTheLink(t *testing.T) {
	c, modem := newClient(t)
	modem.Answers(0x20, "01=06 0200 AABB, 12=05, 13=01", "01=0201")
	id, _, err := c.Send(t.Context(), gsmRaw, true, IMSYes)
	qmitest.Check(t, id, err, 0x0102)

	modem.Answers(0x20, "01=00 0100 CC, 10=0100, 11=01", "01=0000")
	_, hasID, err := c.Send(t.Context(), cdmaRaw, true, IMSUnstated)
	qmitest.Check(t, hasID, err, true)
}

func TestRefusedSends(t *testing.T) {
	c, modem := newClient(t)
	for response, want := range map[string]SendError{
		"12=2A00 C3":     {Code: 54, RP: 42, TP: 0xC3},
		"10=0000, 11=01": {Code: 54, HasCDMA: true, Permanent: true},
		"10=2100, 11=00": {Code: 54, HasCDMA: true, CDMA: 0x21},
		"13=00":          {Code: 56},
		"13=01, 14=00":   {Code: 56, Permanent: true, Barred: true},
	} {
		modem.Refuses(0x20, "01=06 0200 AABB", want.Code, response)
		_, _, err := c.Send(t.Context(), gsmRaw, false, IMSUnstated)
		if got, ok := errors.AsType[*SendError](err); !ok || *got != want {
			t.Errorf("%s gives %#v", response, err)
		}
	}
}

func TestStores(t *testing.T) {
	c, modem := newClient(t)
	modem.Replays(0x31, "01=01, 11=01", qmitest.Captured(t, qmitest.BootCaptures, "List Messages", "response")[0])
	entries, err := c.List(gsmNV)
	qmitest.Check(t, entries, err, []Entry{{Index: 0, Tag: Read}, {Index: 1, Tag: Read}, {Index: 2, Tag: Read}})

	modem.Answers(0x36, "01=00, 10=00", "01=1E000000, 10=05000000")
	size, err := c.Capacity(cdmaSIM)
	qmitest.Check(t, size, err, 30)

	modem.Answers(0x21, "01=01 06 0200 AABB, 10=03", "01=07000000")
	index, err := c.Write(NV, gsmRaw, Unsent)
	qmitest.Check(t, index, err, 7)

	modem.Answers(0x22, "01=01 07000000, 10=01, 11=01", "01=01 06 0200 AABB")
	tag, raw, err := c.Read(gsmNV, 7, IMSYes)
	qmitest.Check(t, tag, err, Unread)
	qmitest.Check(t, raw, err, gsmRaw)
}

func TestCutAnswersAreErrors(t *testing.T) {
	c, modem := newClient(t)
	modem.Answers(0x22, "01=01 00000000, 10=01", "01=01 06 0300 AABB")
	if _, _, err := c.Read(gsmNV, 0, IMSUnstated); !qmi.Is(err, qmi.ErrTPDUType) {
		t.Error("a cut message gives", err)
	}
	modem.Answers(0x31, "01=01, 11=01", "01=FFFFFFFF 00000000 01")
	if _, err := c.List(gsmNV); err == nil {
		t.Error("a cut listing gives no error")
	}
}

func TestSettings(t *testing.T) {
	c, modem := newClient(t)
	// The response has the layout of the indication.
	modem.Answers(0x34, "", qmitest.Text(qmitest.Captured(t, qmitest.Captures, "SMSC Address", "indication")[0]))
	number, addressType, err := c.SMSC()
	qmitest.Check(t, number, err, "+34644109030")
	qmitest.Check(t, addressType, err, 145)

	modem.Answers(0x33, "", "01=0200 00000103 00020001, 10=01")
	routes, err := c.Routes()
	list := []Route{{Class: 0, Storage: NV, Action: TransferAndAck}, {Class: 2, Storage: SIM, Action: StoreAndNotify}}
	qmitest.Check(t, routes, err, Routes{List: list, TransferReports: true})

	modem.Answers(0x3E, "01=01", "10=01 0200 3200 3200 00 1211 1F11 01")
	channels, err := c.Channels()
	qmitest.Check(t, channels, err, []Range{{First: 4370, Last: 4383}})

	modem.Answers(0x40, "", "01=02")
	domain, err := c.Domain()
	qmitest.Check(t, domain, err, CircuitOnly)
}

func TestProtocols(t *testing.T) {
	c, modem := newClient(t)
	modem.Answers(0x30, "", "01=01")
	mode, err := c.Protocol()
	qmitest.Check(t, mode, err, Mode3GPP)

	modem.Answers(0x5C, "", "10=01, 11=02000000")
	ready, err := c.Ready()
	qmitest.Check(t, ready, err, ReadyCDMA)

	modem.Answers(0x48, "", "10=01, 11=0001")
	if mode, available := c.IMSMode(); mode != Mode3GPP || !available {
		t.Error(mode, available)
	}
	for response, want := range map[string]bool{"10=03": false, "10=04": true} {
		modem.Answers(0x4A, "", response)
		registered, err := c.IMSRegistered()
		qmitest.Check(t, registered, err, want)
	}
}

func TestCapturedEvents(t *testing.T) {
	reports := qmitest.Captured(t, qmitest.Captures, "WMS Event Report", "indication")
	message, err := DecodeEvent(reports[0])
	if err != nil || message.Transfer == nil {
		t.Fatal(message, err)
	}
	if got := *message.Transfer; !got.NeedsAck || got.Transaction != 0 || got.Format != Format3GPP || len(got.Data) != 114 {
		t.Errorf("the MDM6600's message reads as %+v", got)
	}
	for _, report := range reports[1:] {
		page, err := DecodeEvent(report)
		if err != nil || page.Transfer.Format != FormatBroadcast || page.Transfer.Transaction != 0xFFFFFFFF || page.IMS != IMSNo {
			t.Errorf("a page reads as %+v, %v", page, err)
		}
	}
}

func TestEvents(t *testing.T) {
	smsc := testkit.Hex(t, "9121")
	for report, want := range map[string]Event{
		"10=01 03000000":               {Stored: &Stored{Bank: gsmNV, Index: 3}},
		"10=00 00000000, 12=00, 16=01": {Stored: &Stored{Bank: cdmaSIM}, IMS: IMSYes},
		"11=01 09000000 06 0200 AABB":  {Transfer: &Transfer{Raw: gsmRaw, Transaction: 9}},
		"13=02 0100 CC":                {Warning: &Warning{Type: UMTSWarning, Data: []byte{0xCC}}},
		"15=02 9121":                   {SMSC: smsc},
		"15=9121":                      {SMSC: smsc},
	} {
		event, err := DecodeEvent(qmitest.TLVs(t, report))
		qmitest.Check(t, event, err, want)
	}
}

func TestACutPartOfAnEventSparesTheOthers(t *testing.T) {
	event, err := DecodeEvent(qmitest.TLVs(t, "10=01 03000000, 11=00 00000000 06 0500 AA"))
	if err == nil || event.Stored == nil || event.Transfer != nil {
		t.Errorf("%+v, %v", event, err)
	}
}

func TestOnlyVoicemailCountsAsWaiting(t *testing.T) {
	for list, want := range map[string]bool{"01=02 010102 000103": true, "01=02 010102 000000": false, "01=00": false} {
		if got := VoicemailWaiting(qmitest.TLVs(t, list)); got != want {
			t.Errorf("%s gives %v", list, got)
		}
	}
}
