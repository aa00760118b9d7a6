package terminal

import (
	"strings"
	"testing"
	"time"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// replaceFirst has another port delete message 1, and a new one take its slot.
func (r *rig) replaceFirst(text string) {
	r.want(r.addPort().ask("AT+CMGD=1\r"), "OK")
	r.ctl("deliver", text)
}

func TestAnIndexMeansTheMessageThatWasShown(t *testing.T) {
	for name, c := range map[string]struct{ show, act, answer string }{
		"listed":                   {show: "AT+CMGL=4\r", act: "AT+CMGD=1\r", answer: "OK"},
		"read":                     {show: "AT+CMGR=1\r", act: "AT+CMGD=1;+CMGD=1\r", answer: "OK"},
		"listed in the twin store": {show: "AT+CMGL=4\r", act: "AT+CPMS=\"MT\";+CMGD=1\r", answer: "OK"},
		"counted":                  {show: "AT+CMGD=?\r", act: "AT+CMGD=1\r", answer: "OK"},
		"noticed afterwards":       {show: "AT+CNMI=2,1;+CMGR=1\r", act: "AT+CMGD=1\r", answer: "OK"},
		"noticed in the twin":      {show: "AT+CNMI=2,1;+CMGR=1;+CPMS=MT,MT,MT\r", act: "AT+CPMS=\"ME\";+CMGD=1\r", answer: "OK"},
		"marked by going on":       {show: "AT+CMGL=4\r", act: "AT+CMGD=1,1\r", answer: "OK"},
		"in block mode":            {show: "AT+CESP\r" + frame(0x01, 1), act: frame(0x08, 1) + frame(0x1E), answer: frame(0x28, 1, 0)},
		"numbered, not shown":      {show: "AT+CESP\r", act: frame(0x01, 1) + frame(0x1E), answer: "\x10\x02\x22"},
	} {
		for _, newcomer := range []string{"other", "first"} { // the second has the same octets
			t.Run(name+"/"+newcomer, func(t *testing.T) {
				withRig(t, "", func(r *rig) {
					r.ctl("deliver", "first")
					r.write(c.show)
					r.replaceFirst(newcomer)
					r.want(r.ask(c.act), c.answer)
					r.want(r.ask(listUnread), newcomer)
				})
			})
		}
	}
}

// Without a memory of its own, the modem's MT begins with the SIM, or with the overflow while that is locked.
func TestANoticeLeavesItsIndexToAMessageThatHasOnlyMoved(t *testing.T) {
	for name, then := range map[string]string{"deleted": "AT+CMGD=1\r", "read": ""} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "no-nv", func(r *rig) {
				r.ctl("deliver", "first")
				r.want(r.ask(`AT+CMGF=1;+CNMI=2,1;+CPMS="MT","MT","MT";+CMGL`+"\r"), "+CMGL: 1,")
				r.addPort().ask(direct) // its client reads no more, so the message is stored after a while
				r.ctl("deliver", "newcomer")
				r.ctl("sim", "locked")
				r.pass(4 * time.Second)
				r.want(r.read(), `+CMTI: "MT",1`)
				r.want(r.ask(then+"AT+CMGR=1\r"), "newcomer")
			})
		})
	}
}

func TestASlotThatIsRefilledDuringAListing(t *testing.T) {
	for wait := range 8 {
		withRig(t, "", func(r *rig) {
			r.deliverMany(20)
			other := r.addPort()
			r.ctl("delay", "--latency", "10ms")
			r.write(listUnread)
			r.pass(time.Duration(wait) * 10 * time.Millisecond)
			other.write("AT+CMGD=1\r")
			r.pass(21 * time.Millisecond)
			r.ctl("deliver", "newcomer")
			r.pass(time.Second)
			r.ctl("delay", "--latency", "0")
			if !strings.Contains(r.read(), "newcomer") {
				r.want(r.ask("AT+CMGD=1;+CMGD=1,1\r"+listUnread), "newcomer")
			}
		})
	}
}

func TestAnIndexComesToMeanTheNextMessageShown(t *testing.T) {
	for name, show := range map[string]string{
		"read": "AT+CMGR=1\r", "listed in MT": "AT+CPMS=\"MT\";+CMGL=4;+CPMS=\"ME\"\r", "noticed": "AT+CNMI=2\r",
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "", func(r *rig) {
				r.ctl("deliver", "first")
				r.ask("AT+CMGR=1;+CMGD=1;+CNMI=0,1\r")
				r.ctl("deliver", "second")
				r.ask(show)
				r.ask("AT+CMGD=1\r")
				r.network(2, 0, 0)
			})
		})
	}
}

func TestADraftThatHasGoneIsNotSent(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask(textMode + "AT+CMGW=\"111\"\rmine\x1a")
		r.addPort().ask(textMode + "AT+CMGD=1;+CMGW=\"222\"\rtheirs\x1a")
		r.want(r.ask("AT+CMSS=1\r"), "+CMS ERROR: 321")
		r.want(r.ctl("sent"), "")
	})
}

// Another program, or a new SIM, can change a slot with no indication.
func TestASlotThatChangesWithoutAWord(t *testing.T) {
	for name, c := range map[string]struct{ show, act string }{
		"delete":             {show: "AT+CPMS=\"SM\";+CMGR=1\r", act: "AT+CMGD=1\r"},
		"block mode delete":  {show: "AT+CESP\r", act: frame(0x08, 1) + frame(0x1E)},
		"confirmed delivery": {show: "AT+CSMS=1;+CNMI=2,2;+CPMS=\"SM\",\"SM\",\"SM\"\r", act: "AT+CNMA;+CNMI=0,0\r"},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "", func(r *rig) {
				r.ask("AT+CPMS=\"SM\",\"SM\",\"SM\"\r")
				if name == "confirmed delivery" {
					r.ask(c.show)
				}
				r.ctl("deliver", "--acked", "on the old card")
				r.ask(c.show)
				r.setQuirk(func(m *qmi.Message) bool { return m.Kind != qmi.Indication })
				r.ctl("swap")
				r.ask(c.act)
				r.want(r.ask(listUnread), "filler")
			})
		})
	}
}

func TestANewSIMsMessageIsNotMarkedForTheOldOne(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ctl("deliver", "--class=2", "on the old card")
		r.write("AT+CPMS=\"SM\";+CMGR=1\r")
		r.answerOnce(wms.ListMessages) // so that the look at the new card takes its time
		r.ctl("swap")
		r.read()
		r.want(r.ask(listUnread), "filler")
	})
}

func TestOneReferenceCounterServesTheModem(t *testing.T) {
	withRig(t, "no-send-id", func(r *rig) {
		other := r.addPort()
		r.want(r.ask(textMode+"AT+CMGS=\"123\"\ra\x1a"), "+CMGS: 1\r")
		r.want(other.ask(textMode+"AT+CMGS=\"123\"\rb\x1a"), "+CMGS: 2\r")
		r.want(r.ask("AT+CMGW=\"123\"\rc\x1aAT+CMSS=1;+CMSS=1\r"), "+CMSS: 3\r\n\r\n+CMSS: 4\r")
		r.want(other.ask("AT+CESP\r"+frame(0x07, 0x02, 0x00, 0x01, 0x00, 0x02, 0x81, 0x21, 0x00, 0x00, 0x00)), frame(0x25, 0x00, 5))
		r.want(r.ask("AT+CMGF=0;+CMGS=8\r000100028121000000\x1a"), "+CMGS: 6\r")
		r.want(r.ask("AT+CMGS=8\r00012A028121000000\x1a"), "+CMGS: 42\r")
		r.want(r.ask("AT+CMSS=1\r"), "+CMSS: 43\r")
	})
}

func TestAListingThatIsOutOfDateWhenItComes(t *testing.T) {
	t.Run("it lacks a newcomer, which is no news a second time", func(t *testing.T) {
		withRig(t, "", func(r *rig) {
			r.ctl("deliver", "first")
			other := r.addPort()
			other.ask("AT+CNMI=2,1\r")
			release := r.holdAnswer(wms.ListMessages)
			r.write("AT+CMGD=?\r")
			r.ctl("deliver", "second")
			release()
			r.pass(2 * time.Minute)
			r.count(other.read(), "+CMTI", 1)
		})
	})
	t.Run("it has a deleted message, whose successor is spared", func(t *testing.T) {
		withRig(t, "", func(r *rig) {
			r.ctl("deliver", "first")
			other := r.addPort()
			release := r.holdAnswer(wms.ListMessages)
			r.write("AT+CMGD=1,4\r")
			other.ask("AT+CMGD=1\r")
			r.ctl("deliver", "--unannounced", "successor")
			release()
			r.want(r.read(), "OK")
			r.want(r.ask(listUnread), "successor")
		})
	})
}

func TestAMessageThatIsDeletedDuringAListingKeepsItsIndex(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.deliverMany(20)
		other := r.addPort()
		r.ctl("delay", "--latency", "10ms")
		r.write("AT+CNMI=2,1;+CMGL=4\r")
		r.pass(25 * time.Millisecond)
		other.write("AT+CMGD=1\r")
		r.pass(time.Second)
		r.ctl("delay", "--latency", "0")
		r.ctl("deliver", "newcomer")
		r.want(r.read(), `+CMTI: "ME",1`)
		r.want(r.ask("AT+CMGD=1\r"+listUnread), "newcomer")
	})
}

func TestABulkDeleteGoesByTheStatusAtItsTurn(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.deliverMany(40)
		other := r.addPort()
		r.ctl("delay", "--latency", "10ms")
		r.write("AT+CMGDA=\"DEL UNREAD\"\r")
		r.pass(15 * time.Millisecond)
		other.write("AT+CMGR=40\rAT\r")
		r.pass(time.Second)
		r.network(40, 0, 1)
	})
}
