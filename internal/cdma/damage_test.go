package cdma

import (
	"fmt"
	"testing"
	"time"

	"qmitty/internal/testkit"
	"qmitty/pdumode"
)

// Subparameters, laid out by 4.5.
const (
	deliverID  = "0003100010"
	withHeader = "0003100018"
	sentAt     = "0306290607080910"
	hello      = "0106102C8CBB366F"
)

// from2025550123 puts subparameters in a message of the given teleservice.
func from2025550123(t *testing.T, service Teleservice, subparameters string) []byte {
	bearer := testkit.Hex(t, subparameters)
	return append(testkit.Hex(t, fmt.Sprintf("00 0002%04X 0207028A89556848C0 08%02X", service, len(bearer))), bearer...)
}

// userData is that subparameter: an encoding's five bits, then octets.
func userData(t *testing.T, encoding Encoding, octets string) string {
	var w bitWriter
	w.uint8(5, uint8(encoding))
	w.fields(testkit.Hex(t, octets), 8)
	return fmt.Sprintf("01%02X%X", len(w.data), w.data)
}

func checkDelivery(t *testing.T, octets []byte, want string) {
	t.Helper()
	message := ToGSM(octets, time.Time{})[0]
	if got := summary(message); got != "2025550123 "+want {
		t.Errorf("%X: got %q, want %q", octets, got, want)
	}
	if got := message.(pdumode.Deliver).Time.String(); got != "29/06/07,08:09:10+00" {
		t.Errorf("%X: the time is %s", octets, got)
	}
}

func TestAnEmptySubparameterAddsNothing(t *testing.T) {
	for id := 2; id <= 255; id++ {
		empty := fmt.Sprintf("%02X00", id)
		for _, service := range []Teleservice{Messaging, VoiceMail} {
			checkDelivery(t, from2025550123(t, service, deliverID+empty+hello+sentAt), "00  Hello")
			checkDelivery(t, from2025550123(t, service, deliverID+hello+sentAt+empty), "00  Hello")
		}
	}
}

func TestDamageCostsOnlyWhatItTouches(t *testing.T) {
	for name, c := range map[string]struct{ subparameters, want string }{
		"a call-back number of no digits": {deliverID + "0E020000" + hello + sentAt, "00  Hello"},
		"a short call-back number":        {deliverID + "0E0205AA" + hello + sentAt, "00  Hello"},
		"a short validity":                {deliverID + "04023001" + hello + sentAt + "0F0100", "10  Hello"},
		"a short segment":                 {deliverID + hello + "1003401908" + sentAt, "00  Hello!"},
		"a short identifier":              {"000110" + hello + sentAt, "00  Hello"},
		"a last record that overruns":     {deliverID + hello + sentAt + "0E0903", "00  Hello"},
		"a last, lone octet":              {deliverID + hello + sentAt + "01", "00  Hello"},
		"a count that is too high":        {deliverID + "0106104C8CBB366F" + sentAt, "00  Hello"},
		"the same, with seven spare bits": {deliverID + "0106102C8CBB3600" + sentAt, "00  Hell"},
		"a header that is too long":       {withHeader + userData(t, EncodingOctet, "02 09AB") + sentAt, "04  09AB"},
	} {
		t.Run(name, func(t *testing.T) { checkDelivery(t, from2025550123(t, Messaging, c.subparameters), c.want) })
	}
}

func TestTextThatDamageHidesComesAsData(t *testing.T) {
	octets := from2025550123(t, Messaging, deliverID+sentAt+"0E7F"+hello)
	checkDelivery(t, octets, fmt.Sprintf("04  %X", octets))
}

func TestEveryCutKeepsWhatCameBefore(t *testing.T) {
	whole := from2025550123(t, Messaging, deliverID+sentAt+hello+"0E0503AAAD0920")
	for end := len(whole) - 7; end < len(whole); end++ {
		checkDelivery(t, whole[:end], "00  Hello")
		if _, err := Decode(whole[:end]); err == nil {
			t.Errorf("%X passes for undamaged", whole[:end])
		}
	}
}

func TestATimeThatDoesNotExistGivesWayToNow(t *testing.T) {
	now := time.Date(2031, 2, 3, 4, 5, 6, 0, time.UTC)
	for _, stamp := range []string{"0306000000000000", "0306FFFFFFFFFFFF", "0306300230000000", "03023001"} {
		got := ToGSM(from2025550123(t, Messaging, deliverID+stamp+hello), now)[0].(pdumode.Deliver)
		if !got.Time.Time().Equal(now) || got.Data.Text() != "Hello" {
			t.Errorf("%s: %s, %q", stamp, got.Time, got.Data.Text())
		}
	}
}

func TestAnUnreadableStatusIsNotSuccess(t *testing.T) {
	report := ToGSM(from2025550123(t, Messaging, "0003400010"+"1400"), time.Time{})[0].(pdumode.StatusReport)
	if report.Status != 0x30 {
		t.Errorf("the status is %02X", report.Status)
	}
}

func TestUnknownEncodingsComeAsData(t *testing.T) {
	for _, encoding := range []Encoding{5, 6, 7, 11, 16, 31} {
		// The count is of characters, which may be wider than octets.
		text := userData(t, encoding, "02 93FA967B")
		checkDelivery(t, from2025550123(t, Messaging, deliverID+text+sentAt+"0F0100"), "14  93FA967B")
		part := userData(t, encoding, "08 050003090201 93FA")
		checkDelivery(t, from2025550123(t, EnhancedMessaging, withHeader+part+sentAt), "04 0003090201 93FA")
	}
}

// The layouts are those that Android's BearerData reads and writes.
func TestHandsetLayouts(t *testing.T) {
	for name, c := range map[string]struct {
		identifier   string
		encoding     Encoding
		octets, want string
	}{
		"GSM scheme, 7-bit":       {deliverID, EncodingDCS, "00 05 C8329BFD06", "00  Hello"},
		"GSM scheme, 8-bit":       {deliverID, EncodingDCS, "04 02 C0DE", "04  C0DE"},
		"GSM scheme, UCS2":        {deliverID, EncodingDCS, "08 02 04160416", "08  ЖЖ"},
		"the same, in octets":     {deliverID, EncodingDCS, "08 04 04160416", "08  ЖЖ"},
		"GSM scheme with a class": {deliverID, EncodingDCS, "F0 02 C834", "F0  Hi"},
		"GSM scheme and header":   {withHeader, EncodingDCS, "00 09 050003090201 9069", "00 0003090201 Hi"},
		"Unicode, even header":    {withHeader, EncodingUnicode, "04 050003090201 0416", "08 0003090201 Ж"},
		"Unicode, odd header":     {withHeader, EncodingUnicode, "06 06080412340201 00480100 00", "08 080412340201 HĀ"},
		"with no spare octet":     {withHeader, EncodingUnicode, "06 06080412340201 00480069", "08 080412340201 Hi"},
		"with the spare first":    {withHeader, EncodingUnicode, "06 06080412340201 00 00480069", "08 080412340201 Hi"},
	} {
		t.Run(name, func(t *testing.T) {
			checkDelivery(t, from2025550123(t, EnhancedMessaging, c.identifier+userData(t, c.encoding, c.octets)+sentAt), c.want)
		})
	}
}

func TestADamagedBroadcastKeepsItsText(t *testing.T) {
	pages, err := ToPages(testkit.Hex(t, "01 01020014 0811"+deliverID+"0E0205AA"+hello))
	if err != nil || pages[0].Channel != 0x14 || pages[0].Serial != 1 || pages[0].Text() != "Hello" {
		t.Errorf("%+v, %v", pages, err)
	}
}
