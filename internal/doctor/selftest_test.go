package doctor

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"qmitty/internal/simulator"
	"qmitty/qmibackend"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// eachPersonality runs a test on every firmware, in service.
func eachPersonality(t *testing.T, test func(*rig)) {
	for _, personality := range simulator.QMIPersonalities() {
		t.Run(personality, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, simulator.Config{Personality: personality})
				r.host(false, func(*qmibackend.Backend) { time.Sleep(5 * time.Second) }) // a phone needs that
				test(r)
			})
		})
	}
}

func (r *rig) sent() (sent []simulator.Sent) {
	text, err := r.modem.Steer([]string{"sent", "--json"})
	if err != nil || json.Unmarshal([]byte(text), &sent) != nil {
		r.Fatal(text, err)
	}
	return sent
}

// deliverCopy delivers the text that was sent.
func (r *rig) deliverCopy(flags ...string) {
	if _, err := r.modem.Steer(append([]string{"deliver", r.sent()[0].Text}, flags...)); err != nil {
		r.Error(err)
	}
}

// meanwhile makes the next send slow, and runs commands while it is under way.
func (r *rig) meanwhile(commands ...string) {
	r.steer("delay 7s")
	r.onShow = func(f Finding) {
		if f.Level == Waiting && f.Check == sendStep {
			r.steer(commands...)
		}
	}
}

func (r *rig) passesSelfTest() {
	r.Helper()
	before := r.modem.Inspect()
	findings := r.run(r.Context(), sendTo(simulator.OwnNumber)).Findings
	expect(r.T, findings, sendStep, OK, "the network took the message")
	expect(r.T, findings, arrivalStep, OK, "came back")
	expect(r.T, findings, deleteStep, OK, "in no store")
	after := r.modem.Inspect()
	if r.asked(wms.SetRoutes) > 0 || !slices.Equal(after.Routes, before.Routes) || len(after.Clients) > 0 || after.Waiting > 0 {
		r.Errorf("the modem was %+v, and is %+v", before, after)
	}
}

func TestSelfTestSparesOtherMessages(t *testing.T) {
	for _, routes := range []string{"storing", "transferring"} {
		t.Run(routes, func(t *testing.T) {
			eachPersonality(t, func(r *rig) {
				r.steer("deliver earlier")
				if routes == "transferring" {
					r.transferAll()
				}
				r.meanwhile("deliver plain", "deliver flash --class 0", "deliver acked --acked", "deliver self --from "+simulator.OwnNumber)
				r.passesSelfTest()
				want := []string{"acked", "earlier", "flash", "plain", "self"}
				if got := r.unread(); !slices.Equal(got, want) {
					r.Errorf("unread are %q, want %q", got, want)
				}
				if len(r.sent()) != 1 {
					r.Error("sent were", r.sent())
				}
			})
		})
	}
}

func TestSelfTestFindsAnUnannouncedMessage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, simulator.Config{})
		r.quirk = func(m *qmi.Message) bool { return m.Kind != qmi.Indication }
		r.passesSelfTest()
	})
}

func TestSelfTestShowsWhatNoStoreTakes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, simulator.Config{}, "fill ME", "fill SM")
		r.transferAll()
		r.meanwhile("deliver hellohello --acked", "deliver unacknowledged")
		result := r.run(t.Context(), sendTo(simulator.OwnNumber))
		const hellohello = "E8329BFD4697D9EC37"
		expect(t, result.Findings, "stranger", Warning, hellohello)
		if strings.Contains(string(result.Report("test").Bytes()), hellohello) {
			t.Error("the message is in the report")
		}
		if state := r.modem.Inspect(); state.Waiting != 1 {
			t.Errorf("the network should still hold the message that was not stored: %+v", state)
		}
	})
}

func TestSelfTestTellsTheFirstFailure(t *testing.T) {
	noNumber := refusing(qmi.DMS, dms.GetMSISDN, qmi.ErrNotProvisioned)
	cases := []struct {
		name, to string
		commands []string
		quirk    func(*qmi.Message) bool
		sends    int
		// The last finding.
		step  string
		level Level
		words string
	}{
		{name: "locked", commands: []string{"sim locked"}, step: sendStep, level: Problem, words: "nothing was sent"},
		{name: "no credit", commands: []string{"fail --rp 21"}, sends: 1, step: sendStep, level: Problem, words: "+CMS ERROR: 21"},
		{name: "no result", commands: []string{"fail --no-answer"}, sends: 1, step: sendStep, level: Problem, words: "may have gone out"},
		{name: "full", commands: []string{"fill ME"}, sends: 1, step: arrivalStep, level: Problem, words: "nothing came back in 2m0s"},
		{name: "another number", to: "+13035550100", sends: 1, step: arrivalStep, level: OK, words: "not awaited"},
		{name: "national form", to: "2025550100", sends: 1, step: deleteStep, level: OK},
		{name: "own number unknown", quirk: noNumber, sends: 1, step: deleteStep, level: OK},
		{name: "unknown, and another", to: "123", quirk: noNumber, sends: 1, step: arrivalStep, level: Warning, words: "does not know"},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, simulator.Config{}, c.commands...)
				r.quirk = c.quirk
				findings := r.run(t.Context(), sendTo(cmp.Or(c.to, simulator.OwnNumber))).Findings
				expect(t, findings[len(findings)-1:], c.step, c.level, c.words)
				if sends := r.asked(wms.RawSend); sends != c.sends || findings.Works() != (c.level != Problem) {
					t.Errorf("%d sends, and:\n%s", sends, findings.public())
				}
			})
		})
	}
}

func TestSelfTestTellsOfAMessageThatStays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, simulator.Config{})
		// The firmware says that it has deleted the message, which is there again at once.
		r.quirk = func(m *qmi.Message) bool {
			if m.Service == qmi.WMS && m.ID == wms.Delete {
				r.deliverCopy("--from", simulator.OwnNumber, "--unannounced")
			}
			return true
		}
		expect(t, r.run(t.Context(), sendTo(simulator.OwnNumber)).Findings, deleteStep, Problem, "still in ME, at index 1")
	})
}

func TestSelfTestShowsProgressUntilItIsInterrupted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, simulator.Config{Quiet: true})
		var shown Findings
		r.onShow = func(f Finding) {
			shown = append(shown, f)
			if f.Check == sendStep { // the same text from somebody else is not our message
				r.deliverCopy()
			}
		}
		ctx, cancel := context.WithTimeout(t.Context(), 12*time.Second)
		defer cancel()
		findings := r.run(ctx, sendTo(simulator.OwnNumber)).Findings
		expect(t, shown, arrivalStep, Waiting, "10s of 2m0s")
		expect(t, findings, arrivalStep, Problem, "interrupted (12.000 s)")
		if state := r.modem.Inspect(); len(state.Clients) > 0 || len(r.unread()) != 1 {
			t.Errorf("the modem is left as %+v", state)
		}
	})
}

func TestSameNumber(t *testing.T) {
	for other, same := range map[string]bool{
		"447700900123": true, "07700900123": true, "00447700900123": true, "337700900123": false, "900123": false, "447700900124": false,
	} {
		if sameNumber("+447700900123", other) != same {
			t.Errorf("%s: want %v", other, same)
		}
	}
}
