package report

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"qmitty/internal/cdma"
	"qmitty/internal/testkit"
	"qmitty/pdumode"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

func TestFieldsAreKeptOrReplaced(t *testing.T) {
	cases := []struct {
		name     string
		service  qmi.Service
		id       qmi.MessageID
		kind     qmi.Kind
		tlv      qmi.TLVType
		in, want string
	}{
		{name: "an unknown service", service: 0x10, id: 0x24, kind: qmi.Indication, tlv: 0x10, in: "0102 0304", want: "0000 0000"},
		{name: "an unknown TLV", service: qmi.NAS, id: nas.ServingSystem, kind: qmi.Response, tlv: 0x77, in: "0102", want: "0000"},
		{name: "a request's TLV 2", service: 0x10, id: 0x24, kind: qmi.Request, tlv: 0x02, in: "31323334", want: "00000000"},
		{name: "a refusal", service: 0x10, id: 0x24, kind: qmi.Response, tlv: 0x02, in: "0100 4A00", want: "0100 4A00"},
		{name: "trailing junk", service: qmi.WMS, id: wms.GetDomainPref, kind: qmi.Response, tlv: 0x01, in: "02 3132", want: "02 0000"},
		{name: "a cell", service: qmi.NAS, id: nas.ServingSystem, kind: qmi.Response, tlv: 0x1D, in: "CF5A1301", want: "01000000"},
		{name: "a cell's news", service: qmi.NAS, id: nas.ServingSystem, kind: qmi.Indication, tlv: 0x1E, in: "01A14D04", want: "00000000"},
		{
			name: "system info", service: qmi.NAS, id: nas.GetSystemInfo, kind: qmi.Response, tlv: 0x19,
			in:   "0103 0103 0100 0100 01B45F 0105A91800 000000 013533303234FF 0119F6",
			want: "0103 0103 0100 0100 010100 0101000000 000000 013533303234FF 010100",
		},
		{name: "a number", service: qmi.DMS, id: dms.GetMSISDN, kind: qmi.Response, tlv: 0x01, in: "2B343437", want: "2B393939"},
		{name: "no ESN", service: qmi.DMS, id: dms.GetIDs, kind: qmi.Response, tlv: 0x10, in: "30", want: "30"},
		{
			name: "a serial number in a model's name", service: qmi.DMS, id: dms.GetModel, kind: qmi.Response, tlv: 0x01,
			in: "4D37 20 34393031353432303332", want: "4D37 20 39393939393939393939",
		},
		{
			name: "a PUK and a PIN", service: qmi.UIM, id: uim.UnblockPIN, kind: qmi.Request, tlv: 0x02,
			in: "01 08 3132333435363738 04 34333231", want: "01 08 3939393939393939 04 39393939",
		},
		{
			name: "an IMSI", service: qmi.UIM, id: uim.ReadTransparent, kind: qmi.Response, tlv: 0x11,
			in: "0900 08 0910101032547698", want: "0900 08 9999999999999999",
		},
		{
			name: "an ICCID", service: qmi.UIM, id: uim.ReadTransparent, kind: qmi.Response, tlv: 0x11,
			in: "0A00 984410325476981032F4", want: "0A00 999999999999999999F9",
		},
	}
	for _, c := range cases {
		m := qmi.Message{Service: c.service, ID: c.id, Kind: c.kind, TLVs: qmi.TLVs{qmi.NewTLV(c.tlv, testkit.Hex(t, c.in)...)}}
		if got := redact(m).TLVs[0].Value; !bytes.Equal(got, testkit.Hex(t, c.want)) {
			t.Errorf("%s: got %X, want %s", c.name, got, c.want)
		}
	}
}

// The secrets are those that the captures' own decodings name.
func TestCapturedFramesLoseTheirSecrets(t *testing.T) {
	secrets := [][]byte{
		[]byte("49015420323751"), []byte("644109030"), []byte("80000000"),
		testkit.Hex(t, "CF5A1301"), testkit.Hex(t, "01A14D04"), testkit.Hex(t, "14C2A8"), testkit.Hex(t, "F7009504"), // cells
		testkit.Hex(t, "05A918"), testkit.Hex(t, "B45F"), // a cell and an area
		testkit.Hex(t, "C47ABB9D07D1CB78"), testkit.Hex(t, "041F0440043E"), // texts
		testkit.Hex(t, "FF44FF1289"), // the issuer's part of an application id
	}
	var before, after []byte
	for _, capture := range testkit.Captures(t, "", "") {
		frame := testkit.Hex(t, capture.Hex)
		m, err := qmi.Decode(frame)
		if err != nil {
			continue
		}
		before = append(before, frame...)
		after = append(after, redact(m).Encode()...)
	}
	for _, secret := range secrets {
		if !bytes.Contains(before, secret) || bytes.Contains(after, secret) {
			t.Errorf("%X: in the captures %v, and afterwards %v", secret, bytes.Contains(before, secret), bytes.Contains(after, secret))
		}
	}
}

func redactedRead(format wms.Format, data []byte) []byte {
	tlv := qmi.NewTLV(0x01, byte(wms.Unread), byte(format)).Long(data)
	f := redact(qmi.Message{Service: qmi.WMS, ID: wms.RawRead, Kind: qmi.Response, TLVs: qmi.TLVs{tlv}}).TLVs.Get(0x01)
	f.Bytes(2)
	return f.Long()
}

func TestPublicPDUsGetStandInsThatParse(t *testing.T) {
	type vector struct{ Hex string }
	nines := func(a pdumode.Address) bool { return strings.Trim(a.Value, "9") == "" }
	blank := func(u pdumode.UserData) bool { return len(bytes.Trim(u.Octets, "\x00")) == 0 }
	checked := 0
	for _, v := range testkit.Vectors[vector](t, "gsm-pdus.json") {
		pdu := pdumode.PDU(testkit.Hex(t, v.Hex))
		original, err := pdumode.Decode(pdu.TPDU(), pdumode.ToMobile)
		if err != nil {
			continue
		}
		standIn := pdumode.PDU(redactedRead(wms.Format3GPP, pdu))
		message, err := pdumode.Decode(standIn.TPDU(), pdumode.ToMobile)
		harmless := false
		switch m := message.(type) {
		case pdumode.Deliver:
			was, _ := original.(pdumode.Deliver)
			harmless = nines(m.From) && blank(m.Data) && m.Data.Length == was.Data.Length && m.Time == placeholderTime
		case pdumode.Submit:
			was, _ := original.(pdumode.Submit)
			harmless = nines(m.To) && blank(m.Data) && m.Data.Length == was.Data.Length
		case pdumode.StatusReport:
			harmless = nines(m.Recipient) && m.Submitted == placeholderTime && m.Discharged == placeholderTime
		}
		if err != nil || !harmless || !nines(standIn.SMSC()) || len(standIn) != len(pdu) {
			t.Errorf("%s became %s (%v)", v.Hex, standIn.Hex(), err)
		}
		checked++
	}
	if checked < 70 {
		t.Error("too few PDUs were checked:", checked)
	}
}

func TestCDMAMessagesGetStandInsThatParse(t *testing.T) {
	from := pdumode.Address{Type: pdumode.UnknownNumber, Value: "2025550123"}
	for _, text := range []string{"x", "Meet me at noon", strings.Repeat("long ", 32)} {
		coding, payload := pdumode.EncodeText(text)
		message, err := cdma.FromGSM(pdumode.Deliver{From: from, Data: pdumode.NewUserData(coding, nil, payload)}, 7)
		if err != nil {
			t.Fatal(err)
		}
		original, err := message.Encode()
		if err != nil {
			t.Fatal(err)
		}
		standIn := redactedRead(wms.FormatCDMA, original)
		decoded, err := cdma.Decode(standIn)
		if err != nil || len(standIn) != len(original) || decoded.From.Value != "9" {
			t.Fatalf("%X became %X (%v)", original, standIn, err)
		}
	}
}

func TestRedactionKeepsTheShapeOfAnyMessage(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	services := []qmi.Service{qmi.CTL, qmi.DMS, qmi.NAS, qmi.UIM, qmi.WMS}
	for round := range 100 {
		service := services[round%len(services)]
		value := make([]byte, random.IntN(80))
		for i := range value {
			value[i] = byte(random.IntN(256) >> random.IntN(8)) // small numbers make counts and formats that fit
		}
		original := slices.Clone(value)
		for id := range allowed(service) {
			for kind := range qmi.Indication + 1 {
				m := qmi.Message{Service: service, ID: id, Kind: kind}
				for tlv := range qmi.TLVType(0x4C) {
					m.TLVs = append(m.TLVs, qmi.TLV{Type: tlv, Value: value})
				}
				if len(redact(m).Encode()) != len(m.Encode()) || !bytes.Equal(value, original) {
					t.Fatalf("message 0x%X of %s has changed its length, or its original, with %X", id, service, original)
				}
			}
		}
	}
}
