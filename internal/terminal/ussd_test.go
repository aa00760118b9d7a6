package terminal

import (
	"bytes"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"qmitty/charset"
	"qmitty/qmibackend/voice"
)

func TestUSSDTextCannotLeaveItsString(t *testing.T) {
	awkward := rapid.RuneFrom([]rune("\"\\\r\n\x00\x1A\x1B\x7F\u0085@€£é1A ,"))
	rapid.Check(t, func(t *rapid.T) {
		content := voice.Content{
			Text:   rapid.StringOf(rapid.OneOf(awkward, rapid.Rune())).Draw(t, "text"),
			Binary: rapid.Bool().Draw(t, "binary"),
		}
		set := rapid.SampledFrom(charset.Sets()).Draw(t, "set")
		form := rapid.SampledFrom([]USSDReplies{USSDAuto, USSDText, USSDHex}).Draw(t, "form")
		shown, dcs := encodeUSSD(content, set, form)
		if bytes.ContainsFunc(shown, func(r rune) bool { return r < ' ' || r == '"' || r == '\\' }) {
			t.Fatalf("shown as %q", shown)
		}
		if back := decodeUSSD(string(shown), dcs.Coding(), set); form != USSDText && back != content.Text {
			t.Fatalf("%q with %d reads back as %q", shown, dcs, back)
		}
	})
}

func TestUSSDReplyForms(t *testing.T) {
	for _, c := range []struct {
		content voice.Content
		form    USSDReplies
		want    string
		dcs     uint8
	}{
		{content: voice.Content{Text: "Say \"1\"\r\nfor 5 €\nOK"}, form: USSDText, want: "Say '1' for 5 ? OK", dcs: 15},
		{content: voice.Content{Text: "1500"}, form: USSDText, want: "1500", dcs: 15},
		{content: voice.Content{Text: "Hi"}, form: USSDHex, want: "00480069", dcs: 72},
		{content: voice.Content{Text: "\x00\xFF", Binary: true}, form: USSDText, want: "00FF", dcs: 68},
	} {
		if shown, dcs := encodeUSSD(c.content, charset.IRA, c.form); string(shown) != c.want || uint8(dcs) != c.dcs {
			t.Errorf("%+v as %s gave %q with %d", c.content, c.form, shown, dcs)
		}
	}
}

func TestWhichLinesHoldAUSSDRequest(t *testing.T) {
	const requests = `+CUSD=1,"1234"|e0 + c u s d = 1 , 1234|+CUSD="*1#"|+CUSD=*1*1234#|+CUSD=2;+CUSD=1,"1"|DT*1*1234#;`
	for line := range strings.SplitSeq(requests, "|") {
		if !holdsUSSD([]byte(line)) {
			t.Errorf("%s would be logged", line)
		}
	}
	for line := range strings.SplitSeq(`+CUSD=1|+CUSD?|+CUSD=1;+CNMI=2,1|D*99#`, "|") {
		if holdsUSSD([]byte(line)) {
			t.Errorf("%s would be withheld", line)
		}
	}
}
