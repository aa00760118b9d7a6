package cdma

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"qmitty/internal/testkit"
	"qmitty/pdumode"
)

// The names that the public vectors use.
var (
	typeNames     = map[Type]string{Deliver: "deliver", Submit: "submit"}
	encodingNames = map[Encoding]string{1: "is-91", 2: "7bit-ascii", 3: "ia5", 4: "unicode", 8: "latin", 9: "gsm-7bit"}
	privacyNames  = []string{"", "restricted", "confidential", "secret"}
	languageNames = map[uint8]string{1: "english", 6: "chinese"}
	replyNames    = map[ReplyOption]string{
		{UserAck: true}: "user-ack", {DeliveryAck: true}: "delivery-ack", {ReadAck: true}: "read-ack", {Report: true}: "report",
	}
)

// fieldsOf names a message's fields as the public vectors do.
func fieldsOf(m Message) map[string]string {
	b := m.Bearer
	fields := map[string]string{
		"message_type": typeNames[b.Identifier.Type],
		"encoding":     encodingNames[b.UserData.Encoding],
		"text":         b.content().text(),
		"callback":     b.content().text(), // as IS-91 carries it
	}
	for name, read := range map[string]func() string{
		"teleservice":        func() string { return fmt.Sprint(*m.Teleservice) },
		"address":            func() string { return cmp.Or(m.From, m.To).String() },
		"callback":           func() string { return b.CallBack.Value },
		"timestamp":          func() string { return b.Sent.UTC().Format("2006-01-02T15:04:05") },
		"alert":              func() string { return fmt.Sprint(*b.Alert) },
		"number_of_messages": func() string { return fmt.Sprint(b.MessageCount.Int()) },
		"privacy":            func() string { return privacyNames[*b.Privacy] },
		"language":           func() string { return languageNames[*b.Language] },
		"reply_option":       func() string { return replyNames[*b.Reply] },
	} {
		func() {
			defer func() { _ = recover() }() // an absent record leaves its field out
			fields[name] = read()
		}()
	}
	return fields
}

// expected is a vector's value as text, or empty for null.
type expected string

func (e *expected) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, (*string)(e))
	}
	*e = expected(strings.TrimPrefix(string(data), "null"))
	return nil
}

func TestPublicMessages(t *testing.T) {
	for i, vector := range testkit.Vectors[map[string]expected](t, "cdma-pdus.json") {
		octets := testkit.Hex(t, string(vector["hex"]))
		if vector["layer"] == "bearer" {
			octets = append([]byte{0, 8, byte(len(octets))}, octets...)
		}
		m, err := Decode(octets)
		if err != nil {
			t.Fatalf("vector %d: %v", i, err)
		}
		got := fieldsOf(m)
		for name, want := range vector {
			isField := !slices.Contains([]string{"hex", "layer", "note", "source", "expected_from"}, name)
			if want != "" && isField && got[name] != string(want) {
				t.Errorf("vector %d: %s is %q, want %q", i, name, got[name], want)
			}
		}
		if vector["layer"] == "transport" && vector["message_type"] == "submit" {
			coding, payload := pdumode.EncodeText(string(vector["text"]))
			built, _ := FromGSM(pdumode.Submit{
				To: pdumode.Address{Type: 129, Value: string(vector["address"])}, Data: pdumode.NewUserData(coding, nil, payload),
			}, 0)
			if encoded, _ := built.Encode(); !bytes.Equal(encoded, octets) {
				t.Errorf("vector %d: built as %X, want %X", i, encoded, octets)
			}
		}
	}
}

func maybe[V any](t *rapid.T, name string, generator *rapid.Generator[V]) *V {
	return rapid.Ptr(generator, true).Draw(t, name)
}

func drawUserData(t *rapid.T) UserData {
	encoding := rapid.SampledFrom([]Encoding{0, 2, 3, 4, 8, 9}).Draw(t, "encoding")
	chars := rapid.SliceOfN(rapid.ByteMax(0x7F), 1, 12).Draw(t, "chars")
	return *newUserData(encoding, nil, append(chars, chars...))
}

func TestEveryRecordRoundTrips(t *testing.T) {
	octet := rapid.Uint8()
	twoBits := rapid.Uint8Max(3)
	moment := rapid.Make[Time]()
	number := rapid.Custom(func(t *rapid.T) Address {
		return rapid.SampledFrom([]Address{{}, {EightBit: true, Type: 1, Plan: 1}}).Draw(t, "form")
	})
	address := rapid.Custom(func(t *rapid.T) Address {
		a := rapid.OneOf(number, rapid.Just(Address{EightBit: true, Network: true, Type: typeEmail})).Draw(t, "form")
		a.Value = rapid.StringMatching(`[0-9*#]{0,15}`).Draw(t, "value")
		return a
	})
	sub := rapid.Just(Subaddress{Type: 1, Odd: true, Octets: []byte{0x12, 0x30}})
	cause := rapid.SampledFrom([]Cause{{ReplySequence: 5}, {ReplySequence: 63, Class: Permanent, Code: 0x6A}})
	status := rapid.Just(Status{Class: Permanent, Code: 13})
	rapid.Check(t, func(t *rapid.T) {
		m := Message{
			Kind: Kind(rapid.Uint8Max(2).Draw(t, "kind")), Teleservice: maybe(t, "service", rapid.Make[Teleservice]()),
			Category: maybe(t, "category", rapid.Uint16()), From: maybe(t, "from", address), To: maybe(t, "to", address),
			FromSub: maybe(t, "fromSub", sub), ToSub: maybe(t, "toSub", sub), ReplySequence: maybe(t, "seq", rapid.Uint8Max(63)),
			Cause: maybe(t, "cause", cause),
			Bearer: &Bearer{
				Identifier: &Identifier{
					Type:      Type(rapid.Uint8Range(1, 5).Draw(t, "type")),
					ID:        rapid.Make[MessageID]().Draw(t, "id"),
					HasHeader: rapid.Bool().Draw(t, "header"),
				},
				UserData: maybe(t, "data", rapid.Custom(drawUserData)), ResponseCode: maybe(t, "code", octet),
				Sent: maybe(t, "sent", moment), ValidUntil: maybe(t, "until", moment), ValidFor: maybe(t, "for", octet),
				DeferUntil: maybe(t, "deferUntil", moment), DeferFor: maybe(t, "deferFor", octet),
				Priority: maybe(t, "priority", twoBits), Privacy: maybe(t, "privacy", twoBits),
				Reply: maybe(t, "reply", rapid.Make[ReplyOption]()), MessageCount: maybe(t, "count", rapid.Make[BCD]()),
				Alert: maybe(t, "alert", twoBits), Language: maybe(t, "language", octet), Display: maybe(t, "display", twoBits),
				CallBack:       &CallBack{number.Draw(t, "callBack")},
				MultipleCoding: &Segments{drawUserData(t), drawUserData(t)}, Status: maybe(t, "status", status),
			},
		}
		octets, err := m.Encode()
		if got, decodeErr := Decode(append(octets, 99, 1, 0)); err != nil || decodeErr != nil || !reflect.DeepEqual(got, m) {
			t.Fatalf("%X decodes as %+v, %v, %v", octets, got, err, decodeErr)
		}
	})
}

func FuzzCDMA(f *testing.F) {
	f.Add(testkit.Hex(f, "00 00021002 0204 01048D00 080E 0003100018 0107 0028180008 1008"))
	f.Add(testkit.Hex(f, "01 01021000 080D 0003100010 0106 002000000810"))
	f.Add(testkit.Hex(f, "00 00021005 0815 0003100028 0109 50C01820B0221821D0 0E03018880"))
	f.Fuzz(func(t *testing.T, octets []byte) { checkTranslation(t, octets[:min(len(octets), 512)]) })
}

// Well-framed records with any content reach further than a fuzzer gets in a short run.
func TestAnySubparametersTranslate(t *testing.T) {
	subparameter := rapid.Custom(func(t *rapid.T) []byte {
		id := rapid.SampledFrom([]byte{1, 1, 1, 2, 3, 11, 14, 15, 16, 20}).Draw(t, "id")
		length := rapid.SampledFrom([]int{0, 1, 3, 6, 20, 150, 200}).Draw(t, "length")
		return append([]byte{id, byte(length)}, rapid.SliceOfN(rapid.Byte(), length, length).Draw(t, "value")...)
	})
	rapid.Check(t, func(t *rapid.T) {
		kind := rapid.ByteMax(1).Draw(t, "kind")
		service := rapid.ByteMax(5).Draw(t, "teleservice")
		bearer := []byte{0, 3, rapid.ByteRange(1, 5).Draw(t, "type") << 4, 0, rapid.Byte().Draw(t, "id and header")}
		bearer = append(bearer, slices.Concat(rapid.SliceOfN(subparameter, 0, 4).Draw(t, "subparameters")...)...)
		bearer = bearer[:min(len(bearer), maxRecord)]
		checkTranslation(t, append([]byte{kind, 0, 2, 0x10, service, 8, byte(len(bearer))}, bearer...))
	})
}

// checkTranslation fails unless octets become well-formed TPDUs and pages.
func checkTranslation(t rapid.TB, octets []byte) {
	Identify(octets)
	if _, err := ToPages(octets); err != nil {
		t.Fatalf("%X as a broadcast: %v", octets, err)
	}
	parts := ToGSM(octets, time.Time{})
	if len(parts) == 0 {
		t.Fatalf("%X is lost", octets)
	}
	for _, part := range parts {
		_, outgoing := part.(pdumode.Command)
		if _, err := pdumode.Decode(part.Encode(), pdumode.Direction(outgoing)); err != nil || len(part.Encode()) > pdumode.MaxTPDU {
			t.Fatalf("%X becomes %X: %v", octets, part.Encode(), err)
		}
		if deliver, isDeliver := part.(pdumode.Deliver); isDeliver && deliver.DCS.Coding() != deliver.Data.Coding {
			t.Fatalf("%X becomes %X, whose coding scheme does not fit its data", octets, part.Encode())
		}
	}
}
