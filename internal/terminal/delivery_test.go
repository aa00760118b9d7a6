package terminal

import (
	"strings"
	"testing"
	"time"

	"qmitty/internal/port"
)

const (
	direct      = "AT+CMGF=1;+CNMI=2,2\r"
	directAcked = "AT+CMGF=1;+CSMS=1;+CNMI=2,2,0,1\r"
	listAll     = "AT+CMGL=\"ALL\"\r"
	meSlots     = 255
)

func TestTheAckWaitsUntilTheClientHasRead(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask(direct)
		r.ctl("deliver", "one")
		r.network(0, 0, 0)
		r.want(r.read(), "\r\none\r\n")
		r.network(1, 0, 0)
	})
}

func TestAClientThatStopsReading(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask(direct)
		r.ctl("deliver", "one")
		r.ctl("deliver", "two")
		r.pass(7 * time.Second)
		r.network(2, 0, 2)
		r.want(r.read(), "one")
		r.want(r.read(), "two")
		r.network(2, 0, 0)
	})
}

func TestAClientThatLeaves(t *testing.T) {
	for name, steps := range map[string]func(*rig){
		"before":            func(r *rig) { r.ask(direct); r.setOpen(false); r.ctl("deliver", "kept") },
		"without reading":   func(r *rig) { r.ask(direct); r.ctl("deliver", "kept"); r.setOpen(false) },
		"without its +CNMA": func(r *rig) { r.ask(directAcked); r.ctl("deliver", "kept"); r.read(); r.setOpen(false) },
		"in mid-command":    func(r *rig) { r.ask(direct + "AT+C"); r.ctl("deliver", "kept"); r.setOpen(false) },
		"in block mode":     func(r *rig) { r.ask("AT+CESP\r" + frame(0x04, 0x03)); r.ctl("deliver", "kept"); r.setOpen(false) },
		"by dropping DTR": func(r *rig) {
			r.ask(directAcked)
			r.ctl("deliver", "kept")
			r.emit(port.DTROff, nil)
			r.read()
		},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "", func(r *rig) {
				steps(r)
				r.network(1, 0, 1)
				r.pass(30 * time.Second)
				r.want(strings.Join(r.modem.Inspect().Routes, " "), "ME ME SM ME ME ME")
				r.setOpen(true)
				r.want(r.ask("AT+CMGF=1;+CMGL\r"), "\r\nkept\r\n")
			})
		})
	}
}

func TestAnotherPortGetsWhatAClientLeftTooSoonFor(t *testing.T) {
	withRig(t, "", func(r *rig) {
		other := r.addPort()
		other.ask(direct)
		r.ask(direct)
		r.vanish()
		r.ctl("deliver", "passed on")
		r.want(other.read(), "\r\npassed on\r\n")
		r.network(1, 0, 0)
	})
}

func TestDiscardedOutputIsDeliveredAgain(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask(direct)
		r.ctl("deliver", "again")
		r.flushInput()
		r.network(1, 0, 1)
		r.want(r.read(), "again")
		r.network(1, 0, 0)
	})
}

func TestAClientThatIsBusy(t *testing.T) {
	for name, input := range map[string][2]string{
		"at a prompt": {"AT+CMGS=\"123\"\r", "\x1b"},
		"in a send":   {"AT+CMGS=\"123\"\rtext\x1a", ""},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "", func(r *rig) {
				r.ctl("delay", "60s")
				r.ask(directAcked + input[0])
				r.ctl("deliver", "late")
				r.pass(59 * time.Second)
				r.want(r.read(), "")
				r.network(1, 0, 1)
				r.pass(time.Second)
				r.want(r.ask(input[1]), "OK\r\n\r\n+CMT: ")
				r.want(r.ask("AT+CNMA\r"), "OK")
				r.network(1, 0, 0)
			})
		})
	}
}

// 07.05 3.4.4.
func TestAMissingAcknowledgement(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask(directAcked)
		r.ctl("deliver", "unanswered")
		r.want(r.read(), "+CMT")
		r.pass(15*time.Second - time.Millisecond)
		r.network(0, 0, 0)
		r.pass(time.Millisecond)
		r.network(0, 1, 0)
		r.want(r.ask("AT+CNMI?;+CNMA\r"), "+CNMI: 2,0,0,0,0\r\n\r\n+CMS ERROR: 340")
		r.ctl("retry")
		r.network(1, 1, 1)
	})
}

func TestFullStores(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ctl("fill", "ME")
		r.ctl("fill", "SM")
		const full = meSlots + 30
		r.ask(direct)
		r.ctl("deliver", "overflowed")
		r.pass(holdLong)
		r.network(1, 0, full)

		mend, err := r.breakDisk()
		r.must(err)
		r.ctl("deliver", "refused")
		r.pass(holdLong)
		r.network(1, 1, full)
		r.want(r.modem.Inspect().LastRefusal, "RP 111 TP 255") // not 22, after which a network waits to be told of room

		r.setOpen(false)
		r.ctl("deliver", "--acked", "last copy")
		r.setOpen(true)
		r.want(r.ask("AT+CNMI=0,0;+CMGR=256;+CMGR=257;+CPMS?\r"), `+CPMS: "ME",257,257`)
		r.must(mend())
		r.pass(time.Minute)
		r.restartKilled()
		r.want(r.ask("AT+CMGF=1;+CMGR=256\r"), "overflowed")
		r.want(r.ask("AT+CMGR=257\r"), "last copy")
	})
}

const holdLong = 4 * time.Second

func TestFirmwareThatAcksOrStoresByItself(t *testing.T) {
	for personality, flag := range map[string]string{"standard": "--acked", "routes-ignored": "--acked=false"} {
		withRig(t, personality, func(r *rig) {
			r.ask(direct)
			r.ctl("deliver", flag, "durable")
			r.network(1, 0, 1)
			r.want(r.read(), "durable")
			r.network(1, 0, 0)
		})
	}
}

func TestADeliveredMessageDoesNotDeleteItsSuccessor(t *testing.T) {
	withRig(t, "routes-ignored", func(r *rig) {
		r.ask(directAcked)
		r.ctl("deliver", "first")
		r.ask("AT+CMGD=1;+CMGW=\"123\"\rsuccessor\x1a")
		r.want(r.ask("AT+CNMA\r"+listAll), "successor")
	})
}

func TestACopyThatTheClientHasListedKeepsItsSlot(t *testing.T) {
	withRig(t, "routes-ignored", func(r *rig) {
		r.ask(directAcked)
		r.ctl("deliver", "first")
		r.ask(listAll + "AT+CNMA;+CNMI=2,0\r")
		r.ctl("deliver", "unseen")
		r.want(r.ask("AT+CMGD=1\r"+listAll), "unseen")
	})
}

func TestAClientThatListsIsNotGivenTheSameAgain(t *testing.T) {
	withRig(t, "routes-ignored", func(r *rig) {
		r.ask(direct + "AT")
		r.ctl("deliver", "once")
		if got := r.ask("+CMGL\r"); strings.Count(got, "once") != 1 {
			r.Errorf("%q", got)
		}
	})
}

func TestAReadCountsBeforeTheCommandThatOutrunsIt(t *testing.T) {
	withRig(t, "routes-ignored", func(r *rig) {
		r.ask(direct)
		r.ctl("deliver", "once")
		r.want(r.readUnreported(), "\r\nonce\r\n")
		r.lacks(r.ask(listAll), "+CMGL:")
		r.network(1, 0, 0)
	})
}

func TestReportsGoWhereTheClientLooks(t *testing.T) {
	for opening, stored := range map[string]int{"": 2, `+CPMS="SR";+CPMS="ME"`: 0} {
		withRig(t, "", func(r *rig) {
			r.ask("AT+CNMI=2,1,0,2;" + opening + "\r")
			r.ctl("report", "1")
			r.want(r.read(), `+CDSI: "SR",1`)
			r.ask(strings.Repeat("AT+CPMS=\"SM\"\r", ignoresSRAfter))
			r.ctl("report", "2")
			r.network(2, 0, stored)
		})
	}
}

func TestADraftWithoutARecipientIsNotSent(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.want(r.ask("AT+CMGF=1;+CMGW\rdraft\x1aAT+CMSS=1\r"), "+CMS ERROR: 305")
		r.want(r.ctl("sent"), "")
	})
}

func TestTheRescanFindsWhatWasNotAnnounced(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask("AT+CNMI=2,1\r")
		r.ctl("deliver", "--unannounced", "quiet")
		r.want(r.read(), "")
		r.pass(time.Minute)
		r.want(r.read(), `+CMTI: "ME",1`)
		r.pass(10 * time.Minute)
		r.want(r.read(), "")
	})
}
