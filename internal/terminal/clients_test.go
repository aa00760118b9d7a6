package terminal

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"qmitty/internal/port"
)

const (
	textMode   = "AT+CMGF=1\r"
	listUnread = "AT+CMGF=1;+CMGL\r"
)

func (r *rig) deliverMany(count int) {
	for i := range count {
		r.ctl("deliver", fmt.Sprint("message ", i))
	}
}

func TestOnlyWhatAClientHasReadIsMarked(t *testing.T) {
	for name, c := range map[string]struct {
		then   func(*rig)
		unread int
	}{
		"it dies after one message": {unread: 9, then: func(r *rig) { r.take(80, port.Read) }},
		"it reads all":              {unread: 0, then: func(r *rig) { r.read() }},
		"it flushes and leaves":     {unread: 10, then: func(r *rig) { r.flushInput() }},
		"it goes on unreading":      {unread: 0, then: func(r *rig) { r.write("AT\r") }},
		"it writes only a line end": {unread: 10, then: func(r *rig) { r.write("\n") }},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "", func(r *rig) {
				r.deliverMany(10)
				r.write(listUnread)
				c.then(r)
				r.reopen()
				r.count(r.ask(listUnread), "+CMGL:", c.unread)
			})
		})
	}
}

func TestWhatADeadClientListedIsNotMarked(t *testing.T) {
	for _, input := range []string{listUnread + "AT+CMGD=1,1\r", "AT+CMGR=1;+CMGD=1,1\r", "AT+CESP\r" + frame(0x02) + frame(0x03)} {
		withRig(t, "", func(r *rig) {
			r.ctl("deliver", "unseen")
			r.ctl("delay", "--latency", "20ms")
			r.write(input)
			r.setOpen(false)
			r.pass(time.Second)
			r.ctl("delay", "--latency", "0")
			r.setOpen(true)
			r.want(r.ask(listUnread), "unseen")
		})
	}
}

func TestTheNextCommandOnTheLineSeesTheMark(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ctl("deliver", "once")
		r.count(r.ask("AT+CMGF=1;+CMGL;+CMGL\r"), "once", 1)
	})
}

func TestThePromptOfAFormerClient(t *testing.T) {
	const second = "AT+CMGS=\"222\"\rfor 222\x1a"
	for input, sent := range map[string]string{
		second:                        `222 "for 222"`,
		"\r\nat\n" + second:           `222 "for 222"`,
		"ATZ\rATE0+CMGF=1\r" + second: `222 "for 222"`,
		"text\x1a":                    `111 "text"`,
		"ATTENTION\x1a":               `111 "ATTENTION"`,
		"AT\x1a":                      `111 "AT"`,
		"at dawn\n\x1a":               `111 "at dawn\n"`,
		"AT+NOSUCH\r\x1a":             `111 "AT+NOSUCH\r"`,
		"type\rAT\r\x1a":              `111 "type\rAT\r"`,
	} {
		withRig(t, "", func(r *rig) {
			r.ask(textMode + "AT+CMGS=\"111\"\r")
			r.reopen()
			r.want(r.ask(input), "+CMGS: 1")
			r.want(r.ctl("sent"), sent)
			r.count(r.ctl("sent"), "\n", 1)
		})
	}
}

func TestACommandIsTextForTheClientThatAskedForThePrompt(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask(textMode + "AT+CMGS=\"111\"\rAT\r\x1a")
		r.want(r.ctl("sent"), `111 "AT\r"`)
	})
}

func TestAPromptExpiresBesideASilentClient(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask("AT+CMGF=1;+CNMI=2,1;+CMGS=\"111\"\r")
		r.reopen()
		r.ctl("deliver", "held up")
		r.pass(time.Minute)
		r.want(r.read(), "+CMTI")
		r.want(r.log.String(), "a prompt has expired")
	})
}

func TestADeadClientsSendRunsAndAnswersNobody(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ctl("delay", "10s")
		r.write(textMode + "AT+CMGS=\"111\"\rfirst\x1aAT+CMGS=\"111\"\rsecond\x1a")
		r.reopen()
		r.write("AT+CMGS=\"222\"\rthird\x1a")
		r.pass(29 * time.Second)
		r.lacks(r.read(), "+CMGS")
		r.pass(time.Second)
		r.want(r.read(), "+CMGS: 3\r\n\r\nOK")
	})
}

func TestDroppedOutputIsNoOK(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ctl("deliver", "unseen")
		r.full = true
		if got := r.ask("AT+CMGF=1;+CMGL;+CMGD=1,4\r"); got != "\r\nERROR\r\n" {
			r.Fatalf("%q", got)
		}
		r.full = false
		r.want(r.ask(listUnread), "unseen\r\n\r\nOK")
	})
}

func TestTheClockForAnAcknowledgementIsFair(t *testing.T) {
	for name, meanwhile := range map[string]func(*rig){
		"behind a send": func(r *rig) {
			r.read()
			r.ctl("delay", "17s")
			r.write("AT+CMGS=\"123\"\rslow\x1a")
			r.pass(17 * time.Second)
		},
		"behind a very slow send": func(r *rig) {
			r.read()
			r.ctl("delay", "200s")
			r.write("AT+CMGS=\"123\"\rslow\x1a")
			r.pass(200 * time.Second)
		},
		"on a slow line": func(r *rig) { r.pass(time.Minute) },
		"behind a listing on a slow line": func(r *rig) {
			r.read()
			r.write("AT+CLAC\r")
			r.pass(time.Minute)
		},
		"after a flush": func(r *rig) {
			r.flushInput()
			r.pass(time.Minute)
		},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "", func(r *rig) {
				r.ask(directAcked)
				r.ctl("deliver", "patient")
				meanwhile(r)
				r.read()
				r.pass(14 * time.Second)
				r.want(r.ask("AT+CNMA;+CNMI?\r"), "+CNMI: 2,2,0,1,0\r\n\r\nOK")
				r.network(1, 0, 0)
			})
		})
	}
}

func TestAClientThatNeverReadsCostsNoReceiptForEachAnswer(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask(directAcked)
		r.ctl("deliver", "unread")
		for range 100 {
			r.write("AT\r")
		}
		if len(r.receipts) > 2 {
			r.Fatalf("%d receipts are open", len(r.receipts))
		}
		// The clock still waits for the last answer, and then runs.
		r.take(len(r.unread)-1, port.Read)
		r.pass(time.Minute)
		r.read()
		r.pass(14 * time.Second)
		r.lacks(r.log.String(), "no +CNMA")
		r.pass(2 * time.Second)
		r.want(r.log.String(), "no +CNMA")
	})
}

func TestCommandsDoNotPutTheClockBack(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask(directAcked)
		r.ctl("deliver", "ignored")
		for range 16 {
			r.ask("AT\r")
			r.pass(time.Second)
		}
		r.network(0, 1, 0)
		r.want(r.log.String(), "no +CNMA within 15 seconds")
	})
}

func TestAPortThatNeverReadsHidesNothingFromTheOthers(t *testing.T) {
	for _, personality := range []string{"standard", "routes-ignored"} {
		withRig(t, personality, func(r *rig) {
			other := r.addPort()
			other.ask("AT+CNMI=2,1\r")
			r.ask(direct)
			for index := 1; index <= 2; index++ {
				r.ctl("deliver", "for whoever listens")
				r.pass(3 * time.Second)
				r.want(other.read(), fmt.Sprint(`+CMTI: "ME",`, index))
			}
			r.setOpen(false)
			r.pass(time.Minute)
			r.want(other.read(), "")
		})
	}
}

func TestNoticesComeApart(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask("AT+CNMI=2,1\r")
		r.deliverMany(3)
		for index := 1; index <= 3; index++ {
			want := fmt.Sprintf("\r\n+CMTI: \"ME\",%d\r\n", index)
			if got := r.read(); got != want {
				r.Fatalf("got %q, want %q", got, want)
			}
			r.pass(100 * time.Millisecond)
		}
	})
}

func TestAClientThatLooksInTheWrongStore(t *testing.T) {
	const cure = `--init 'AT+CPMS=\"SM\",\"SM\",\"SM\"'`
	withRig(t, "", func(r *rig) {
		r.ask("AT+CPMS=\"SM\";+CMGL=4\r")
		r.pass(storeHintDelay)
		r.lacks(r.log.String(), cure)
		r.ctl("deliver", "overlooked")
		r.ask(strings.Repeat("AT+CMGL=4;+CMGR=1\r", 3))
		r.pass(storeHintDelay)
		r.count(r.log.String(), cure, 1)
	})
}

func TestAClientThatCatchesUpIsServedAgain(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask(direct)
		r.present = false // output fails, as when the backlog is full
		r.ctl("deliver", "stored instead")
		r.network(1, 0, 1)
		r.present = true
		r.pass(unreachableTime)
		r.ctl("deliver", "direct again")
		r.want(r.read(), "direct again")
	})
}

func TestTwoPortsAskASlowModemForItsCentre(t *testing.T) {
	withRig(t, "", func(r *rig) {
		other := r.addPort()
		r.ctl("delay", "--latency", "20ms")
		r.write("AT+CSCA?\r")
		other.write("AT+CSCA?\r")
		r.pass(time.Second)
		r.want(r.read(), "+12025550199")
		r.want(other.read(), "+12025550199")
	})
}
