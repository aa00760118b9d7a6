package voice

import (
	"encoding/hex"
	"errors"
	"strings"
	"testing"

	"qmitty/qmibackend/qmi"
)

// tlvs reads fields written as TYPE=VALUE in hex. The layouts are those of libqmi's qmi-service-voice.json.
func tlvs(t *testing.T, fields string) (all qmi.TLVs) {
	t.Helper()
	for field := range strings.FieldsSeq(fields) {
		octets, err := hex.DecodeString(strings.Replace(field, "=", "", 1))
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, qmi.NewTLV(qmi.TLVType(octets[0]), octets[1:]...))
	}
	return all
}

func TestDecodeUSSD(t *testing.T) {
	for _, c := range []struct {
		name, fields string
		want         Content
		asks, broken bool
	}{
		{name: "a question", fields: "01=02 10=01024F4B", want: Content{Text: "OK"}, asks: true},
		{name: "action 0 asks nothing", fields: "01=00 10=01024F4B", want: Content{Text: "OK"}},
		{name: "UCS2 is big-endian", fields: "01=01 10=0304003520AC", want: Content{Text: "5€"}},
		{name: "UTF-16 is little-endian, and preferred", fields: "01=01 10=0102353F 11=023500AC20", want: Content{Text: "5€"}},
		{name: "UTF-16 cut short is passed over", fields: "01=01 10=0102353F 11=023500AC", want: Content{Text: "5?"}},
		{name: "so is an empty one", fields: "01=01 10=010135 11=00", want: Content{Text: "5"}},
		{name: "Latin-1 under the name of ASCII", fields: "01=01 10=0102A335", want: Content{Text: "£5"}},
		{name: "8-bit data", fields: "01=01 10=020200FF", want: Content{Text: "\x00\xFF", Binary: true}},
		{name: "no text", fields: "01=02", asks: true},
		{name: "data cut short", fields: "01=02 10=01054F4B", asks: true, broken: true},
	} {
		content, asks, err := DecodeUSSD(tlvs(t, c.fields))
		if content != c.want || asks != c.asks || (err != nil) != c.broken {
			t.Errorf("%s: got %+v, %v, %v", c.name, content, asks, err)
		}
	}
}

func TestDecodeOutcome(t *testing.T) {
	for _, c := range []struct {
		fields, text string
		err          error
		timedOut     bool
	}{
		{fields: ""},
		{fields: "12=01024F4B", text: "OK"},
		{fields: "10=0000 14=024F004B00", text: "OK"},
		{fields: "10=0300", err: qmi.ErrInternal},
		{fields: "10=5C00 11=8500", err: CauseBusy},
		{fields: "11=1500", err: CauseNoService},
		{fields: "10=5C00 11=BA00", err: qmi.ErrSupsFailure, timedOut: true},
		{fields: "10=5C00 11=DE00", err: qmi.ErrSupsFailure, timedOut: true},
	} {
		content, err := DecodeOutcome(tlvs(t, c.fields))
		if content.Text != c.text || !errors.Is(err, c.err) || TimedOut(err) != c.timedOut {
			t.Errorf("%q: got %+v, %v", c.fields, content, err)
		}
	}
}
