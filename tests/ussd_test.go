package tests

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"qmitty/internal/simulator"
	"qmitty/qmibackend/qmi"
)

const balanceText = "Your balance is 12.50 EUR."

// gammuUSSD runs gammu until it has shown the text. Left alone, it would wait ten seconds for more.
func gammuUSSD(d *service, code, text string) string {
	d.t.Helper()
	command := gammuCommand(d, "getussd", code)
	p := start(d.t, command)
	p.awaitLog(d.t, text)
	p.stop(syscall.SIGINT)
	return p.log.String()
}

func TestGammuGetUSSD(t *testing.T) {
	t.Parallel()
	for name, text := range map[string]string{
		"plain":             "Balance: 3,50 EUR, valid for 7 days",
		"beyond ASCII":      "Баланс: 5 €",
		"lines and quotes":  "Send \"YES\"\r\nOK\nor wait",
		"looks like hex":    "1500",
		"as long as can be": strings.Repeat("Top up! ", 22) + "Thanks",
		"long, with a line": strings.Repeat("Top up!\n", 22) + "Thanks",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := startDaemon(t)
			d.ctl("balance", text)
			contains(t, gammuUSSD(d, "*100#", `"`+text+`"`), "No action needed")
		})
	}
}

func TestGammuGoesThroughAMenuInSeveralRuns(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	contains(t, gammuUSSD(d, "*101#", "Bundles\n1 Messages\n2 Data"), "Action needed")
	contains(t, gammuUSSD(d, "2", "1 GB for 5 EUR?"), "Action needed")
	contains(t, gammuUSSD(d, "*100#", balanceText), "No action needed") // the menu that was left open is no obstacle
}

// askUSSDAndLeave sends a code that the network rejects after a while, closes the port, and waits for that rejection.
func (s *service) askUSSDAndLeave() {
	s.ctl("delay", "300ms")
	open(s.t, s.link, `AT+CUSD=1,"*999#",15`).close()
	eventually(s.t, "the reply", func() bool { return !s.inspect().USSD.Open })
	s.awaitNoClient()
	s.ctl("settle")
}

func TestAReplyToAClosedPortWaitsForAClientThatOnlyReads(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	d.askUSSDAndLeave()
	start(t, shell(`exec cat $1`, d.link)).awaitLog(t, `+CUSD: 4,"",15`)
}

func TestAReplyToAClosedPortIsNotTakenForTheNextRequests(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	d.askUSSDAndLeave()
	c := open(t, d.link)
	c.write("AT+CUSD=1,\"*100#\",15\r")
	if got := c.until(balanceText); strings.Contains(got, "+CUSD: 4") {
		t.Errorf("the client read %q", got)
	}
}

func TestGammuOnAModemWithoutVoice(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, "--personality=no-voice")
	gammu := start(t, gammuCommand(d, "getussd", "*100#"))
	eventually(t, "gammu to give up", func() bool { return !gammu.running() })
	if gammu.ProcessState.Success() {
		t.Fatal("gammu did not fail")
	}
	d.ctl("deliver", "No USSD needed")
	gammuStartSMSD(d)
	appAwaitFile(d, "inbox/IN*.txt", "No USSD needed")
}

func TestGammuSMSDFilesAUSSDReply(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	succeed(t, appCommand(t, d.dir, "gammu-smsd-inject", "-c", gammuStartSMSD(d), "USSD", "*100#"))
	appAwaitFile(d, "inbox/IN*.txt", balanceText)
}

func TestSmstoolsChecksTheBalance(t *testing.T) {
	t.Parallel()
	const regularRun = `regular_run_cmd = AT+CUSD=1,"*100#",15
regular_run_interval = 3600
regular_run_statfile = $DIR/balance
`
	for form, c := range map[string]struct{ setting, text, want string }{
		"auto": {text: balanceText, want: balanceText},
		"text": {text: "Credit:\n5 EUR", want: "Credit: 5 EUR"},
		"ucs2": {setting: "ussd_convert = 1\n", text: "Баланс 5", want: "Баланс 5"},
	} {
		t.Run(form, func(t *testing.T) {
			t.Parallel()
			d := startDaemon(t, "--ussd-replies", form)
			d.ctl("balance", c.text)
			appFolders(d, "outgoing", "checked", "incoming", "sent", "failed")
			appStartGently(t, appCommand(t, d.dir, "smsd", "-t", "-c"+appConfig(d, "smsd.conf", smstoolsConfig+regularRun+c.setting)))
			appAwaitFile(d, "balance", c.want)
			smstoolsSend(d, "", "After the check")
		})
	}
}

func TestUSSDDoesNotHoldUpMessages(t *testing.T) {
	t.Parallel()
	second := scratch(t) + "/at"
	d := startDaemon(t, "--link", second)
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2", `AT+CUSD=1,"*102#"`)
	contains(t, c.send(simulator.OwnNumber, "Meanwhile"), "+CMGS: 1")
	c.until("Meanwhile\r\n")
	other := open(t, second, "AT+CUSD=1")
	contains(t, other.ask(`AT+CUSD=1,"*100#"`), "+CME ERROR: 3")
	c.ok("AT+CUSD=2")
	eventually(t, "the cancel", func() bool { return !d.inspect().USSD.Open })

	// Nor does a notice break into a message that is being typed.
	c.write("AT+CMGS=\"123\"\r")
	c.until("> ")
	d.ctl("ussd", "Hello")
	other.until("Hello")
	c.write("Typed\x1a")
	c.exactly("\r\n+CMGS: 2\r\n\r\nOK\r\n\r\n+CUSD: 0,\"Hello\",15\r\n")
}

func TestUSSDStaysOutOfLogsAndRecordings(t *testing.T) {
	t.Parallel()
	for level, private := range map[string][]string{
		"debug": {"4711", "12.50", "Renew", "*100#"},
		"trace": {"4711", "34373131", "*100#", "2A31303023"}, // which shows texts, but never what may be a PIN
	} {
		recording := scratch(t) + "/recording.at"
		d := startDaemon(t, "--log-level", level, "--record", recording)
		c := open(t, d.link, `AT+CUSD=1,"*100#",15`)
		c.until(balanceText)
		d.ctl("ussd", "--ask", "Renew? Give your code")
		c.until("Renew?")
		c.ok(`AT+CUSD=1,"4711 4711"`)
		c.until("Thank you.")
		c.ok("AT")
		d.stop(syscall.SIGTERM)
		recorded, err := os.ReadFile(recording)
		must(t, err)
		for _, text := range private {
			if strings.Contains(withoutTimes(d.log.String()), text) {
				t.Errorf("the %s log holds %q", level, text)
			}
		}
		if strings.Contains(string(recorded), "CUSD") {
			t.Errorf("the recording holds USSD:\n%s", recorded)
		}
		succeed(t, qmitty("script", "--sim", recording))
	}
}

// withoutTimes drops the digits of a log that no test chooses: its times and its paths.
func withoutTimes(log string) string {
	return regexp.MustCompile(`"time":"[^"]*"|/tmp/qm\d+`).ReplaceAllString(log, "")
}

func TestTheVoiceClientIsGivenBack(t *testing.T) {
	t.Parallel()
	sim := startSim(t)
	d := startDaemon(t, "--device", sim.link)
	open(t, d.link, "AT+CUSD=1")
	eventually(t, "the VOICE client", func() bool { return sim.inspect().Clients["VOICE"] == 1 })
	d.stop(syscall.SIGKILL)

	d.launch(d.serve("--device", sim.link))
	sim.awaitClients(oneOfEach)
	open(t, d.link, `AT+CUSD=1,"*101#"`).until("+CUSD: 1,")
	d.stop(syscall.SIGTERM)
	sim.awaitClients(nil)
	if sim.inspect().USSD.Open {
		t.Error("the menu was left open")
	}
}

// voiceFrames returns the VOICE frames, in both directions, of a balance check, a failure and a cancelled menu.
func voiceFrames(t *testing.T, personality string) []byte {
	var mu sync.Mutex
	var frames []byte
	keep := func(frame []byte) []byte {
		mu.Lock()
		defer mu.Unlock()
		if m, err := qmi.Decode(frame); err == nil && m.Service == qmi.VOICE {
			frames = append(frames, frame...)
		}
		return frame
	}
	modem := hostModem(t, simulator.Config{Personality: personality})
	modem.tap(keep, keep)
	modem.ctl("balance", "5€")
	c := open(t, startDaemon(t, "--device", modem.link).link)
	for _, request := range []string{"*100#", "*999#", "*101#", "2"} {
		c.ok(`AT+CUSD=1,"` + request + `"`)
		c.until("+CUSD: ")
	}
	c.ok("AT+CUSD=2")
	eventually(t, "the cancel", func() bool { return !modem.Inspect().USSD.Open })
	mu.Lock()
	defer mu.Unlock()
	return frames
}

// qmicliDecodings joins the names and values of the messages and TLVs in qmicli's verbose output.
func qmicliDecodings(output string) string {
	var parts []string
	for _, match := range regexp.MustCompile(`(?m)^[<>]+ +(?:message|type|translated) += (.*)$`).FindAllStringSubmatch(output, -1) {
		parts = append(parts, match[1])
	}
	return strings.Join(parts, " ")
}

// qmicli has no USSD option, but decodes whatever its device says while it waits for an answer.
func TestQmicliDecodesTheUSSDFrames(t *testing.T) {
	t.Parallel()
	const (
		code = `"USS Data" (0x01) [ data_coding_scheme = 'ascii' data = '{ [0] = '42 ' [1] = '49 ' [2] = '48 ' [3] = '48 ' [4] = '35 '}' ]`
		text = `"USS Data" (0x12) [ data_coding_scheme = 'ucs2' data = '{ [0] = '0 ' [1] = '53 ' [2] = '32 ' [3] = '172 '}' ]`
	)
	always := []string{
		`"Indication Register" (0x0003) "USSD Notification Events" (0x16) yes`,
		`"Originate USSD No Wait" (0x0043) ` + code,
		`"USSD" (0x003E) "User Action" (0x01) required "USS Data" (0x10) [ data_coding_scheme = 'ascii' data = '{ [0] = '66 '`,
		`"Answer USSD" (0x003B) "USS Data" (0x01) [ data_coding_scheme = 'ascii' data = '{ [0] = '50 '}' ]`,
		`"Cancel USSD" (0x003C)`,
		`"Release USSD" (0x003D)`,
	}
	for personality, want := range map[string][]string{
		"standard": {
			`"Originate USSD No Wait" (0x0043) ` + text + ` "USS Data UTF16" (0x14) { [0] = '53 ' [1] = '8364 '}`,
			`"Error Code" (0x10) 92 "Failure Cause" (0x11) unexpected-data-value`,
			`"USS Data UTF16" (0x11) { [0] = '66 '`,
		},
		"no-uim": {
			`"Originate USSD" (0x003A) ` + code,
			`"Originate USSD" (0x003A) "Result" (0x02) SUCCESS ` + text,
			`"Failure Cause" (0x10) unexpected-data-value`,
		},
	} {
		frames := voiceFrames(t, personality)
		modem := hostModem(t, simulator.Config{})
		var once sync.Once
		modem.tap(nil, func(frame []byte) []byte {
			once.Do(func() { frame = slices.Concat(frames, frame) })
			return frame
		})
		decoded := qmicliDecodings(succeed(t, qmicli(t, modem.link, "--voice-noop", "--verbose-full")))
		contains(t, decoded, slices.Concat(always, want)...)
	}
}
