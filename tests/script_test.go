package tests

import (
	"encoding/xml"
	"errors"
	"os"
	"strings"
	"syscall"
	"testing"

	"qmitty/blockmode"
	"qmitty/charset"
	"qmitty/internal/simulator"
	"qmitty/internal/testkit"
)

func scriptFile(t *testing.T, text string) string {
	path := scratch(t) + "/test.at"
	must(t, os.WriteFile(path, []byte(text), 0o644))
	return path
}

func TestScriptVerdicts(t *testing.T) {
	t.Parallel()
	const arrival = "> AT+CMGF=1;+CNMI=2,2\n< OK\n! deliver hi\n! settle\n"
	for _, c := range []struct {
		script string
		status int
		says   string
	}{
		{"> AT+CGMI\n<~ (?P<who>\\w+)\n< OK\n> AT+CMGF=1;+CMGS=\"1\"\n< >\n" +
			">ctrl-z ${who}${#21}\n<~ .*\n< OK\n! sent\n!~ \"qmitty!\"", 0, "ok 1"},
		{arrival + "> AT\n< OK\n<!~ \\+CMT: .*\n< hi\nsilence 10ms", 0, "ok 1"},
		{arrival + "ignore \\+CMT.*|hi\n> AT+CMGF?\nreopen\n> ATE0\n<~ .*", 0, "ok 1"},
		{arrival + "> AT\n< OK", 1, "unsolicited"},
		{arrival + "silence 1s", 1, "test.at:5"},
		{"\n> AT+CMGF?\n< +CMGF: 1", 1, "test.at:3:\n#   expected < \"+CMGF: 1\"\n#   received \"+CMGF: 0\"\n" +
			"#   after this traffic:\n#     sent"},
		{"> AT\n<~ O", 1, "received \"OK\""},
		{"timeout 20ms\n> AT+CMGS=9\n< OK", 1, "within 20ms"},
		{"> AT+CESP\n< OK\n>block 02\n<block 22 ?? 01", 1, "received 22 00 00"},
		{"> ATE0+CESP\n>block 02\n<block 22 ...", 1, "OK"},
		{"> ATE0+CMGF=1\n< OK\n> AT+CMGW=\"1\"\n< >\n>ctrl-z at home\n< +CMGW: 1\n< OK\n" +
			"> AT+CMGR=1\n<~ .*\n< OK", 1, "received \"at home\""},
		{"init AT+CMGF=1\n> AT+CMGF?\n< +CMGF: 1", 0, "ok 1"},
		{"\ninit AT+CMGF=7\n> AT\n< OK", 2, "line 2: +CMGF"},
		{"init AT\ninit AT\n> AT\n< OK", 2, "line 2: a script may have one init line"},
		{"> AT\n<hex ...", 2, "line 2"},
		{"> AT\n< OK\n> AT+CREG?;+CUSD?", 0, "ok 1"},
		{"> AT\n< OK\n> AT+CMGS=9", 0, "ok 1"},
		{"> ATQ1\nsilence 10ms\n> AT+WRONG", 0, "ok 1"},
		{"> AT\n< OK\n> AT+WRONG\nclose", 1, `"ERROR", which no line checks`},
		{"> AT\n< OK\n> AT+WRONG\nreopen", 1, `"ERROR", which no line checks`},
		{"> AT\n< OK\n> AT+CMGR=999\nclose\n! sent", 1, `"+CMS ERROR: 321", which no line checks`},
		{"> AT+WRONG\nreopen\n> AT\n< OK", 0, "ok 1"},
		{"> AT\n> AT+WRONG\n> AT\n< OK", 1, `"ERROR", which no line checks`},
		{"> ATV0\n< 0\n> AT+WRONG", 1, `"4", which no line checks`},
		{"> AT+CMGF=1\n< OK\n! delay 50ms\n! fail\n> AT+CMGS=\"1\"\n>ctrl-z Hi", 1, `"+CMS ERROR: `},
		{"ignore ERROR\n> AT\n< OK\n> AT+WRONG", 0, "ok 1"},
		{"strict\n> AT+CMGF=1\n< OK\n! deliver ERROR\n! settle\n> AT+CMGR=1", 0, "ok 1"},
		{"> AT+CGMI;+CREG?;+CMGF?\n<... +CMGF: 0\n< OK", 0, "ok 1"},
		{"> AT+CGMI;+CMGF?\n<...~ \\+CMGF: (?P<f>.)\n< OK\n> AT+CMGF=${f}\n< OK", 0, "ok 1"},
		{"timeout 1s\n> AT+CGMI\n<... O", 1, "within 1s"},
		{arrival + "> AT+CGMI\n<... OK", 1, "unsolicited"},
		{arrival + "> AT+CGMI\n<... OK\n<!~ \\+CMT: .*\n< hi", 0, "ok 1"},
		{arrival + "<... hi", 0, "ok 1"},
		{"> AT\n< OK\nteardown\n> AT+WRONG", 1, "test.at:4"},
		{"> AT\n<~ (?P<n>\\d)\nteardown\n> AT+CMGD=${n}", 1, "in the teardown:\n# /tmp/"},
		{"> AT\n< OK\nteardown\nteardown", 2, "line 4: a file may have one teardown"},
		{"> AT\n< OK\nclose\n> AT", 2, "line 4"},
		{"> AT\n<hex 41 54 0A", 1, "received 41 54 0D"},
		{"! sent\n!~ .", 1, "received \"\""},
		{"# nothing\n> AT\n", 2, "expects nothing"},
		{"> AT\n< OK\nwait 1s", 2, `line 3: unknown directive "wait"; did you mean silence?`},
		{"# caf\xE9\n> AT\n< OK", 0, "ok 1"},
		{"< ${unset}", 2, "line 1"}, {"<~ (", 2, "line 1"}, {">hex 4\n< OK", 2, "line 1"}, {"< OK\n! deliver", 2, "line 2"},
		{"< caf\xE9", 2, "line 1 is not UTF-8; save the file as UTF-8, and write other bytes as ${#E9}"},
		{"> AT\n< O\x00K\n", 2, "line 2 holds a NUL"},
	} {
		text, status := run(t, qmitty("script", "--sim", scriptFile(t, c.script)))
		if status != c.status || !strings.Contains(text, c.says) {
			t.Errorf("%q: status %d, want %d and %q", c.script, status, c.status, c.says)
		}
	}
}

func TestScriptsAsEditorsSaveThem(t *testing.T) {
	t.Parallel()
	const text = "> AT+CMGF=1;+CSCS=\"UTF-8\";+CNMI=2,2\n< OK\n! deliver é\n<!~ \\+CMT: .*\n< é\n"
	little := charset.EncodeUCS2("\uFEFF" + text)
	for i := 0; i < len(little); i += 2 {
		little[i], little[i+1] = little[i+1], little[i]
	}
	args := []string{"script", "--sim"}
	for _, saved := range []string{
		strings.ReplaceAll(text, "\n", "\r\n"), "\uFEFF" + text, strings.ReplaceAll(text, "\n", " \t\n"), strings.TrimSpace(text),
		string(little), string(little[2:]), string(charset.EncodeUCS2("\uFEFF" + text)),
	} {
		args = append(args, scriptFile(t, saved))
	}
	contains(t, succeed(t, qmitty(args...)), "TAP version 13\n1..7\n", "ok 7")
}

func TestReportsKeepReceivedTextText(t *testing.T) {
	t.Parallel()
	junit := scratch(t) + "/junit.xml"
	hostile := scriptFile(t, "> AT+CMGF=1;+CSCS=\"GSM\";+CNMI=2,2\n< OK\n! deliver '</failure>&@[2J'\n<!~ .*\n< other")
	text, status := run(t, qmitty("script", "--sim", "--junit", junit, hostile, scriptFile(t, "> AT\n< OK"), "missing.at"))
	var suite struct {
		Tests    int      `xml:"tests,attr"`
		Errors   int      `xml:"errors,attr"`
		Failures []string `xml:"testcase>failure"`
	}
	report, _ := os.ReadFile(junit)
	must(t, xml.Unmarshal(report, &suite))
	if status != 2 || suite.Tests != 3 || suite.Errors != 1 || len(suite.Failures) != 1 || strings.ContainsAny(text, "\x00\x1b\r") {
		t.Fatalf("status %d, %+v, %q", status, suite, text)
	}
	contains(t, suite.Failures[0], `</failure>&\x00\x1b<2J`)
}

func TestScriptsRunOnAPort(t *testing.T) {
	t.Parallel()
	d, steering := startDaemon(t), scriptFile(t, "> AT+CNMI=2,1\n< OK\n! deliver x\n<! +CMTI: \"ME\",1")
	if text, status := run(t, qmitty("script", "--port", d.link, steering)); status != 2 || d.inspect().Accepted > 0 {
		t.Errorf("without --control: status %d, %s", status, text)
	}
	succeed(t, qmitty("script", "--port", d.link, "--control", d.socket, steering))
	succeed(t, qmitty("ctl", "--control", d.socket, "deliver", "--from", "Bank", "--", "-5 €"))
	contains(t, open(t, d.link, `AT+CSCS="UTF-8"`).listing(), `"Bank"`, "-5 €")
}

func TestARecordingReplays(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	file := d.dir + "/problem.at"
	d.launch(d.serve("--record", file))
	c := open(t, d.link, "ATE1+CSMP=49;+CNMI=2,1,0,1")
	c.send(simulator.OwnNumber, "two\rlines ${x} ")
	c.until("+CDS")
	c.until("\r\n")
	c.ask(`AT+CPIN="1234"`)
	c.write("AT+CMGF=0;+CMGL=4\n")
	contains(t, c.result(), "+CMGL: 1,0")
	c.listing()
	c.ok("AT+CESP")
	c.write("\x10\x02\x02\x10\x03\xFF\xFE\x10\x02\x1E\x10\x03\xFF\xE2")
	c.result()
	d.stop(syscall.SIGTERM)
	recorded, _ := os.ReadFile(file)
	if info, _ := os.Stat(file); info.Mode() != 0o600 {
		t.Error("the recording has mode", info.Mode())
	}
	t.Logf("recorded:\n%s", recorded)
	succeed(t, qmitty("script", "--sim", file))
	changed := scriptFile(t, strings.Replace(string(recorded), "< two", "< three", 1))
	if _, status := run(t, qmitty("script", "--sim", changed)); status != 1 {
		t.Error("a recording that differs has status", status)
	}
}

func TestARecordingKeepsTheInitLine(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	file := d.dir + "/problem.at"
	d.launch(d.serve("--record", file, "--init", `AT+CMGF=1;+CSCS="GSM"`))
	contains(t, open(t, d.link).ok("AT+CMGF?;+CSCS?"), "+CMGF: 1", `"GSM"`)
	d.stop(syscall.SIGTERM)
	succeed(t, qmitty("script", "--sim", file))
}

func TestRecordingsOfEverydayUseReplay(t *testing.T) {
	t.Parallel()
	for name, use := range map[string]func(*service){
		"an arrival between two clients": func(d *service) {
			open(d.t, d.link, "AT+CNMI=2,2").close()
			d.awaitNoClient()
			d.ctl("deliver", "meanwhile")
			appAwaitStored(d, 1)
		},
		"a client that leaves in block mode": func(d *service) {
			open(d.t, d.link, "AT+CESP").close()
			d.awaitNoClient()
		},
		"a text that looks like a PIN": func(d *service) { open(d.t, d.link).send("123", "Shopping at 8642") },
		"a send in block mode": func(d *service) {
			d.ctl("reference", "77")
			modem, err := blockmode.Dial(openFile(d.t, d.link))
			must(d.t, err)
			_, _, err = modem.Insert(blockmode.Send, testkit.Hex(d.t, "00 01 00 0281 21 0000 01 41"))
			must(d.t, errors.Join(err, modem.Close()))
		},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDaemon(t)
			file := d.dir + "/problem.at"
			use(d.launch(d.serve("--record", file)))
			open(t, d.link).listing()
			d.stop(syscall.SIGTERM)
			if recorded, _ := os.ReadFile(file); strings.Contains(string(recorded), "8642") {
				t.Errorf("recorded:\n%s", recorded)
			}
			succeed(t, qmitty("script", "--sim", file))
		})
	}
}
