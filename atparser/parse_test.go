package atparser

import (
	"reflect"
	"strings"
	"testing"
)

var lenientKeys = Keys{Terminator: '\r', Backspace: '\b', LineFeedEnds: true}

func command(name string, form Form, params ...Param) Command {
	return Command{Name: name, Form: form, Params: params}
}

func text(value string) Param { return Param{Kind: String, Text: value} }

var one = Param{Kind: Number, Text: "1", Value: 1}

func TestParse(t *testing.T) {
	for line, want := range map[string][]Command{
		"":                 nil,
		"e1 &f S3=1 s04?":  {command("E", Execute, one), command("&F", Execute), command("S3", Set, one), command("S4", Read)},
		"Z+cmgf?;+CMGL;":   {command("Z", Execute), command("+CMGF", Read), command("+CMGL", Execute)},
		" + CNMI = 1 ,,1":  {command("+CNMI", Set, one, Param{}, one)},
		"+CSCS=?":          {command("+CSCS", Test)},
		"+CMGS=1\x00":      {command("+CMGS", Set, one)},
		`+X="a; \22b\5c"`:  {command("+X", Set, text(`a; "b\`))},
		"+CMGD=4294967297": {command("+CMGD", Set, Param{Kind: Number, Text: "4294967297", Value: -1})},
		"D+1555;+CMGD=1":   {command("D", Execute)},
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

func TestStringsWithoutQuotes(t *testing.T) {
	for line, want := range map[string][]Command{
		"+CMGS=+1555,1":          {command("+CMGS", Set, text("+1555"), one)},
		"+CMGL= REC UNREAD ;E":   {command("+CMGL", Set, text("REC UNREAD")), command("E", Execute)},
		`+X=8859-1,"a",*100#,,1`: {command("+X", Set, text("8859-1"), text("a"), text("*100#"), Param{}, one)},
		"+CMGD=1 2":              nil,
		"+CMGF=1+CSDH=1":         nil,
		`+X=a"b"`:                nil,
	} {
		if got, err := ParseLenient([]byte(line)); (err != nil) != (want == nil) || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: %+v, %v", line, got, err)
		}
	}
}

func TestHayesSpellings(t *testing.T) {
	for line, want := range map[string][]Command{
		`\q1%c1E1`:  {command(`\Q`, Execute, one), command("%C", Execute, one), command("E", Execute, one)},
		"%CSQ;%A=1": {command("%CSQ", Execute), command("%A", Set, one)},
		"+IPR=1&W":  {command("+IPR", Set, one), command("&W", Execute)},
		"+X=AT&T":   {command("+X", Set, text("AT&T"))},
		`+X="a"&W`:  {command("+X", Set, text("a")), command("&W", Execute)},
		`+X?&W`:     nil,
		`\`:         nil,
	} {
		if got, err := ParseLenient([]byte(line)); (err != nil) != (want == nil) || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: %+v, %v", line, got, err)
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
		"A\xD4\xC9\x8D":                {"I"},
		"AT+X=\"\x8D\xA2\"\xAC\r":      {"+X=\"\x8D\xA2\","},
		"\xC1T+X=\xA2\xB1\xA2\r":       {`+X="1"`},
		"ATI\rA/a/":                    {"I", "I", "I"},
		"AT" + longest + "\r":          {longest},
		"ATI\rAT" + longest + "AT\rA/": {"I", "too long", "too long"},
	} {
		if got := readLines(input, lenientKeys); !reflect.DeepEqual(got, want) {
			t.Errorf("%.30q gives %.30q", input, got)
		}
	}
	if got := readLines("ATI\n", Keys{Terminator: '\r', Backspace: '\b'}); got != nil {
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
		for _, line := range readLines(input, lenientKeys) {
			commands, err := Parse([]byte(line))
			if len(line) > MaxLine || err != nil && commands != nil {
				t.Fatalf("%q: %+v, %v", line, commands, err)
			}
			if lenient, _ := ParseLenient([]byte(line)); err == nil && !reflect.DeepEqual(lenient, commands) {
				t.Fatalf("%q: %+v, but leniently %+v", line, commands, lenient)
			}
		}
		if got, err := Parse([]byte("+X=" + Quote([]byte(input)))); err != nil || got[0].Params[0].Text != input {
			t.Fatalf("quoting gives %+v, %v", got, err)
		}
	})
}
