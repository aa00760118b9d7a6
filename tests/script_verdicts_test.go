package tests

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// repeatedly runs a script many times with --sim, and wants the same verdict from each run.
func repeatedly(t *testing.T, text, verdict, says string) {
	t.Helper()
	const runs = 10
	report, _ := run(t, qmitty(append([]string{"script", "--sim"}, slices.Repeat([]string{scriptFile(t, text)}, runs)...)...))
	if strings.Count(report, "\n"+verdict+" ") != runs || strings.Count(report, says) < runs {
		t.Errorf("not every run says %q and %q", verdict, says)
	}
}

func TestAnUnclaimedNoticeAlwaysFails(t *testing.T) {
	t.Parallel()
	const (
		notices = "> AT+CMGF=1;+CSMP=49;+CNMI=2,1,2,1\n< OK\n"
		send    = "> AT+CMGS=\"+12025550123\"\n< >\n>ctrl-z Hi\n"
	)
	for name, c := range map[string]struct{ script, code string }{
		"an arrival":            {notices + "! deliver a", "+CMTI"},
		"the second of two":     {notices + "! deliver a\n! deliver b\n<!~ .*", "+CMTI"},
		"the second, direct":    {"> AT+CNMI=2,2\n< OK\n! deliver a\n! deliver b\n<!~ .*\n<~ .*", "+CMT:"},
		"one that awaits +CNMA": {"> AT+CSMS=1;+CNMI=2,2\n<... OK\n! deliver a", "+CMT:"},
		"before a reopen":       {notices + "! deliver a\nreopen\n> AT\n< OK", "+CMTI"},
		"with a result unread":  {notices + "> AT\n! deliver a\nreopen\n> AT\n<... OK", "+CMTI"},
		"during a restart":      {notices + "! restart\n! deliver a", "+CMTI"},
		"a status report":       {notices + send + "<... OK", "+CDS"},
		"of an unchecked send":  {notices + send, "+CDS"},
		"a USSD reply":          {"! delay 20ms\n> AT+CUSD=1,\"*100#\"\n< OK", "+CUSD"},
		"a change of network":   {"> AT+CREG=1\n< OK\n! coverage off", "+CREG"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			repeatedly(t, c.script, "not ok", `nothing else`+"\n#   received \""+c.code)
		})
	}
}

func TestSettleWaitsForAReconnect(t *testing.T) {
	t.Parallel()
	const check = "\n! settle\n! inspect\n!~ \"routes\":\\[\"transfer\"\n> AT+CSQ\n<~ \\+CSQ: .*\n< OK\n"
	text := "> AT+CNMI=2,2\n< OK\n"
	for _, outage := range []string{"! restart", "! restart --silent", "! revoke", "! unplug\n! settle\n! plug"} {
		text += outage + check
	}
	succeed(t, qmitty("script", "--sim", scriptFile(t, text)))

	succeed(t, qmitty("script", "--sim", scriptFile(t, "personality mbim-no-qmi\n! settle\n> AT\n< OK")))

	modem := startSim(t)
	startDaemon(t, "--device", modem.link)
	modem.ctl("unplug")
	modem.ctl("plug")
	modem.ctl("settle")
	if clients := modem.inspect().Clients; clients["WMS"] == 0 {
		t.Error("after settle, 'qmitty sim' has only the clients", clients)
	}
}

func TestTheNextFileStartsInStep(t *testing.T) {
	t.Parallel()
	const prompt = "> AT+CMGF=1;+CMGS=\"+12025550123\"\n"
	for name, c := range map[string]struct {
		script, verdict string
		sent            int
	}{
		"at a prompt":          {prompt + "< >\n> Half a text\n<hex 00", "not ok", 0},
		"before the prompt":    {prompt + "<hex 00", "not ok", 0},
		"passing at a prompt":  {prompt + "< >", "ok", 0},
		"with the port shut":   {prompt + "< >\nclose\n! sent\n!~ .", "not ok", 0},
		"during a slow send":   {"! delay 300ms\n" + prompt + "< >\ntimeout 1ms\n>ctrl-z Hi\n< OK", "not ok", 1},
		"in block mode":        {"> AT+CESP\n< OK\n>block 02\n<block 00", "not ok", 0},
		"in quiet block mode":  {"> ATQ1\n> AT+CESP\n<hex 00\nteardown\n> ATQ0\n< OK", "not ok", 0},
		"closed before an OK":  {"> AT\n< OK\n> AT+CGMM\nclose\ntimeout 1s", "ok", 0},
		"closed during a send": {"! delay 300ms\n" + prompt + "< >\n>ctrl-z Hi\nreopen", "ok", 1},
		"an unchecked error":   {"> AT\n< OK\n> AT+WRONG", "not ok", 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := startDaemon(t)
			// qmitty itself ends a prompt when the next client types a command, but not for a line that could be a text.
			next := scriptFile(t, "> ATD\n<~ ERROR|NO CARRIER\n> AT+CGMI\n< qmitty\n< OK")
			report, _ := run(t, qmitty("script", "--port", d.link, "--control", d.socket, scriptFile(t, c.script), next))
			contains(t, report, "\n"+c.verdict+" 1", "\nok 2")
			if sent := d.sent(); len(sent) != c.sent {
				t.Errorf("sent %+v", sent)
			}
		})
	}
}

func TestTeardownRunsAfterAFailure(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	const text = "> AT+CMGF=1;+CMGW=\"1\"\n< >\n>ctrl-z Draft\n<... OK\n> AT+CMGS=\"1\"\n< >\n<hex 00\n> AT+CMGD=1,4\n"
	report, status := run(t, qmitty("script", "--port", d.link, "--timeout", "2s",
		scriptFile(t, text+"teardown\n> AT+CMGR=1\n<... Draft\n< OK\n> AT+CMGD=1\n< OK")))
	if stored := d.inspect().Stored["ME"]; status != 1 || stored != 0 || strings.Contains(report, "teardown") {
		t.Errorf("status %d, with %d messages left", status, stored)
	}
}

func TestTeardownRunsAfterASignal(t *testing.T) {
	t.Parallel()
	const text = "> AT+CMGF=1;+CMGW=\"1\"\n< >\n>ctrl-z Draft\n<... OK\n> AT+CMGS=\"1\"\n< >\nsilence 1h\nteardown\n> AT+CMGD=1\n< OK"
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		d := startDaemon(t)
		junit := filepath.Join(scratch(t), "junit.xml")
		runner := start(t, qmitty("script", "-v", "--port", d.link, "--junit", junit, scriptFile(t, text), scriptFile(t, "> ATI\n<... OK")))
		runner.awaitLog(t, `# sent     "AT+CMGS`)
		runner.stop(signal)
		report := runner.log.String()
		contains(t, report, "\nnot ok 1", ": interrupted", "\nBail out!")
		if stored := d.inspect().Stored["ME"]; stored != 0 || len(d.sent()) != 0 || strings.Contains(report, "ATI") {
			t.Errorf("after %v, %d messages are left and %d were sent", signal, stored, len(d.sent()))
		}
		if runner.ProcessState.Sys().(syscall.WaitStatus).Signal() != signal {
			t.Errorf("after %v, the runner ended with %v", signal, runner.ProcessState)
		}
		results, err := os.ReadFile(junit)
		must(t, err)
		contains(t, string(results), `errors="1"`)
	}
}

func TestASecondCtrlCEndsTheTeardown(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	file := scriptFile(t, "timeout 1h\n> ATI\n<... never\nteardown\n> AT+CGMI\n<... OK\nsilence 1h")
	// Tests that a shell runs in the background inherit an ignored SIGINT.
	runner := start(t, exec.Command("env", "--default-signal=INT", binary, "script", "-v", "--port", d.link, file))
	runner.awaitLog(t, "ATI")
	must(t, runner.Process.Signal(syscall.SIGINT))
	runner.awaitLog(t, "AT+CGMI")
	must(t, runner.Process.Signal(syscall.SIGINT))
	eventually(t, "the runner's end", func() bool { return !runner.running() })
}

func TestTeardownStartsInCommandState(t *testing.T) {
	t.Parallel()
	args := []string{"script", "--sim"}
	for _, text := range []string{"> AT+CESP\n< OK", "> AT+CMGS=9\n< >", ">hex 41 54 2B 43", "> AT\nclose", "> AT+CGMM"} {
		args = append(args, scriptFile(t, text+"\nteardown\n> AT+CGMI\n< qmitty\n< OK"))
	}
	succeed(t, qmitty(args...))
}

func TestSettingsStayText(t *testing.T) {
	t.Parallel()
	const value = `a=b, (c) "${d}" .*`
	file := scriptFile(t, "init AT+CMGF=${F}\ntimeout ${T}\n> AT+CSCS=\"UTF-8\";+CNMI=2,2\n< OK\n! deliver ${TEXT}\n<!~ .*\n<~ ${TEXT}")
	args := []string{"script", "--sim", "--set", "F=0", "--set", "F=1", "--set=T=30s", file}
	report := succeed(t, qmitty(append(args, "-v", "--set", "TEXT="+value)...))
	contains(t, report, "\n# sent     \"AT+CSCS", "\n# received ", fmt.Sprintf("%q", value+"\r\n")[1:])
	for says, flags := range map[string][]string{"line 5: ${TEXT} is not set": {"-v"}, "NAME=VALUE": {"--set", "TEXT"}} {
		if report, status := run(t, qmitty(append(args, flags...)...)); status != 2 || !strings.Contains(report, says) ||
			strings.Contains(report, "# sent") {
			t.Errorf("%q: status %d", flags, status)
		}
	}
}

func TestASettingCannotEndWhatIsSent(t *testing.T) {
	t.Parallel()
	const send = "> AT+CMGF=1;+CMGS=\"${TO}\"\n< >\n>ctrl-z ${TEXT}\n<... OK\n! sent\n!~ two"
	for setting, want := range map[string]int{"TO=1\r": 2, "TEXT=one\x1Atwo": 2, "TEXT=one\x1Btwo": 2, "TEXT=one\r\ntwo": 0} {
		file := scriptFile(t, send)
		report, status := run(t, qmitty("script", "--sim", "-v", "--set", "TO=1", "--set", "TEXT=two", "--set", setting, file))
		if status != want || want == 2 && strings.Contains(report, "# sent") {
			t.Errorf("%q: status %d, want %d", setting, status, want)
		}
	}
}

func TestIncludes(t *testing.T) {
	t.Parallel()
	dir := scratch(t)
	must(t, os.Mkdir(dir+"/lib", 0o755))
	must(t, os.Symlink("loop.at", dir+"/lib/alias.at"))
	for name, text := range map[string]string{
		"lib/text mode.at": "strict\ninclude who.at\n> AT+CMGF=1\n< OK\nteardown\n> AT+CMGF?\n< +CMGF: 0\n< OK",
		"lib/who.at":       "> AT+CGMI\n<~ (?P<who>.*)\n< OK",
		"lib/wrong.at":     "\n> AT\n< ERROR",
		"lib/loop.at":      "> AT\n< OK\ninclude ../lib/alias.at",
		"good.at":          "include 'lib/text mode.at'\ninclude lib/who.at\n> AT+CGMI\n< ${who}\nteardown\n> AT+CMGF=0\n< OK",
		"lib/late.at":      "> AT+CGMI\n<... OK\nteardown\n> AT+CGMM\n<~ (?P<model>.*)\n< OK",
		"in-teardown.at":   "teardown\n> AT+CMGF=1\n< OK\ninclude lib/undo.at",
		"lib/undo.at":      "teardown\n> AT+CMGF?\n< +CMGF: 1",
		"too-early.at":     "include lib/late.at\n> AT${model}",
		"failing.at":       "include lib/wrong.at",
		"cycle.at":         "include lib/loop.at",
		"missing.at":       "> AT\n< OK\ninclude lib/none.at",
	} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	for name, want := range map[string]struct {
		status int
		says   string
	}{
		"good.at":        {0, "ok 1"},
		"failing.at":     {1, dir + "/lib/wrong.at:3:\n#   included from " + dir + "/failing.at:1"},
		"in-teardown.at": {0, "ok 1"},
		"too-early.at":   {2, "1..1\nnot ok 1"},
		"cycle.at":       {2, "makes a cycle"},
		"missing.at":     {2, "line 3: " + dir + "/lib/none.at: no such file"},
	} {
		report, status := run(t, qmitty("script", "--sim", "-v", filepath.Join(dir, name)))
		if status != want.status || !strings.Contains(report, want.says) {
			t.Errorf("%s: status %d, want %+v", name, status, want)
		}
	}
}
