package terminal

import (
	"sync/atomic"
	"testing"
	"time"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// Some firmware keeps reports in a memory that QMI has no name for, and gives an index all the same.
func TestAReportThatTheModemFilesElsewhere(t *testing.T) {
	t.Run("it names another message's slot", func(t *testing.T) {
		withRig(t, "", func(r *rig) {
			r.ctl("deliver", "unrelated")
			r.ctl("fill", "ME") // so that the simulator keeps no copy
			r.ask("AT+CMGF=1;+CNMI=2,0,0,1\r")
			r.answerOnce(wms.RawWrite, qmi.Result(0), qmi.NewTLV(0x01).U32(0))
			r.ctl("report", "77")
			r.pass(holdLong)
			r.want(r.read(), "+CDS: 6,77")
			r.want(r.ask("AT+CMGL\r"), "unrelated")
		})
	})
	for name, failure := range map[string]qmi.Error{"its slot is empty": qmi.ErrNoEntry, "it cannot be read": qmi.ErrTPDUType} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "", func(r *rig) {
				r.setQuirk(func(m *qmi.Message) bool {
					if m.Service == qmi.WMS && m.ID == wms.RawRead {
						m.TLVs = qmi.TLVs{qmi.Result(failure)}
					}
					return true
				})
				r.ctl("report", "77")
				r.want(r.ask("AT+CMGF=1;+CMGL\r"), `"REC UNREAD",6,77`)
			})
		})
	}
}

func TestASentMessageDoesNotMarkItsSuccessor(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ctl("delay", "60s")
		r.ask("AT+CMGF=1;+CPMS=\"SM\",\"SM\";+CMGW=\"123\"\rdraft\x1aAT+CMSS=1\r")
		r.ctl("swap")
		r.pass(time.Minute)
		r.want(r.read(), "+CMSS: ")
		r.want(r.ask("AT+CMGD=1,2;+CMGL\r"), `+CMGL: 1,"REC UNREAD"`)
	})
}

func TestAnArrivalOutlivesAModemWithoutMemory(t *testing.T) {
	withRig(t, "no-nv", func(r *rig) {
		r.ask("AT+CMGF=1;+CSMS=1;+CNMI=2,2\r")
		r.ctl("deliver", "kept")
		r.ctl("coverage", "off")
		r.ctl("unplug")
		r.setOpen(false)
		r.ctl("plug")
		r.pass(2 * time.Second)
		r.setOpen(true)
		r.want(r.ask(listAll), "kept")
	})
}

func TestAMessageIsAnnouncedAfterAFailedRead(t *testing.T) {
	for name, answer := range map[string]qmi.TLVs{"refused": {qmi.Result(qmi.ErrInternal)}, "unanswered": nil} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "", func(r *rig) {
				r.ask("AT+CNMI=2,1\r")
				r.ctl("deliver", "first")
				r.want(r.read(), `+CMTI: "ME",1`)
				r.answerOnce(wms.Delete) // the slot is free, and we do not know it
				r.ask("AT+CMGD=1\r")
				r.pass(qmi.Timeout)
				r.want(r.read(), "+CMS ERROR: 300")
				r.answerOnce(wms.RawRead, answer...)
				r.ctl("deliver", "second")
				r.pass(time.Minute)
				r.want(r.read(), `+CMTI: "ME",1`)
				r.pass(time.Hour)
				r.want(r.read(), "")
			})
		})
	}
}

func TestAGarbledMessageDoesNotSpoilAListing(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ctl("deliver", "same")
		r.ctl("deliver", "same")
		r.answerOnce(wms.RawRead, qmi.Result(0), qmi.NewTLV(0x01, byte(wms.Unread), byte(wms.Format3GPP)).U16(200))
		r.want(r.ask("AT+CMGF=1;+CMGL\r"), "same\r\n\r\nOK")
	})
}

func TestOurOwnReadLeavesAMessageUnreadWhenTheCheckFails(t *testing.T) {
	withRig(t, "reading-marks", func(r *rig) {
		r.answerOnce(wms.ListMessages, qmi.Result(qmi.ErrInternal))
		r.ctl("deliver", "unseen")
		r.want(r.ask("AT+CMGF=1;+CMGD=1,1;+CMGL\r"), "unseen")
	})
}

func TestRefusedRoutesAreTriedAgainUnlessUnsupported(t *testing.T) {
	for failure, want := range map[qmi.Error]int32{qmi.ErrInternal: 2, qmi.ErrNotSupported: 1} {
		withRig(t, "routes-ignored", func(r *rig) {
			var tries atomic.Int32
			r.setQuirk(func(m *qmi.Message) bool {
				if m.Service == qmi.WMS && m.ID == wms.SetRoutes && tries.Add(1) == 1 {
					m.TLVs = qmi.TLVs{qmi.Result(failure)}
				}
				return true
			})
			r.ask(direct)
			r.pass(time.Hour)
			if tries.Load() != want {
				r.Errorf("%v: %d tries, want %d", failure, tries.Load(), want)
			}
		})
	}
}
