package pdumode_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"qmitty/charset"
	"qmitty/internal/testkit"
	"qmitty/pdumode"
)

type vector struct {
	Hex, Type, Note, Source string
	Address, SCTS, Text     *string
	DCS, MR, Status         *int
	UDH                     *string `json:"udh_hex"`
	Data                    *string `json:"data_hex"`
	Locking                 string  `json:"locking_shift"`
	Single                  string  `json:"single_shift"`
	Malformed               bool
}

// fields is what the vectors describe of any kind of message.
type fields struct {
	kind            string
	address         pdumode.Address
	time            pdumode.Timestamp
	dcs, mr, status int
	data            pdumode.UserData
}

func fieldsOf(message pdumode.Message) fields {
	switch m := message.(type) {
	case pdumode.Deliver:
		return fields{kind: "deliver", address: m.From, time: m.Time, dcs: int(m.DCS), data: m.Data}
	case pdumode.Submit:
		return fields{kind: "submit", address: m.To, dcs: int(m.DCS), mr: int(m.Reference), data: m.Data}
	case pdumode.StatusReport:
		return fields{kind: "status-report", address: m.Recipient, time: m.Submitted, mr: int(m.Reference), status: int(m.Status)}
	}
	return fields{}
}

func check[Value comparable](t *testing.T, name string, got Value, want *Value) {
	t.Helper()
	if want != nil && got != *want {
		t.Errorf("%s is %#v, want %#v", name, got, *want)
	}
}

func TestPublicPDUs(t *testing.T) {
	languages := map[string]charset.Language{"turkish": 1, "spanish": 2, "portuguese": 3}
	for i, want := range testkit.Vectors[vector](t, "gsm-pdus.json") {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			tpdu := pdumode.PDU(testkit.Hex(t, want.Hex)).TPDU()
			message, err := pdumode.Decode(tpdu, pdumode.ToMobile)
			if want.Malformed {
				return // it only must not panic
			}
			if err != nil {
				t.Fatal(want.Source, err)
			}
			got := fieldsOf(message)
			check(t, "type", got.kind, &want.Type)
			check(t, "address", got.address.String(), want.Address)
			check(t, "dcs", got.dcs, want.DCS)
			check(t, "mr", got.mr, want.MR)
			check(t, "status", got.status, want.Status)
			check(t, "header", fmt.Sprintf("%02X%X", len(got.data.Header()), []byte(got.data.Header())), want.UDH)
			check(t, "data", fmt.Sprintf("%X", got.data.Payload()), want.Data)
			text := got.data.Text()
			if want.Locking != "" {
				text = charset.Alphabet{Locking: languages[want.Locking], Single: languages[want.Single]}.Decode(got.data.Payload())
			}
			check(t, "text", text, want.Text)
			if stamp := got.time.Time().Format("2006-01-02T15:04:05-07:00"); want.SCTS != nil && !strings.HasPrefix(stamp, *want.SCTS) {
				t.Errorf("time is %s, want %s", stamp, *want.SCTS)
			}
			if strings.Contains(want.Note, "encoder output") {
				submit := message.(pdumode.Submit)
				submit.Data = pdumode.NewUserData(submit.DCS.Coding(), got.data.Header(), got.data.Payload())
				if encoded := submit.Encode(); !bytes.Equal(encoded, tpdu) {
					t.Errorf("encodes as %X, want %X", encoded, tpdu)
				}
			}
		})
	}
}

func TestPublicBroadcastPages(t *testing.T) {
	type vector struct {
		Hex                      string
		Serial, DCS, Page, Pages int
		Channel                  int `json:"message_id"`
		Text                     *string
	}
	for i, want := range testkit.Vectors[vector](t, "cbs-pages.json") {
		page, err := pdumode.DecodePage(testkit.Hex(t, want.Hex))
		got := vector{
			Hex: want.Hex, Text: want.Text,
			Serial: int(page.Serial), DCS: int(page.DCS), Page: int(page.Number), Pages: int(page.Total), Channel: int(page.Channel),
		}
		if err != nil || got != want {
			t.Errorf("page %d: %+v, %v", i, got, err)
		}
		padded, _ := pdumode.DecodePage(page.Encode())
		// Two sources assert their padding or their trailing junk as text.
		if want.Text != nil && padded.Text() != strings.TrimRight(*want.Text, "\r\u1601") {
			t.Errorf("page %d reads %q, want %q", i, padded.Text(), *want.Text)
		}
		if n := len(page.Encode()); n != 88 {
			t.Errorf("page %d encodes to %d octets", i, n)
		}
	}
}

// 07.05 3.1 gives this moment and its time string.
func TestTimeString(t *testing.T) {
	stamp := pdumode.NewTimestamp(time.Date(1994, 5, 6, 22, 10, 0, 0, time.FixedZone("", 2*3600)))
	if got := stamp.String(); got != "94/05/06,22:10:00+08" {
		t.Error(got)
	}
	west, err := pdumode.ParseTimestamp("11/02/28,11:50:50-20")
	if want := (pdumode.Timestamp{0x11, 0x20, 0x82, 0x11, 0x05, 0x05, 0x0A}); west != want || err != nil {
		t.Errorf("% X, %v", west, err)
	}
	for _, bad := range []string{"", "94/13/06,22:10:00+08", "94/05/06,22:10:00 08", "94/05/06,22:10:00+80", "94/05/06,22:10:00+-1"} {
		if _, err := pdumode.ParseTimestamp(bad); err == nil {
			t.Errorf("accepts %q", bad)
		}
	}
}
