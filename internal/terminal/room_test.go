package terminal

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

func TestAnArrivalDoesNotWaitForBulkWork(t *testing.T) {
	withRig(t, "", func(r *rig) {
		other := r.addPort()
		other.ask("AT+CMGF=1;+CNMI=2,1\r")
		r.ctl("fill", "ME")
		r.ctl("delay", "--latency", "150ms")
		r.write("AT+CMGD=1,1\r")
		r.pass(time.Second)
		r.ctl("deliver", "--acked", "urgent")
		r.pass(time.Second)
		r.want(other.read(), "+CMTI")
		r.want(r.read(), "")
		r.pass(time.Minute)
		r.want(r.read(), "OK")
		r.network(1, 0, 1)
	})
}

func TestWhatTheFirmwareHasAcknowledgedSurvivesAKillOnASlowModem(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ctl("delay", "--latency", "2s")
		for i := range 5 {
			r.ctl("deliver", "--acked", fmt.Sprint("burst ", i))
		}
		r.pass(2 * time.Second)
		r.ctl("delay", "--latency", "0")
		r.restartKilled()
		listing := r.ask(listUnread)
		for i := range 5 {
			r.want(listing, fmt.Sprint("burst ", i))
		}
	})
}

func TestAMessageInMemoryTakesTheModemsFirstFreeSlot(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask("AT+CMGF=1;+CNMI=2,1\r")
		r.ctl("fill", "ME")
		r.ctl("fill", "SM")
		mend, err := r.breakDisk()
		r.must(err)
		r.ctl("deliver", "--acked", "only in memory")
		r.want(r.read(), `+CMTI: "ME",256`)
		r.ask("AT+CMGD=17\r")
		r.network(1, 0, meSlots+30)
		r.want(r.ask("AT+CMGR=256,1\r"), "only in memory")
		r.must(mend())
		r.restartKilled()
		r.want(r.ask(listUnread), "+CMGL: 17,")
	})
}

func TestAFullOverflowLosesNothing(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ctl("fill", "ME")
		for range 1000 {
			r.ctl("deliver", "--acked", "overflowed")
		}
		r.ctl("deliver", "--acked", "for the SIM")
		r.want(r.ask("AT+CMGF=1;+CPMS=\"SM\";+CMGR=1\r"), "for the SIM")
		r.ctl("fill", "SM")
		r.ask("AT+CPMS=\"SM\",\"TA\"\r" + strings.Repeat("AT+CMGW\rdraft\x1a", 255))
		r.ask(direct)
		r.ctl("deliver", "--acked", "for the client")
		r.want(r.read(), "\r\nfor the client\r\n")
		r.ask("AT+CNMI=2,1\r")
		r.ctl("deliver", "--acked", "for later")
		r.want(r.ask("AT+CMGD=2\r")+r.read(), `+CMTI: "SM",2`)
		r.count(r.ask(listUnread), "for ", 1)
	})
}

func TestSharedKeepsEqualMessages(t *testing.T) {
	withStack(t, "", &stack{folder: t.TempDir(), shared: true}, func(r *rig) {
		r.ctl("deliver", "--acked", "again")
		r.ctl("deliver", "--acked", "again")
		r.count(r.ask(listUnread), "again", 2)
	})
}

func TestSharedDeliversAnEqualMessageInTheSameSlot(t *testing.T) {
	withStack(t, "", &stack{folder: t.TempDir(), shared: true}, func(r *rig) {
		r.ask(direct)
		for range 2 {
			r.ctl("deliver", "again")
			r.want(r.read(), "again")
			r.must(r.box.Modem.Delete(qmibackend.Slot{Storage: wms.NV})) // as the other program would
		}
	})
}

func TestSharedLogsNoFailureForAMessageThatTheOtherProgramHasDeleted(t *testing.T) {
	withStack(t, "", &stack{folder: t.TempDir(), shared: true, strict: true}, func(r *rig) {
		r.ask("AT+CNMI=2,1\r")
		r.ctl("deliver", "taken")
		r.want(r.read(), "+CMTI")
		r.must(r.box.Modem.Delete(qmibackend.Slot{Storage: wms.NV})) // as the other program would
		r.want(r.ask("AT+CMGR=1\r"), "+CMS ERROR: 321")
		r.ask("AT+CMGD=1\r")
		r.lacks(r.log.String(), `"warn"`)
	})
}

func TestSharedSpotsTheNetworksRepeat(t *testing.T) {
	withStack(t, "", &stack{folder: t.TempDir(), shared: true}, func(r *rig) {
		r.ctl("report", "7") // it is handed over, and nobody acknowledges it
		r.pass(time.Minute)
		r.ctl("retry")
		r.count(r.ask(listUnread), "+CMGL:", 1)
	})
}

func TestTheOldestReportGivesWay(t *testing.T) {
	for _, setUp := range []string{"AT\r", "AT+CNMI=2,0,0,2\r", "AT+CPMS=\"SM\",\"SM\",\"SM\"\r"} {
		withRig(t, "", func(r *rig) {
			r.ask(setUp)
			const reports = 600
			for i := range reports {
				r.ctl("report", "--to", fmt.Sprint("+1555", i), "1")
			}
			r.deliverMany(3)
			r.pass(time.Minute)
			all := r.ask("AT+CMGF=1;+CPMS=\"MT\";+CMGL;+CPMS=\"SR\";+CMGL\r")
			r.count(all, "message ", 3)
			r.want(all, fmt.Sprintf(`"+1555%d"`, reports-1))
			r.want(all, fmt.Sprintf(`"+1555%d"`, reports-255))
			r.lacks(all, `"+15550"`)
			if s := r.modem.Inspect(); s.Refused > 0 {
				r.Errorf("after %q the modem refused %d", setUp, s.Refused)
			}
		})
	}
}

func TestQuickOpensLeaveTheRoutesAlone(t *testing.T) {
	withRig(t, "", func(r *rig) {
		var writes atomic.Int32
		r.setQuirk(func(m *qmi.Message) bool {
			if m.Service == qmi.WMS && m.ID == wms.SetRoutes {
				writes.Add(1)
			}
			return true
		})
		for range 10 {
			r.ask("ATZE0\r" + direct)
			r.setOpen(false)
			r.pass(time.Second)
			r.setOpen(true)
		}
		r.setOpen(false)
		r.ctl("deliver", "meanwhile")
		r.network(1, 0, 1)
		r.pass(30 * time.Second)
		r.want(fmt.Sprint(writes.Load(), r.modem.Inspect().Routes), "2 [ME ME SM ME ME ME]")
	})
}

func TestTheFirstRoutesLeadToTheSavedStore(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.want(r.ask(`AT+CPMS="SM","SM","SM";&W`+"\r"), "OK")
		r.stop()
		r.must(r.start())
		<-r.settled
		r.want(fmt.Sprint(r.modem.Inspect().Routes), "[SM SM SM SM SM SM]")
	})
}

func TestAnInterceptedMessageReachesNoPort(t *testing.T) {
	for _, setUp := range []string{direct, "AT+CMGF=1;+CNMI=2,1\r"} {
		withRig(t, "", func(r *rig) {
			r.ask(setUp)
			arrivals := 0
			caught, stop := r.box.Intercept(func(pdumode.PDU) bool {
				arrivals++
				return arrivals == 2
			})
			defer stop()
			r.ctl("deliver", "a stranger's")
			seen := r.read()
			r.ctl("deliver", "ours")
			<-caught
			r.pass(time.Minute)
			seen += r.ask(listAll)
			r.want(seen, "a stranger's")
			r.count(seen, "+CMT", 1)
			r.lacks(seen, "ours")
			r.want(fmt.Sprint(r.modem.Inspect().Accepted), "2")
		})
	}
}

func TestTheOverflowOfTheSIMIsStillItsAfterARestart(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask("AT+CPMS=\"SM\",\"SM\",\"SM\"\r")
		r.ctl("fill", "SM")
		r.ctl("deliver", "--acked", "overflowed")
		r.restartKilled()
		r.want(r.ask("AT+CMGF=1;+CPMS=\"SM\";+CMGR=31\r"), "overflowed")
	})
}

func TestTheRepeatOfARefusedMessageIsNoStrayCopy(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask(direct)
		r.ctl("fill", "ME")
		mend, err := r.breakDisk()
		r.must(err)
		r.answerOnce(wms.RawWrite) // which has failed, as we cannot know
		r.ctl("deliver", "--unannounced", "refused at first")
		r.pass(holdLong + qmi.Timeout - time.Second)
		r.network(0, 1, meSlots)
		r.must(mend())
		r.flushInput()
		r.ask("AT+CNMI=0,0;+CMGD=1\r")
		r.pass(time.Minute)
		r.want(r.ask(listUnread), "refused at first")
	})
}

func TestAListingThatFailsHalfWayEmptiesNoStore(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask("AT+CNMI=2,1\r")
		r.ctl("deliver", "known")
		r.want(r.read(), "+CMTI")
		r.ctl("delay", "--latency", "10ms")
		r.ctl("sim", "locked") // after which the stores are measured anew
		r.pass(5 * time.Millisecond)
		r.write("AT+CMGD=?\r")
		r.setQuirk(func(m *qmi.Message) bool {
			if m.Service == qmi.WMS && m.ID == wms.GetStoreMaxSize {
				m.TLVs = qmi.TLVs{qmi.Result(qmi.ErrInternal)}
			}
			return true
		})
		r.pass(time.Second)
		r.quirk.Store(nil)
		r.pass(2 * time.Minute)
		r.lacks(r.read(), "+CMTI")
	})
}

func TestAWriteThatIsUnderWayIsNoNewMessage(t *testing.T) {
	withRig(t, "", func(r *rig) {
		other := r.addPort()
		other.ask("AT+CNMI=2,1\r")
		r.ask(direct)
		release := r.holdAnswer(wms.RawWrite)
		r.ctl("deliver", "just once")
		r.pass(holdLong)
		other.ask("AT+CMGR=1,1\r")
		release()
		r.count(r.read()+r.read(), "just once", 1)
		r.count(other.read(), "+CMTI", 1)
	})
}
