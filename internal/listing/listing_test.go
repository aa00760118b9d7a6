package listing

import (
	"strings"
	"testing"

	"qmitty/internal/escape"
	"qmitty/internal/mailbox"
	"qmitty/internal/sms"
	"qmitty/internal/testkit"
	"qmitty/qmibackend/wms"
)

// ucs2From spells out an SMS-DELIVER with a header (23.040 9.2.2.1), stamped 2030-01-02 03:04 and some seconds, at UTC+1.
func ucs2From(sender, seconds, userData string) string {
	return "00" + "44" + "0481" + sender + "0008" + "0310203040" + seconds + "40" + userData
}

func TestJoining(t *testing.T) {
	for name, c := range map[string]struct {
		pdus []string
		want string
	}{
		"out of order, cut inside a character": {
			pdus: []string{ucs2From("2143", "10", "0A050003070202DE000042"), ucs2From("2143", "00", "0A0500030702010041D83D")},
			want: "ME 2, ME 1  unread  from 1234  2030-01-02 03:04:00 +01:00|    A😀B|",
		},
		"a 16-bit reference, with a part missing": {
			pdus: []string{ucs2From("2143", "00", "09060804010203010041"), ucs2From("2143", "00", "09060804010203030043")},
			want: "ME 1, ME 2  unread  from 1234  2030-01-02 03:04:00 +01:00  missing parts [2]|    A[...]C|",
		},
		"one reference from two senders": {
			pdus: []string{ucs2From("2143", "00", "080500030702010041"), ucs2From("6587", "00", "080500030702020042")},
			want: "ME 1  unread  from 1234  2030-01-02 03:04:00 +01:00  missing parts [2]|    A[...]|" +
				"ME 2  unread  from 5678  2030-01-02 03:04:00 +01:00  missing parts [1]|    [...]B|",
		},
		"a reference used again": {
			pdus: []string{
				ucs2From("2143", "00", "080500030702010041"), ucs2From("2143", "15", "080500030702020044"),
				ucs2From("2143", "05", "080500030702010043"), ucs2From("2143", "10", "080500030702020042"),
			},
			want: "ME 1, ME 4  unread  from 1234  2030-01-02 03:04:00 +01:00|    AB|" +
				"ME 3, ME 2  unread  from 1234  2030-01-02 03:04:50 +01:00|    CD|",
		},
		"the remains of last month's message": {
			pdus: []string{
				ucs2From("2143", "00", "080500030702020041"),
				strings.Replace(ucs2From("2143", "00", "080500030702010042"), "031020", "032020", 1),
			},
			want: "ME 1  unread  from 1234  2030-01-02 03:04:00 +01:00  missing parts [1]|    [...]A|" +
				"ME 2  unread  from 1234  2030-02-02 03:04:00 +01:00  missing parts [2]|    B[...]|",
		},
		"an impossible numbering and time": {
			pdus: []string{ucs2From("2143", "99", "080500030702030041")},
			want: "ME 1  unread  from 1234|    A|",
		},
		"8-bit data": {
			pdus: []string{"00040481214300040310203040004002CAFE"},
			want: "ME 1  unread  from 1234  2030-01-02 03:04:00 +01:00|    hex CAFE|",
		},
		"a status report": {
			pdus: []string{"00062A04812143" + "03102030400040" + "03102030401040" + "00"},
			want: "ME 1  unread  report  to 1234  2030-01-02 03:04:01 +01:00|    message 42: delivered (status 0)|",
		},
		"rubbish": {pdus: []string{"0004"}, want: "ME 1  unread  damaged|    hex 04|"},
		"a body that is cut short": {
			pdus: []string{"00040481214300080310203040004006" + "00410042"},
			want: "ME 1  unread  damaged  from 1234  2030-01-02 03:04:00 +01:00|    AB|",
		},
	} {
		t.Run(name, func(t *testing.T) {
			var items []mailbox.Item
			for i, pdu := range c.pdus {
				message := sms.Message{Tag: wms.Unread, PDU: testkit.Hex(t, pdu)}
				items = append(items, mailbox.Item{Location: sms.Location{Store: sms.ME, Index: i + 1}, Message: message})
			}
			var got string
			for _, message := range Join(items) {
				got += strings.ReplaceAll(message.String(), "\n", "|")
			}
			if got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
		})
	}
}

// FuzzJoin checks that no two stored PDUs can crash the listing, or keep it from becoming JSON.
func FuzzJoin(f *testing.F) {
	f.Add(testkit.Hex(f, ucs2From("2143", "00", "080500030702010041")), testkit.Hex(f, ucs2From("2143", "00", "080500030702020042")))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		messages := Join([]mailbox.Item{{Message: sms.Message{PDU: first}}, {Message: sms.Message{PDU: second}}})
		text, err := escape.JSON(messages)
		if err != nil || strings.ContainsAny(text+messages[0].String(), "\x1b\r\u009b") {
			t.Errorf("got %q, %v", text, err)
		}
	})
}
