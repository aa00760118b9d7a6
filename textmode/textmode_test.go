package textmode

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"

	"qmitty/charset"
	"qmitty/internal/testkit"
	"qmitty/pdumode"
)

// The expected fields follow the syntax tables of 07.05 3.4.1 to 3.4.3.
func TestFieldsOfEveryKind(t *testing.T) {
	const (
		deliver = "03912143 04 04916587 0000 59703071835140 02 C834"
		submit  = "00 11 07 04816587 0008A7 02 0041"
		report  = "00 06 0A 04916587 59704031214140 59704031210240 00"
		command = "00 02 07 00 02 0A 04816587 01 AB"
	)
	for _, c := range []struct {
		pdu       string
		direction pdumode.Direction
		use       Use
		details   bool
		want      string
	}{
		{deliver, pdumode.ToMobile, Read, false, `"+5678",,"95/07/03,17:38:15+04"|Hi`},
		{deliver, pdumode.ToMobile, Unsolicited, true, `"+5678",,"95/07/03,17:38:15+04",145,4,0,0,"+1234",145,2|Hi`},
		{deliver, pdumode.ToMobile, List, true, `"+5678",,"95/07/03,17:38:15+04",145,2|Hi`},
		{submit, pdumode.FromMobile, Read, false, `"5678",|0041`},
		{submit, pdumode.FromMobile, Read, true, `"5678",,129,17,0,8,167,"",129,2|0041`},
		{submit, pdumode.FromMobile, List, false, `"5678",,|0041`},
		{submit, pdumode.FromMobile, List, true, `"5678",,,129,2|0041`},
		{report, pdumode.ToMobile, Read, false, `6,10,"+5678",145,"95/07/04,13:12:14+04","95/07/04,13:12:20+04",0|`},
		{command, pdumode.FromMobile, List, true, `2,2|`},
		{command, pdumode.FromMobile, Read, true, `2,2,0,10,"5678",129,1|AB`},
		{"00 04 FF", pdumode.ToMobile, Read, false, `"",,"00/01/01,00:00:00+00"|04FF`},
	} {
		shown := View{Charset: charset.IRA, Details: c.details}.Message(testkit.Hex(t, c.pdu), c.direction, c.use)
		if got := shown.Fields + "|" + string(shown.Body); got != c.want {
			t.Errorf("got  %s\nwant %s", got, c.want)
		}
	}
}

func TestSendersTextStaysText(t *testing.T) {
	coding, payload := pdumode.EncodeText("OK\rOK\n\x1b[2J")
	message := pdumode.Deliver{
		From: pdumode.Address{Type: pdumode.AlphanumericName, Value: "a\",\r\n\\"},
		DCS:  pdumode.NewDCS(coding, pdumode.NoClass), Data: pdumode.NewUserData(coding, nil, payload),
	}
	view := View{Charset: charset.UTF8, Guard: func(line []byte) bool { return bytes.Equal(line, []byte("OK")) }}
	shown := view.Message(pdumode.NewPDU(pdumode.Address{}, message.Encode()), pdumode.ToMobile, Read)
	if !strings.HasPrefix(shown.Fields, `"a\22,\0D\0A\5C",`) || string(shown.Body) != "OK\r OK\n\uFFFD[2J" {
		t.Errorf("%s %q", shown.Fields, shown.Body)
	}
}

func TestCompose(t *testing.T) {
	for _, c := range []struct {
		set        charset.Set
		first, dcs int
		body, want string // want: DCS, TP-UDL and TP-UD; empty for a refusal
	}{
		{charset.IRA, 1, 0, "hellohello", "00 0A E8329BFD4697D9EC37"},
		{charset.HEX, 1, 0, "48\r69", "00 02 C834"},
		{charset.UCS2, 1, 0, "00480069", "00 02 C834"},
		{charset.IRA, 1, 8, "0048", "08 02 0048"},
		{charset.UTF8, 1, 0xF0, "я", "18 02 044F"},
		{charset.IRA, 65, 0, "050003010201D069", "00 09 050003010201D069"},
		{charset.IRA, 65, 0, "050003010201D0", "00 08 050003010201D0"},
		{charset.IRA, 65, 0, "0500", ""},
		{charset.IRA, 1, 8, "004", ""},
		{charset.IRA, 1, 8, "004800", ""},
		{charset.IRA, 1, 0, strings.Repeat("x", 161), ""},
	} {
		got := ""
		params := Params{First: pdumode.FirstOctet(c.first), DCS: pdumode.DCS(c.dcs)}
		if draft, err := Compose([]byte(c.body), c.set, params, 1, 0); err == nil {
			m := draft.Submit(0, pdumode.Address{}, 0)
			got = fmt.Sprintf("%02X %02X %X", m.DCS, m.Data.Length, m.Data.Octets)
		}
		if got != c.want {
			t.Errorf("%s %.20q gives %q, want %q", c.set, c.body, got, c.want)
		}
	}
}

func TestLenientComposeLosesNoText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringOf(rapid.RuneFrom([]rune("Aa @`€ü\n"), unicode.L, unicode.S, unicode.P)).Draw(t, "text")
		for set, body := range map[charset.Set]string{charset.IRA: text, charset.UCS2: fmt.Sprintf("%X", charset.EncodeUCS2(text))} {
			draft, err := ComposeLenient([]byte(body), set, DefaultParams(), 255, 0)
			var sent string
			for _, part := range draft.Parts {
				sent += part.Text()
			}
			if sent != text || err != nil {
				t.Fatalf("%s sends %q, %v", set, sent, err)
			}
		}
	})
}
