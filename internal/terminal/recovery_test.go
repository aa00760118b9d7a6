package terminal

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestTheModemComesBack(t *testing.T) {
	for name, outage := range map[string]func(*rig){
		"replugged": func(r *rig) {
			r.ctl("unplug")
			r.want(r.ask("AT+CSDH=1;+CMGL\r"), "+CMS ERROR: 300")
			r.want(r.ask("AT+CSQ\r"), "+CME ERROR: 0")
			r.pass(time.Hour)
			r.ctl("plug")
		},
		"restarted": func(r *rig) { r.ctl("restart") },
		"revoked":   func(r *rig) { r.ctl("revoke") },
		"forgetful": func(r *rig) {
			r.ctl("restart", "--silent")
			r.write("AT+CMGL\r")
			r.pass(time.Second)
			r.want(r.read(), "OK")
		},
		"silent": func(r *rig) { r.ctl("hang"); r.pass(2 * time.Minute); r.ctl("restart", "--silent") },
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "", func(r *rig) {
				r.ask("AT+CMGF=1;+CNMI=2,3,2;+CSCB=0,\"50\"\r")
				outage(r)
				r.ctl("deliver", "meanwhile")
				r.pass(2 * time.Second)
				r.want(r.read(), `+CMTI: "ME",1`)
				state := r.modem.Inspect()
				r.want(fmt.Sprint(state.Routes, state.Clients), "[ME ME SM transfer ME ME] map[DMS:1 NAS:1 UIM:1 WMS:1]")
				r.ctl("broadcast", "news")
				r.want(r.read(), "news")
			})
		})
	}
}

func TestASwappedSIM(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask("AT+CNMI=2,1\r")
		r.ctl("deliver", "--class=2", "old card")
		r.want(r.read(), `+CMTI: "SM",1`)
		r.ctl("sim", "removed")
		r.want(r.ask("AT+CPMS=\"SM\"\r"), "+CMS ERROR: 310")
		r.ctl("swap")
		r.pass(noticeGap)
		r.want(r.read(), `+CMTI: "SM",1`)
	})
}

func TestASendWithoutAResultIsNotRepeated(t *testing.T) {
	for name, lose := range map[string]func(*rig){
		"timed out":      func(r *rig) { r.pass(299 * time.Second); r.want(r.read(), ""); r.pass(time.Second) },
		"lost its modem": func(r *rig) { r.ctl("restart"); r.pass(time.Second) },
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "", func(r *rig) {
				r.ctl("fail", "--no-answer")
				r.ask("AT+CMGF=1;+CMGS=\"123\"\ronce\x1aAT\r")
				lose(r)
				r.want(r.read(), "+CMS ERROR: 332\r\n\r\nOK")
				r.pass(time.Hour)
				r.want(fmt.Sprint(strings.Count(r.ctl("sent"), "once")), "1")
			})
		})
	}
}

func TestAPromptOutlivesItsClientForAMinute(t *testing.T) {
	for wait, want := range map[time.Duration]string{59 * time.Second: "+CMGS: 1", time.Minute: ""} {
		withRig(t, "", func(r *rig) {
			r.ask("AT+CMGF=1;+CMGS=\"123\"\r")
			r.setOpen(false)
			r.pass(wait)
			r.setOpen(true)
			r.want(r.ask("hello\x1a"), want)
		})
	}
}

func TestHalfALineDiesWithItsClient(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ctl("deliver", "spared")
		r.write("AT+CMGD=1")
		r.setOpen(false)
		r.setOpen(true)
		r.want(r.ask("\r"), "")
		r.network(1, 0, 1)
	})
}

// 07.05 3.5.6.
func TestMoreMessagesLapses(t *testing.T) {
	for setting, later := range map[string]string{"1": "0", "2": "2"} {
		withRig(t, "", func(r *rig) {
			r.ask("AT+CMGF=1;+CMMS=" + setting + ";+CMGS=\"123\"\rx\x1a")
			r.want(r.ctl("sent"), "keep-link")
			r.pass(4 * time.Second)
			r.want(r.ask("AT+CMMS?\r"), "+CMMS: "+setting)
			r.pass(2 * time.Second)
			r.want(r.ask("AT+CMMS?\r"), "+CMMS: "+later)
		})
	}
}

func FuzzTerminal(f *testing.F) {
	f.Add("AT+CMGF=1;+CNMI=2,2,2,1;+CSMP=49,167,0,0;+CSCS=\"UTF-8\";+CMGS=\"+12025550100\"\rhé\x1aAT+CMGL=\"ALL\";+CMGD=1,4\r", false)
	f.Add("AT+CSMS=1;+CMGW=8\r000100008100000141\x1aAT+CMSS=1,\"2025550100\";+CPMS=\"MT\";+CMGR=1;+CNMA=2,2\r00D3\x1a", true)
	f.Add("AT+CSCB=1,\"1-5\";+CSAS;+CRES&W;Z;+CESP\r"+frame(0, 1)+frame(7, 3, 0, 1, 0, 0, 0x81, 0, 0, 0)+frame(2)+frame(8, 1), false)
	f.Fuzz(func(t *testing.T, input string, cdma bool) {
		personality := "standard"
		if cdma {
			personality = "cdma"
		}
		withRig(t, personality, func(r *rig) {
			r.ask(input)
			// Whatever state that has left, a new client can get an answer.
			r.setOpen(false)
			r.pass(time.Minute)
			r.setOpen(true)
			if !registers.MatchString(input) { // S3 and S5 can be set so that no command can be typed
				r.want(r.ask("AT&F\r"), "OK")
			}
		})
	})
}

var registers = regexp.MustCompile(`(?i)S[^!-~]*0*[35]`)
