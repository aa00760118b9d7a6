package cdma

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"qmitty/charset"
	"qmitty/internal/testkit"
	"qmitty/pdumode"
)

func submitOf(body content) pdumode.Submit {
	return pdumode.Submit{
		First: pdumode.TypeSubmit, Reference: 7, To: pdumode.Address{Type: pdumode.UnknownNumber, Value: "123"},
		DCS: pdumode.NewDCS(body.coding, pdumode.NoClass), Data: body.userData(),
	}
}

// Android and ModemManager choose as these rows do, where they can send the text in one message at all.
func TestEncodingAndTeleservice(t *testing.T) {
	part := pdumode.Header{0, 3, 9, 2, 1}
	for _, c := range []struct {
		body     content
		encoding Encoding
		service  Teleservice
	}{
		{textContent(nil, "plain {}"), EncodingASCII, 4098},
		{content{coding: pdumode.UCS2, payload: charset.EncodeUCS2("plain")}, EncodingASCII, 4098},
		{textContent(nil, "Grüße für alle"), EncodingLatin, 4098},
		{textContent(nil, strings.Repeat("ü", 140)), EncodingLatin, 4098},
		{textContent(nil, strings.Repeat("ü", 141)), EncodingGSM, 4098},
		{textContent(nil, "5 €"), EncodingUnicode, 4098},
		{textContent(nil, strings.Repeat("Ω", 70)), EncodingUnicode, 4098},
		{textContent(nil, strings.Repeat("Ω", 71)), EncodingGSM, 4098},
		{dataContent(nil, []byte{1}), EncodingOctet, 4098},
		{textContent(part, "plain"), EncodingASCII, 4098},
		{textContent(part, "Grüße"), EncodingGSM, 4101},
		{textContent(part, "Жук"), EncodingUnicode, 4101},
		{dataContent(part, []byte{1}), EncodingOctet, 4101},
	} {
		m, err := ForNetwork(submitOf(c.body), 1)
		if err != nil || m.Bearer.UserData.Encoding != c.encoding || *m.Teleservice != c.service {
			t.Errorf("%q: encoding %d on %d, %v", c.body.text(), m.Bearer.UserData.Encoding, *m.Teleservice, err)
		}
	}
}

func TestTheSpareOctetFollowsUnicode(t *testing.T) {
	m, err := ForNetwork(submitOf(textContent(pdumode.Header{8, 4, 0x12, 0x34, 2, 1}, "Ж")), 1)
	if got := fmt.Sprintf("%d %X", m.Bearer.UserData.Count, m.Bearer.UserData.Chars); err != nil || got != "5 06080412340201041600" {
		t.Error(got, err)
	}
}

func TestDatagrams(t *testing.T) {
	for name, c := range map[string]struct{ header, want string }{ // teleservice, id and user data
		"push":             {"05040B8423F0", "4100 0007 00010023F00B84C0DE"},
		"vCard":            {"050423F40000", "4100 0007 000100000023F4C0DE"},
		"first segment":    {"05040B8423F0 00032A0201", "4100 002A 00020023F00B84C0DE"},
		"second segment":   {"080412340202 05040B8423F0", "4100 1234 000201C0DE"},
		"another port":     {"0504158A0000", "4101 0007 060504158A0000C0DE"},
		"another element":  {"05040B8423F0 7000", "4101 0007 0805040B8423F07000C0DE"},
		"a part of no set": {"05040B8423F0 00032A0200", "4101 0007 0B05040B8423F000032A0200C0DE"},
	} {
		submit := submitOf(dataContent(testkit.Hex(t, c.header), []byte{0xC0, 0xDE}))
		m, err := ForNetwork(submit, 7)
		got := fmt.Sprintf("%d %04X %X", *m.Teleservice, m.Bearer.Identifier.ID, m.Bearer.UserData.Chars)
		if err != nil || got != c.want || m.Bearer.Identifier.HasHeader == m.hasTeleservice(WAP) {
			t.Errorf("%s: got %s, %v, want %s", name, got, err, c.want)
		}
		// A stored one must read back whole, though a later segment has no place for its ports.
		stored, err := FromGSM(submit, 7)
		if back := ToGSM(encoded(t, stored), time.Time{}); err != nil || !reflect.DeepEqual(back, []pdumode.Message{submit}) {
			t.Errorf("%s is stored as %+v, %v", name, back, err)
		}
	}
}
