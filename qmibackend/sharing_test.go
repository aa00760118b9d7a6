package qmibackend_test

import (
	"errors"
	"testing"
	"time"

	"qmitty/qmibackend"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

func TestRequestsWaitForAnotherProgramToCloseTheDevice(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.otherOpens(0, 4*time.Second)
		r.must(r.askModel())
		want(r, "warnings after a short wait", r.timesLogged("no SMS until"), 0)
		r.otherOpens(0, 8*time.Second)
		r.must(r.send())
		want(r, "messages sent", r.sent(), 1)
	})
}

func TestOurTransactionIDsDifferFromOtherPrograms(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		for range 20 { // enough to wrap those of CTL
			r.ctl("revoke")
			r.must(r.askModel())
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, request := range r.requests {
			if request.Transaction < 0x80 || request.Service != qmi.CTL && request.Transaction < 0x8000 {
				r.Errorf("%+v", request)
			}
		}
	})
}

func TestAnAnswerThatAnotherProgramTakes(t *testing.T) {
	t.Run("a question is asked again", func(t *testing.T) {
		withRig(t, setup{}, func(r *rig) {
			r.otherTakesAnswer(qmi.DMS, dms.GetModel)
			began := time.Now()
			r.must(r.askModel())
			want(r, "the wait", time.Since(began), 20*time.Millisecond)
		})
	})
	t.Run("a send is not", func(t *testing.T) {
		withRig(t, setup{}, func(r *rig) {
			r.otherTakesAnswer(qmi.WMS, wms.RawSend)
			began := time.Now()
			r.failsWith(r.send(), qmibackend.ErrNoResult)
			want(r, "the wait", time.Since(began).Round(time.Second), time.Minute)
			want(r, "messages sent", r.sent(), 1)
		})
	})
	t.Run("a write and a delete are checked in the store", func(t *testing.T) {
		withRig(t, setup{}, func(r *rig) {
			r.ctl("deliver unrelated")
			r.otherTakesAnswer(qmi.WMS, wms.RawWrite)
			slot, err := r.Backend.Write(wms.NV, r.submit(), wms.Unsent)
			r.must(err)
			want(r, "index", slot.Index, 1)
			want(r, "writes", r.askedSince(qmi.WMS, wms.RawWrite), 1)
			r.otherTakesAnswer(qmi.WMS, wms.Delete)
			r.must(r.Delete(slot))
			want(r, "deletes", r.askedSince(qmi.WMS, wms.Delete), 1)
		})
	})
	t.Run("a write that failed stays failed", func(t *testing.T) {
		withRig(t, setup{}, func(r *rig) {
			r.ctl("fill ME")
			r.otherTakesAnswer(qmi.WMS, wms.RawWrite)
			_, err := r.Backend.Write(wms.NV, r.submit(), wms.Read)
			r.failsWith(err, qmi.ErrSwallowed)
		})
	})
	t.Run("a delete spares the slot's next message", func(t *testing.T) {
		withRig(t, setup{}, func(r *rig) {
			r.ctl("deliver first")
			r.otherTakesAnswer(qmi.WMS, wms.Delete)
			time.AfterFunc(10*time.Millisecond, func() { r.steer("deliver second") })
			r.failsWith(r.Delete(qmibackend.Slot{Storage: wms.NV}), qmi.ErrSwallowed)
			want(r, "stored", r.modem.Inspect().Stored["ME"], 1)
		})
	})
}

func TestASendOutlastsAnotherProgramThatLeavesItsAnswer(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.ctl("delay 40s")
		r.otherOpens(time.Second, time.Second)
		r.must(r.send())
	})
}

func TestAProgramThatKeepsTheDeviceOpenIsNamed(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.otherOpens(0, time.Hour)
		want(r, "the name at first", r.Holder(), "")
		err := r.send()
		r.failsWith(err, qmibackend.ErrAbsent)
		want(r, "the send's outcome is unknown", errors.Is(err, qmibackend.ErrNoResult), false)
		want(r, "the name", r.Holder(), `"uqmid" (process 77)`)
		r.contains(r.logged(), r.Holder())
		began := time.Now()
		r.contains(r.askModel().Error(), r.Holder())
		want(r, "the wait by now", time.Since(began), 0)

		r.pass(time.Hour)
		want(r, "the name afterwards", r.Holder(), "")
		r.contains(r.events(), "Resync")
		r.contains(r.logged(), "the device is free again")
		r.must(r.askModel())
		want(r, "messages sent", r.sent(), 0)
		want(r, "opens of the device", r.dials, 1)
	})
}

func TestAProgramFromBeforeOurConnectionIsNamed(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.ctl("hang")
		r.pass(time.Minute + 500*time.Millisecond)
		r.otherOpens(0, time.Minute)
		r.ctl("restart")
		r.pass(30 * time.Second)
		r.contains(r.Status().Problem.Error(), `"uqmid" (process 77); stop it`)
		r.pass(32 * time.Second)
		r.must(r.askModel())
	})
}

func TestASyncIsNoticedSoonAfterItsSenderClosesTheDevice(t *testing.T) {
	const ms = time.Millisecond
	for name, gap := range map[string]time.Duration{"alone": 5000 * ms, "between opens": 130 * ms, "in a dense run of them": 33 * ms} {
		t.Run(name, func(t *testing.T) {
			withRig(t, setup{}, func(r *rig) {
				r.whileOtherHasDevice(func() { r.other(qmi.CTL, 0, qmi.Sync) })
				for i := range time.Duration(100) {
					r.otherOpens(7*ms+i*gap, 20*ms)
				}
				r.pass(2 * time.Second)
				r.contains(r.events(), "Resync")
				r.wantClients(oneOfEach)
				want(r, "opens of the device", r.dials, 1)
				r.pass(time.Minute)
			})
		})
	}
}

func TestARequestWaitsForASetUpThatOtherProgramsDisturb(t *testing.T) {
	for name, disturb := range map[string]func(*rig){
		"one takes a grant": func(r *rig) { r.otherTakesAnswer(qmi.CTL, qmi.AllocateClient) },
		"ids end again": func(r *rig) {
			r.once(qmi.WMS, wms.GetMessageProtocol, func(m qmi.Message) []qmi.Message {
				r.steer("restart --silent")
				return []qmi.Message{m}
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, setup{}, func(r *rig) {
				r.whileOtherHasDevice(func() { r.other(qmi.CTL, 0, qmi.Sync) })
				disturb(r)
				r.must(r.send())
				want(r, "messages sent", r.sent(), 1)
			})
		})
	}
}

func TestEndlessOpensDoNotPutOffTheRecheck(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		for range 100 {
			r.whileOtherHasDevice(func() {})
			r.pass(5 * time.Millisecond)
		}
		r.contains(r.events(), "Recheck")
	})
}

func TestMovingToAProxyThatStartsLater(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.change(func(d *driver) { d.proxyRuns = true })
		r.presence.Set(true)
		began := time.Now()
		r.must(r.askModel())
		want(r, "the wait", time.Since(began), 0)
		want(r, "link", r.Status().Device, "proxy")
		r.wantClients(oneOfEach)
	})
}

func TestAProxyIsFoundThoughItsOpenOfTheDeviceWasNotSeen(t *testing.T) {
	t.Run("it came while another program had the device", func(t *testing.T) {
		withRig(t, setup{}, func(r *rig) {
			r.presence.Set(true)
			r.pass(time.Second)
			r.change(func(d *driver) { d.proxyRuns = true })
			r.pass(5 * time.Second)
			want(r, "link", r.Status().Device, "proxy")
			want(r, "warnings of a program in the way", r.timesLogged("no SMS until"), 0)
		})
	})
	t.Run("it has not opened the device yet, so a send may end first", func(t *testing.T) {
		withRig(t, setup{}, func(r *rig) {
			r.change(func(d *driver) { d.proxyRuns = true })
			r.ctl("delay 100s")
			r.must(r.send())
			r.pass(time.Minute)
			want(r, "link", r.Status().Device, "proxy")
		})
	})
}

func TestARunOfOtherProgramsCostsOneRecheck(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		for range 3 {
			for range 5 {
				r.whileOtherHasDevice(func() {})
				r.pass(20 * time.Millisecond)
			}
			r.pass(100 * time.Millisecond)
			want(r, "rechecks", announced[qmibackend.Recheck](r), 1)
			r.pass(time.Minute)
		}
		want(r, "notes in the log", r.timesLogged("we yield to it"), 1)
		r.pass(5 * time.Minute)
		r.whileOtherHasDevice(func() {})
		want(r, "notes once the device was no longer shared", r.timesLogged("we yield to it"), 2)
	})
}
