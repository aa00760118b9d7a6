package ussd

import (
	"errors"
	"strings"
	"testing"
	"time"

	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/voice"
)

const (
	balance = "0:Your balance is 12.50 EUR."
	menu    = "1:Bundles\n1 Messages\n2 Data"
)

// bothFirmwares runs a test with Originate No Wait, and without.
func bothFirmwares(t *testing.T, test func(*rig)) {
	for _, personality := range []string{"standard", "no-uim"} {
		t.Run(personality, func(t *testing.T) { withRig(t, personality, test) })
	}
}

func (r *rig) checkBalance(line *Line) {
	r.Helper()
	r.send(line, "*100#")
	r.pass(time.Second)
	r.told(line, balance)
}

func TestTheClientIsTakenOnFirstUse(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.a.Cancel()
		r.a.PortClosed()
		r.pass(time.Minute)
		if clients := r.modem.Inspect().Clients; clients["VOICE"] != 0 {
			r.Fatalf("before any use: %v", clients)
		}
		r.checkBalance(r.a)
		r.checkBalance(r.b)
		if clients := r.modem.Inspect().Clients; clients["VOICE"] != 1 {
			r.Fatalf("after two uses: %v", clients)
		}
		r.made(voice.IndicationRegister, 1)
	})
}

func TestASlowNetworkHoldsNobodyUp(t *testing.T) {
	bothFirmwares(t, func(r *rig) {
		r.ctl("delay", "90s")
		began := time.Now()
		r.send(r.a, "*100#")
		if took := time.Since(began); took > 0 {
			r.Fatalf("the request took %s", took)
		}
		r.pass(89 * time.Second)
		r.told(r.a)
		r.pass(2 * time.Second)
		r.told(r.a, balance)
	})
}

func TestSilenceTimesOut(t *testing.T) {
	bothFirmwares(t, func(r *rig) {
		r.send(r.a, silentCode)
		r.pass(99 * time.Second)
		r.told(r.a)
		r.pass(time.Second)
		r.told(r.a, "5:")
		r.made(voice.CancelUSSD, 1)
		r.checkBalance(r.b)
		r.pass(2 * time.Hour)
		r.told(r.a)
		r.told(r.b)
	})
}

func TestEachStepOfAMenuHasItsOwnTime(t *testing.T) {
	bothFirmwares(t, func(r *rig) {
		r.send(r.a, "*101#")
		r.pass(99 * time.Second)
		r.told(r.a, menu)
		r.send(r.a, "2")
		r.pass(99 * time.Second)
		r.told(r.a, "1:1 GB for 5 EUR? 1 Yes 2 No")
		r.pass(time.Second)
		r.told(r.a, "5:")
		r.made(voice.CancelUSSD, 1)
	})
}

func TestALostModemEndsTheDialogue(t *testing.T) {
	for _, outage := range []string{"unplug", "restart"} {
		bothFirmwares(t, func(r *rig) {
			r.b.Listen(true)
			r.send(r.a, silentCode)
			r.ctl(outage)
			r.pass(time.Second)
			r.told(r.a, "2:")
			r.ctl("plug")
			r.pass(5 * time.Second)
			r.ctl("ussd", "Welcome back")
			r.told(r.b, "0:Welcome back")
			r.checkBalance(r.a)
		})
	}
}

func TestIndicationsInAnyOrder(t *testing.T) {
	var (
		notice   = textIndication(1, "A")
		question = textIndication(2, "A")
		empty    = outcomeIndication()
		outcome  = outcomeIndication(qmi.NewTLV(0x12, 1, 1, 'A'))
		other    = outcomeIndication(qmi.NewTLV(0x12, 1, 1, 'B'))
		release  = qmi.Message{ID: voice.ReleaseUSSDInd}
	)
	failure := func(cause uint16) qmi.Message {
		return outcomeIndication(qmi.NewTLV(0x10).U16(92), qmi.NewTLV(0x11).U16(cause))
	}
	for name, c := range map[string]struct {
		said []qmi.Message
		want string
	}{
		"outcome alone":                  {said: []qmi.Message{outcome}, want: "0:A"},
		"outcome, release":               {said: []qmi.Message{outcome, release}, want: "0:A"},
		"release, outcome":               {said: []qmi.Message{release, outcome}, want: "0:A"},
		"release, notice":                {said: []qmi.Message{release, notice}, want: "0:A"},
		"notice, same outcome":           {said: []qmi.Message{notice, outcome, release}, want: "0:A"},
		"outcome, same notice":           {said: []qmi.Message{outcome, notice, release}, want: "0:A"},
		"outcome, other notice":          {said: []qmi.Message{other, notice}, want: "0:B 0:A"},
		"notice, empty outcome":          {said: []qmi.Message{notice, empty}, want: "0:A"},
		"empty outcome, notice":          {said: []qmi.Message{empty, notice}, want: "0:A"},
		"question, empty outcome":        {said: []qmi.Message{question, empty}, want: "1:A"},
		"empty outcome, question":        {said: []qmi.Message{empty, question}, want: "1:A"},
		"question, same outcome":         {said: []qmi.Message{question, outcome}, want: "1:A"},
		"outcome, same question":         {said: []qmi.Message{outcome, question}, want: "1:A"},
		"outcome, question with no text": {said: []qmi.Message{outcome, textIndication(2, "")}, want: "1:A"},
		"question, last text as outcome": {said: []qmi.Message{question, other}, want: "1:A 0:B"},
		"question, release":              {said: []qmi.Message{question, release}, want: "1:A 2:"},
		"empty outcome alone":            {said: []qmi.Message{empty}, want: "2:"},
		"timer expired":                  {said: []qmi.Message{failure(186), release}, want: "5:"},
		"release, USSD busy":             {said: []qmi.Message{release, failure(133)}, want: "4:"},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "standard", func(r *rig) {
				r.b.Listen(true)
				r.send(r.a, silentCode)
				for _, m := range c.said {
					r.indicate(m)
					r.pass(10 * time.Millisecond)
				}
				r.pass(5 * time.Second)
				r.told(r.a, strings.Fields(c.want)...)
				r.told(r.b)
			})
		})
	}
}

func TestALateReleaseDoesNotEndTheNextDialogue(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.send(r.a, silentCode)
		r.a.Cancel()
		time.AfterFunc(50*time.Millisecond, func() { r.indicate(qmi.Message{ID: voice.ReleaseUSSDInd}) })
		r.must(r.a.Send(Request{Text: silentCode}))
		r.pass(time.Minute)
		r.told(r.a)
	})
}

func TestADialogueBelongsToItsPort(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.b.Listen(true)
		r.send(r.a, "*101#")
		r.pass(time.Second)
		if err := r.b.Send(Request{Text: "1"}); !errors.Is(err, errBusy) {
			r.Fatalf("another port's answer gave %v", err)
		}
		r.b.Cancel()
		r.b.PortClosed()
		r.made(voice.CancelUSSD, 0)
		r.told(r.b)

		r.told(r.a, menu)
		r.a.PortClosed()
		r.made(voice.CancelUSSD, 0)
		r.checkBalance(r.b) // a menu that has been left open blocks nobody
		r.made(voice.CancelUSSD, 1)
		r.told(r.a, "3:")
	})
}

func TestADialogueOutlivesTheClosingOfItsPort(t *testing.T) {
	bothFirmwares(t, func(r *rig) {
		r.ctl("delay", "5s")
		r.send(r.a, "*101#")
		r.a.PortClosed()
		r.pass(6 * time.Second)
		r.told(r.a, menu)
		r.a.PortClosed()
		r.send(r.a, "2")
		r.pass(6 * time.Second)
		r.told(r.a, "1:1 GB for 5 EUR? 1 Yes 2 No")
		if err := r.b.Send(Request{Text: "*100#"}); !errors.Is(err, errBusy) {
			r.Fatalf("another port's code, while the owner is back, gave %v", err)
		}
		r.made(voice.CancelUSSD, 0)

		r.a.PortClosed()
		r.pass(silenceTimeout)
		r.made(voice.CancelUSSD, 1)
	})
}

func TestTheNetworksQuestionGoesToAllThatListen(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		deaf := r.exchange.Open()
		r.a.Listen(true)
		r.b.Listen(true)
		r.ctl("ussd", "--ask", "Renew?")
		r.told(deaf)
		if err := deaf.Send(Request{Text: "*100#"}); !errors.Is(err, errBusy) {
			r.Fatalf("a code from a port that never saw the question gave %v", err)
		}
		r.send(r.b, "1")
		r.pass(time.Second)
		r.told(r.a, "1:Renew?", "3:")
		r.told(r.b, "1:Renew?", "0:Thank you.")
	})
}

func TestAQuestionForNobodyIsCancelledUnlessShared(t *testing.T) {
	for shared, cancels := range map[bool]int{false: 1, true: 0} {
		withRig(t, "standard", func(r *rig) {
			r.exchange.tasks <- func() { r.exchange.Shared = shared }
			r.checkBalance(r.a)
			r.ctl("ussd", "--ask", "Renew?")
			r.pass(2 * silenceTimeout)
			r.made(voice.CancelUSSD, cancels)
		})
	}
}

func TestARefusedAnswerEndsTheMenu(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.send(r.a, silentCode)
		r.indicate(textIndication(2, "A"))
		if err := r.a.Send(Request{Text: "1"}); !qmi.Refused(err) {
			r.Fatalf("an answer that the modem does not await gave %v", err)
		}
		r.told(r.a, "1:A")
		r.checkBalance(r.a)
	})
}

func TestBadRequestsNeverReachTheModem(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		for _, text := range []string{"", "5€", "*1\r#", strings.Repeat("1", 183)} {
			if err := r.a.Send(Request{Text: text}); !errors.Is(err, qmibackend.ErrMalformed) {
				r.Fatalf("%q gave %v", text, err)
			}
		}
		r.made(voice.OriginateUSSDNoWait, 0)
		r.send(r.a, strings.Repeat("1", 182))
	})
}

func TestADeafServiceDelaysASettingOnlyBriefly(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.setDeaf(true)
		began := time.Now()
		r.a.Listen(true)
		r.a.Flush()
		if took := time.Since(began); took > time.Second {
			r.Fatalf("it took %s", took)
		}
		if err := r.a.Send(Request{Text: "*100#"}); !errors.Is(err, qmi.ErrTimeout) {
			r.Fatalf("a request gave %v", err)
		}
		r.pass(time.Minute)
		if status := r.backend.Status(); !status.Connected {
			r.Fatalf("the modem was given up: %v", status.Problem)
		}

		r.setDeaf(false)
		r.a.Listen(false)
		r.a.Flush()
		r.a.Listen(true)
		r.ctl("ussd", "Heard")
		r.told(r.a, "0:Heard")
	})
}

// On QRTR the service can restart by itself.
func TestAForgottenClientIsReplacedWithoutReconnecting(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.checkBalance(r.a)
		r.mu.Lock()
		forgotten := r.requests[0].Client
		link := r.link
		r.mu.Unlock()
		release := qmi.Message{ID: qmi.ReleaseClient, TLVs: qmi.TLVs{qmi.NewTLV(0x01, byte(qmi.VOICE), byte(forgotten))}}
		_, err := link.Write(release.Encode())
		r.must(err)

		r.checkBalance(r.a)
		r.pass(2 * time.Minute)
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.link != link {
			r.Fatal("the backend has reconnected, which holds up messages")
		}
	})
}

func TestUnpack(t *testing.T) {
	for digits, want := range map[string]string{
		"AA180C3602":     "*100#",
		"aa180c3602":     "*100#",
		"AA180CA68A8D00": "*100*1#",
		"AA180CA68A8D1A": "*100*1#", // padded with CR, as 23.038 asks
		"AA180CA68A8D1D": "*100*1#",
		"AA180CA68AC946": "*100*12#",
		"31":             "1",
		"1":              "",
		"*100#":          "",
		"":               "",
	} {
		if got := Unpack(digits); got != want {
			t.Errorf("%q gave %q, want %q", digits, got, want)
		}
	}
}

func TestTheSpellingOfACodeIsFound(t *testing.T) {
	for written, want := range map[string]string{
		"*100#":            "*100#",
		"2A31303023":       "*100#",
		"2a31303023":       "*100#",
		"AA180C3602":       "*100#",
		"2A3130302A313223": "*100*12#", // as packed septets it starts with * and ends with # too
		"3132":             "3132",
	} {
		request := Request{Text: written, Hex: FromHex(written), Unpacked: Unpack(written)}
		if got := request.in(request.spelling()); got != want {
			t.Errorf("%q is read as %q, want %q", written, got, want)
		}
	}
}
