package pdumode_test

import (
	"bytes"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"qmitty/internal/testkit"
	"qmitty/pdumode"
)

func TestSplitKeepsCharactersWhole(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		alphabet := rapid.SampledFrom([]string{"a@€{", "aя😀"}).Draw(t, "alphabet")
		text := rapid.StringOfN(rapid.RuneFrom([]rune(alphabet)), 60, 500, -1).Draw(t, "text")
		coding, payload := pdumode.EncodeText(text)
		var joined strings.Builder
		parts := pdumode.Split(coding, nil, payload, 7)
		for i, part := range parts {
			element := part.Header().Element(pdumode.Concatenation)
			if len(part.Octets) > 140 || len(parts) > 1 && !bytes.Equal(element, []byte{7, byte(len(parts)), byte(i + 1)}) {
				t.Fatalf("part %d has %d octets and element % X", i+1, len(part.Octets), element)
			}
			joined.WriteString(part.Text())
		}
		if joined.String() != text {
			t.Fatalf("the parts read %q", joined.String())
		}
	})
}

// The capacities are those of 23.040 9.2.3.24.1.
func TestPartCapacities(t *testing.T) {
	for _, c := range []struct {
		char         string
		count, parts int
	}{{"a", 160, 1}, {"a", 161, 2}, {"a", 306, 2}, {"a", 307, 3}, {"я", 70, 1}, {"я", 134, 2}, {"я", 135, 3}} {
		coding, payload := pdumode.EncodeText(strings.Repeat(c.char, c.count))
		if got := len(pdumode.Split(coding, nil, payload, 0)); got != c.parts {
			t.Errorf("%d × %s makes %d parts, want %d", c.count, c.char, got, c.parts)
		}
	}
}

func TestHeaderSelectsNationalTables(t *testing.T) {
	header := pdumode.Header{0x25, 1, 1, 0x24, 1, 1} // Turkish, locking and single
	if got := pdumode.NewUserData(pdumode.Septets, header, []byte{0x0B, 0x1B, 0x73}).Text(); got != "Ğş" {
		t.Error(got)
	}
}

func TestCodingSchemes(t *testing.T) {
	for dcs, want := range map[pdumode.DCS][3]uint8{ // coding, class, waiting: 23.038 clause 4
		0x00: {0, 4, 0}, 0x03: {0, 4, 0}, 0x04: {1, 4, 0}, 0x08: {2, 4, 0}, 0x0C: {0, 4, 0}, 0x10: {0, 0, 0},
		0x1A: {2, 2, 0}, 0x20: {1, 4, 0}, 0x53: {0, 3, 0}, 0x84: {0, 4, 0}, 0xC8: {0, 4, 1}, 0xD4: {0, 4, 2},
		0xE8: {2, 4, 2}, 0xF1: {0, 1, 0}, 0xF6: {1, 2, 0},
	} {
		if got := [3]uint8{uint8(dcs.Coding()), uint8(dcs.Class()), uint8(dcs.Waiting())}; got != want {
			t.Errorf("DCS %02X: %v, want %v", dcs, got, want)
		}
	}
}

func TestCommandLayout(t *testing.T) {
	tpdu := testkit.Hex(t, "22 05 00 02 0A 04 81 2143 01 AB")
	want := pdumode.Command{First: 0x22, Reference: 5, Type: pdumode.DeleteCommand, Subject: 10,
		To: pdumode.Address{Type: 129, Value: "1234"}, Data: []byte{0xAB}}
	if got, err := pdumode.Decode(tpdu, pdumode.FromMobile); !reflect.DeepEqual(got, want) || !bytes.Equal(want.Encode(), tpdu) {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestParseAddress(t *testing.T) {
	if got, _ := pdumode.ParseAddress("+4912", 129); got != (pdumode.Address{Type: 145, Value: "4912"}) {
		t.Errorf("%+v", got)
	}
	for _, bad := range []string{"12 34", "1+2", "12x", "++1", strings.Repeat("1", 21)} {
		if _, err := pdumode.ParseAddress(bad, 0); err == nil {
			t.Errorf("accepts %q", bad)
		}
	}
}

func TestETWSForms(t *testing.T) {
	warning, err := pdumode.DecodeWarning(testkit.Hex(t, "3001 1100 0180"))
	if err != nil || !bytes.HasPrefix(warning.Encode(), testkit.Hex(t, "3001 1100 44 11 0180 00")) {
		t.Errorf("%X, %v", warning.Encode(), err)
	}
	umts := append(testkit.Hex(t, "01 1101 3002 48 01 0048 0069"), make([]byte, 78)...)
	pages, err := pdumode.DecodeUMTSPages(append(umts, 4))
	if err != nil || len(pages) != 1 || pages[0].Channel != 0x1101 || pages[0].Serial != 0x3002 || pages[0].Text() != "Hi" {
		t.Errorf("%+v, %v", pages, err)
	}
}

func FuzzTPDU(f *testing.F) {
	f.Add(testkit.Hex(f, "00 44 04D0C834 0000 62210221436500 09 050003010201D069"), false)
	f.Add(testkit.Hex(f, "03912143 11 00 04812143 0008A7 02 0041"), true)
	f.Fuzz(func(t *testing.T, octets []byte, fromMobile bool) {
		pdu := pdumode.PDU(octets)
		_ = pdu.SMSC().String()
		_ = fieldsOf(pdumode.Salvage(pdu.TPDU(), pdumode.Direction(fromMobile))).data.Text()
		message, err := pdumode.Decode(pdu.TPDU(), pdumode.Direction(fromMobile))
		if err != nil {
			return
		}
		again, err := pdumode.Decode(message.Encode(), pdumode.Direction(fromMobile))
		if err != nil || fieldsOf(again).data.Text() != fieldsOf(message).data.Text() {
			t.Fatalf("%+v came back as %+v, %v", message, again, err)
		}
	})
}

func FuzzBroadcast(f *testing.F) {
	f.Add(testkit.Hex(f, "0010 0032 0F 11 C834"))
	f.Add(testkit.Hex(f, "0010 0032 9C 11 3030"))            // cut short inside its header
	f.Add(testkit.Hex(f, "0010 0032 98 11 027F00 00480069")) // UCS2 behind a header of odd length
	f.Add(append(testkit.Hex(f, "01 1101 3002 48 01"), make([]byte, 83)...))
	f.Fuzz(func(t *testing.T, octets []byte) {
		pages, _ := pdumode.DecodeUMTSPages(octets)
		if page, err := pdumode.DecodePage(octets); err == nil {
			warning, _ := pdumode.DecodeWarning(octets)
			pages = append(pages, page, warning)
		}
		for _, page := range pages {
			again, err := pdumode.DecodePage(page.Encode())
			if err != nil || len(page.Encode()) != 88 || again.Text() != page.Text() {
				t.Fatalf("%+v came back as %+v, %v", page, again, err)
			}
		}
	})
}
