package cdma

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"qmitty/internal/testkit"
	"qmitty/pdumode"
)

func encoded(t rapid.TB, m Message) []byte {
	octets, err := m.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return octets
}

func ascii(text string) *UserData { return newUserData(EncodingASCII, nil, []byte(text)) }

func data(octets ...byte) *UserData { return newUserData(EncodingOctet, nil, octets) }

func incoming(service Teleservice, b Bearer) Message {
	if b.Identifier == nil {
		b.Identifier = &Identifier{Type: Deliver, ID: 0x1207}
	}
	return Message{Teleservice: &service, From: &Address{Value: "5550100"}, Bearer: &b}
}

func TestTextSurvivesBothWays(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		alphabet := rapid.SampledFrom([]string{"a{`\n", "aé€", "aó", "я😀"}).Draw(t, "alphabet")
		text := rapid.StringOfN(rapid.RuneFrom([]rune(alphabet)), 0, 300, -1).Draw(t, "text")
		coding, payload := pdumode.EncodeText(text)
		got := ""
		for _, data := range pdumode.Split(coding, nil, payload, 9) {
			m, err := FromGSM(pdumode.Submit{To: pdumode.Address{Type: 145, Value: "1555"}, Data: data}, 1)
			parts := ToGSM(encoded(t, m), time.Time{})
			back := parts[0].(pdumode.Submit)
			if err != nil || len(parts) != 1 || len(m.Bearer.UserData.Chars) > 140 {
				t.Fatalf("%+v, %v", parts, err)
			}
			if back.To.String() != "+1555" || !slices.Equal(back.Data.Header(), data.Header()) {
				t.Fatalf("comes back as %+v", back)
			}
			got += back.Data.Text()
		}
		if got != text {
			t.Fatalf("reads %q", got)
		}
	})
}

// Worked out from C.S0015 3.4.3.3, 4.5.1, 4.5.2, 4.5.6 and 4.5.11.
func TestSubmitLayout(t *testing.T) {
	submit, _ := pdumode.Decode(testkit.Hex(t, "31 00 0281 01 0000 FF 01 41"), pdumode.FromMobile)
	m, err := FromGSM(submit, 0x1234)
	const want = "0000021002" + "0403008680" + "0810" + "0003212340" + "0103100C10" + "0501F5" + "0A0140"
	if got := fmt.Sprintf("%X", encoded(t, m)); got != want || err != nil {
		t.Errorf("got  %s, %v\nwant %s", got, err, want)
	}
}

func TestInexpressibleIsRefused(t *testing.T) {
	for name, tpdu := range map[string]string{
		"class 0": "01 00 028101 00 10 00", "protocol": "01 00 028101 41 00 00", "name": "01 00 02D041 00 00 00",
		"reply path": "81 00 028101 00 00 00", "seconds": "09 00 028101 0000 021E0000000000 00", "enquiry": "02 00 00 00 01 028101 00",
	} {
		message, _ := pdumode.Decode(testkit.Hex(t, tpdu), pdumode.FromMobile)
		if _, err := FromGSM(message, 0); message == nil || !errors.Is(err, ErrInexpressible) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// summary gives the sender, DCS, header, and text or data of a delivery.
func summary(message pdumode.Message) string {
	d := message.(pdumode.Deliver)
	body := d.Data.Text()
	if d.Data.Coding == pdumode.Octets {
		body = fmt.Sprintf("%X", d.Data.Payload())
	}
	return fmt.Sprintf("%s %02X %X %s", d.From, d.DCS, []byte(d.Data.Header()), body)
}

func TestDeliveries(t *testing.T) {
	callBack := &CallBack{Address{Value: "911"}}
	email := incoming(Messaging, Bearer{UserData: ascii("hi")})
	email.From = &Address{EightBit: true, Network: true, Type: typeEmail, Value: "someone@example.org"}
	named := func(name string) Message {
		m := incoming(Messaging, Bearer{UserData: ascii("hi")})
		m.From = &Address{EightBit: true, Value: name}
		return m
	}
	bare := incoming(IS91, Bearer{UserData: ascii("alone")})
	bare.Bearer.Identifier = nil // as 4.3.2 has it
	// "03!A"
	is91 := &UserData{Encoding: EncodingIS91, IS91Type: is91VoiceMail, Count: 4, Chars: []byte{0x41, 0x30, 0x61}}
	response := Bearer{Identifier: &Identifier{Type: UserAck}, ResponseCode: new(uint8(4))}
	for want, m := range map[string]Message{
		"5550100 00  page\nCall back: 911":       incoming(Paging, Bearer{UserData: ascii("page"), CallBack: callBack}),
		"5550100 10  now":                        incoming(Messaging, Bearer{UserData: ascii("now"), Display: new(uint8(0))}),
		"5550100 D8  Voice messages: 12":         incoming(VoiceMail, Bearer{MessageCount: new(BCD(0x12))}),
		"5550100 D0  Voice messages: 0":          incoming(VoiceMail, Bearer{MessageCount: new(BCD(0))}),
		"5550100 D8  !A\nVoice messages: 3":      incoming(IS91, Bearer{UserData: is91}),
		"5550100 00  ab":                         incoming(Messaging, Bearer{MultipleCoding: &Segments{*ascii("a"), *ascii("b")}}),
		"5550100 00  a[AB]":                      incoming(Messaging, Bearer{MultipleCoding: &Segments{*ascii("a"), *data(0xAB)}}),
		"5550100 04  ABCD":                       incoming(Messaging, Bearer{MultipleCoding: &Segments{*data(0xAB), *data(0xCD)}}),
		"5550100 00  Response code: 4":           incoming(Messaging, response),
		"5550100 04 2204038119F1 AB":             incoming(Messaging, Bearer{UserData: data(0xAB), CallBack: callBack}),
		"5550100 04 05040B8423F0 AB":             incoming(WAP, Bearer{UserData: data(0, 1, 0, 0x23, 0xF0, 0x0B, 0x84, 0xAB)}),
		"5550100 04 0003070403 AB":               incoming(WAP, Bearer{UserData: data(0, 2, 1, 0xAB, 0xCD)}),
		"5550100 04  0901":                       incoming(WAP, Bearer{UserData: data(9, 1)}),
		"Bank 00  hi":                            named("Bank"),
		"BBC 00  hi":                             named("BBC"),
		"A long send 00  A long sender hi":       named("A long sender"),
		"5550100 00  alone":                      bare,
		"someone@exa 00  someone@example.org hi": email,
		" 04  0207010C":                          {Kind: Acknowledge, Cause: &Cause{ReplySequence: 3}},
	} {
		if got := summary(ToGSM(encoded(t, m), time.Time{})[0]); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestLongTextIsNotCutShort(t *testing.T) {
	text := strings.Repeat("`", 160) // not in the GSM alphabet
	got := ""
	parts := ToGSM(encoded(t, incoming(Messaging, Bearer{UserData: ascii(text)})), time.Time{})
	for _, part := range parts {
		got += part.(pdumode.Deliver).Data.Text()
	}
	if len(parts) != 3 || got != text {
		t.Errorf("%d parts read %q", len(parts), got)
	}
}

func TestDeliveryAcknowledgment(t *testing.T) {
	for status, want := range map[*Status]pdumode.Status{
		nil:                          0,
		{Class: NoError, Code: 2}:    0,
		{Class: NoError, Code: 0}:    0x30,
		{Class: Permanent, Code: 13}: 0x46,
		{Class: Permanent, Code: 31}: 0x40,
	} {
		m := incoming(Messaging, Bearer{Identifier: &Identifier{Type: DeliveryAck, ID: 0x1207}, Status: status, UserData: ascii("x")})
		message, err := pdumode.Decode(ToGSM(encoded(t, m), time.Time{})[0].Encode(), pdumode.ToMobile)
		if report, _ := message.(pdumode.StatusReport); err != nil || report.Reference != 7 || report.Status != want {
			t.Errorf("%v: %+v, %v", status, message, err)
		}
	}
}

func TestBroadcasts(t *testing.T) {
	alert := newUserData(0, nil, testkit.Hex(t, "00 00 03 148D20 01 01 00")) // "Hi" in 7-bit ASCII, then another record
	for want, m := range map[string]Message{
		"20 Rain": {Kind: Broadcast, Category: new(uint16(0x14)), Bearer: &Bearer{UserData: ascii("Rain")}},
		"4379 Hi": {Kind: Broadcast, Category: new(uint16(0x1003)), Bearer: &Bearer{UserData: alert}},
	} {
		if pages, err := ToPages(encoded(t, m)); err != nil || fmt.Sprint(pages[0].Channel, " ", pages[0].Text()) != want {
			t.Errorf("%+v, %v; want %s", pages, err, want)
		}
	}
	if got := Categories(func(c pdumode.Channel) bool { return c == 1 || c == 50 || c == 4370 }); !slices.Equal(got, []uint16{1, 0x1000}) {
		t.Errorf("categories %X", got)
	}
}

func TestRepeatsShareAnIdentity(t *testing.T) {
	first := incoming(Messaging, Bearer{UserData: ascii("a")})
	repeat := first
	repeat.ReplySequence = new(uint8(9))
	other := incoming(Messaging, Bearer{UserData: ascii("b")})
	if id := Identify(encoded(t, first)); id == 0 || id != Identify(encoded(t, repeat)) || id == Identify(encoded(t, other)) {
		t.Error("only the repeat should share the identity")
	}
}

func TestWithoutIdOrTimeNothingIsARepeat(t *testing.T) {
	notice := incoming(VoiceMail, Bearer{Identifier: &Identifier{Type: Deliver}, MessageCount: new(BCD(1))})
	if Identify(encoded(t, notice)) != 0 {
		t.Error("the next notice of one voice message would be discarded")
	}
}

func TestACallBackNumberKeepsPartsTogether(t *testing.T) {
	for length, hasRoom := range map[int]bool{153: false, 20: true} {
		header := pdumode.Header{}.With(pdumode.Concatenation, 9, 3, 2)
		parts := ToGSM(encoded(t, incoming(Messaging, Bearer{
			Identifier: &Identifier{Type: Deliver, ID: 1, HasHeader: true}, CallBack: &CallBack{Address{Value: "911"}},
			UserData: newUserData(EncodingASCII, header, []byte(strings.Repeat("x", length))),
		})), time.Time{})
		got := parts[0].(pdumode.Deliver).Data.Header()
		hasNumber := got.Element(pdumode.ReplyAddress) != nil
		if len(parts) != 1 || !slices.Equal(got.Without(pdumode.ReplyAddress), header) || hasNumber != hasRoom {
			t.Errorf("%d characters: %d parts, with the header %X", length, len(parts), []byte(got))
		}
	}
}
