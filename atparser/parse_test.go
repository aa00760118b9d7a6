package atparser

import (
	"reflect"
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	one := Param{Number, "1", 1}
	for line, want := range map[string][]Command{
		"":                 nil,
		"e1 &f S3=1 s04?":  {{"E", Execute, []Param{one}}, {"&F", Execute, nil}, {"S3", Set, []Param{one}}, {"S4", Read, nil}},
		"Z+cmgf?;+CMGL;":   {{"Z", Execute, nil}, {"+CMGF", Read, nil}, {"+CMGL", Execute, nil}},
		" + CNMI = 1 ,,1":  {{"+CNMI", Set, []Param{one, {}, one}}},
		"+CSCS=?":          {{"+CSCS", Test, nil}},
		"+CMGS=1\x00":      {{"+CMGS", Set, []Param{one}}},
		`+X="a; \22b\5c"`:  {{"+X", Set, []Param{{Kind: String, Text: `a; "b\`}}}},
		"+CMGD=4294967297": {{"+CMGD", Set, []Param{{Number, "4294967297", -1}}}},
		"D+1555;+CMGD=1":   {{"D", Execute, nil}},
	} {
		if got, err := Parse([]byte(line)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: %+v, %v", line, got, err)
		}
	}
}

func TestBadSyntax(t *testing.T) {
	for _, line := range []string{
		"+CMGD=1 2", "+CMGD=1\t2", "+CMGD=1\x002", "+CMGD=-1", "+CMGD=1x", "+CMGD=1.5", "+CMGD=0x1", `+X="a`, `+X="\2"`, `+X="\`,
		`+X="a"b`, "+CMGF?1", "+CMGF=1+CMGL", "S", "S3", "S=1", "&", "E1?", "\xff",
	} {
		if got, err := Parse([]byte(line)); err == nil {
			t.Errorf("%q parses as %+v", line, got)
		}
	}
}

func readLines(input string, keys Keys) (lines []string) {
	var r LineReader
	for _, c := range []byte(input) {
		switch r.Feed(c, keys) {
		case Complete:
			lines = append(lines, string(r.Line()))
		case TooLong:
			lines = append(lines, "too long")
		}
	}
	return lines
}

func TestLineReader(t *testing.T) {
	longest := strings.Repeat("x", MaxLine-2)
	for input, want := range map[string][]string{
		"\x1b\r\x1a\r\nAT\r\natI\n":    {"", "I"},
		"noise AATE1\b0\b\b\bV1\r":     {"V1"},
		"ATI\rA/a/":                    {"I", "I", "I"},
		"AT" + longest + "\r":          {longest},
		"ATI\rAT" + longest + "AT\rA/": {"I", "too long", "too long"},
	} {
		if got := readLines(input, Keys{'\r', '\b', true}); !reflect.DeepEqual(got, want) {
			t.Errorf("%.30q gives %.30q", input, got)
		}
	}
	if got := readLines("ATI\n", Keys{'\r', '\b', false}); got != nil {
		t.Errorf("a lone LF ends %q", got)
	}
}

func TestSecrets(t *testing.T) {
	for line, want := range map[string]bool{
		`+CPIN="1234"`: true, `+c pin 1234`: true, `+CPIN?;+CLCK="SC",0,"1234"`: true, "D**04*1*2*2#": true,
		"+CPIN?": false, "+CMGF=1;+CPIN?": false,
	} {
		if HasSecret([]byte(line)) != want {
			t.Errorf("%q: want %v", line, want)
		}
	}
}

func FuzzLine(f *testing.F) {
	f.Add("ATE1&F S3=13+CMGS=\"+1\\22\",145;+CMGL\r")
	f.Fuzz(func(t *testing.T, input string) {
		for _, line := range readLines(input, Keys{'\r', '\b', true}) {
			if commands, err := Parse([]byte(line)); len(line) > MaxLine || err != nil && commands != nil {
				t.Fatalf("%q: %+v, %v", line, commands, err)
			}
		}
		if got, err := Parse([]byte("+X=" + Quote([]byte(input)))); err != nil || got[0].Params[0].Text != input {
			t.Fatalf("quoting gives %+v, %v", got, err)
		}
	})
}
