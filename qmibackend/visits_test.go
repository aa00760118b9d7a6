package qmibackend_test

import (
	"errors"
	"net"
	"testing"
	"time"

	"qmitty/qmibackend"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

func TestRequestsWaitOutAShortVisit(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.visit(0, 4*time.Second)
		r.must(r.askModel())
		r.visit(0, 8*time.Second)
		r.must(r.send())
		want(r, "messages sent", r.sent(), 1)
	})
}

func TestOurTransactionsAreNeverAVisitors(t *testing.T) {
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

func TestAnAnswerThatAVisitorSwallows(t *testing.T) {
	t.Run("a question is asked again", func(t *testing.T) {
		withRig(t, setup{}, func(r *rig) {
			r.swallow(qmi.DMS, dms.GetModel)
			began := time.Now()
			r.must(r.askModel())
			want(r, "the wait", time.Since(began), 20*time.Millisecond)
		})
	})
	t.Run("a send is not", func(t *testing.T) {
		withRig(t, setup{}, func(r *rig) {
			r.swallow(qmi.WMS, wms.RawSend)
			began := time.Now()
			r.failsWith(r.send(), qmibackend.ErrNoResult)
			want(r, "the wait", time.Since(began).Round(time.Second), time.Minute)
			want(r, "messages sent", r.sent(), 1)
		})
	})
	t.Run("a write and a delete are looked into", func(t *testing.T) {
		withRig(t, setup{}, func(r *rig) {
			r.ctl("deliver unrelated")
			r.swallow(qmi.WMS, wms.RawWrite)
			slot, err := r.Backend.Write(wms.NV, r.submit(), wms.Unsent)
			r.must(err)
			want(r, "index", slot.Index, 1)
			want(r, "writes", r.made(qmi.WMS, wms.RawWrite), 1)
			r.swallow(qmi.WMS, wms.Delete)
			r.must(r.Delete(slot))
			want(r, "deletes", r.made(qmi.WMS, wms.Delete), 1)
		})
	})
	t.Run("a write that failed stays failed", func(t *testing.T) {
		withRig(t, setup{}, func(r *rig) {
			r.ctl("fill ME")
			r.swallow(qmi.WMS, wms.RawWrite)
			_, err := r.Backend.Write(wms.NV, r.submit(), wms.Read)
			r.failsWith(err, qmi.ErrSwallowed)
		})
	})
	t.Run("a delete spares the slot's next message", func(t *testing.T) {
		withRig(t, setup{}, func(r *rig) {
			r.ctl("deliver first")
			r.swallow(qmi.WMS, wms.Delete)
			time.AfterFunc(10*time.Millisecond, func() { r.steer("deliver second") })
			r.failsWith(r.Delete(qmibackend.Slot{Storage: wms.NV}), qmi.ErrSwallowed)
			want(r, "stored", r.modem.Inspect().Stored["ME"], 1)
		})
	})
}

func TestASendOutlastsAVisitThatLeavesItsAnswer(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.ctl("delay 40s")
		r.visit(time.Second, time.Second)
		r.must(r.send())
	})
}

func TestAHolderIsNamed(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.visit(0, time.Hour)
		want(r, "the holder at first", r.Holder(), "")
		err := r.send()
		r.failsWith(err, qmibackend.ErrAbsent)
		want(r, "the send's fate unknown", errors.Is(err, qmibackend.ErrNoResult), false)
		want(r, "the holder", r.Holder(), `"uqmid" (process 77)`)
		r.contains(r.logged(), r.Holder())
		began := time.Now()
		r.contains(r.askModel().Error(), r.Holder())
		want(r, "the wait by now", time.Since(began), 0)

		r.pass(time.Hour)
		want(r, "the holder afterwards", r.Holder(), "")
		r.contains(r.events(), "Resync")
		r.must(r.askModel())
		want(r, "messages sent", r.sent(), 0)
		want(r, "opens of the device", r.dials, 1)
	})
}

func TestAHolderFromBeforeOurConnectionIsNamed(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.ctl("hang")
		r.pass(time.Minute + 500*time.Millisecond)
		r.visit(0, time.Minute)
		r.ctl("restart")
		r.pass(30 * time.Second)
		r.contains(r.Status().Problem.Error(), `"uqmid" (process 77); stop it`)
		r.pass(32 * time.Second)
		r.must(r.askModel())
	})
}

func TestASyncIsNoticedSoonAfterItsVisit(t *testing.T) {
	const ms = time.Millisecond
	for name, gap := range map[string]time.Duration{"alone": 5000 * ms, "between visits": 130 * ms, "in a dense run of them": 33 * ms} {
		t.Run(name, func(t *testing.T) {
			withRig(t, setup{}, func(r *rig) {
				r.during(func() { r.other(qmi.CTL, 0, qmi.Sync) })
				for i := range time.Duration(100) {
					r.visit(7*ms+i*gap, 20*ms)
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

func TestARequestWaitsForASetUpThatVisitorsDisturb(t *testing.T) {
	for name, disturb := range map[string]func(*rig){
		"one takes a grant": func(r *rig) { r.swallow(qmi.CTL, qmi.AllocateClient) },
		"ids end again": func(r *rig) {
			r.once(qmi.WMS, wms.GetMessageProtocol, func(m qmi.Message) []qmi.Message {
				r.steer("restart --silent")
				return []qmi.Message{m}
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, setup{}, func(r *rig) {
				r.during(func() { r.other(qmi.CTL, 0, qmi.Sync) })
				disturb(r)
				r.must(r.send())
				want(r, "messages sent", r.sent(), 1)
			})
		})
	}
}

func TestEndlessVisitsDoNotPutOffTheRecheck(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		for range 100 {
			r.during(func() {})
			r.pass(5 * time.Millisecond)
		}
		r.contains(r.events(), "Recheck")
	})
}

func TestMovingToAProxyThatStartsLater(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.change(func(d *driver) { d.proxyRuns = true })
		r.door.Set(true)
		began := time.Now()
		r.must(r.askModel())
		want(r, "the wait", time.Since(began), 0)
		want(r, "link", r.Status().Device, "proxy")
		r.wantClients(oneOfEach)
	})
}

// relayed returns the connection of a program that the backend relays.
func (r *rig) relayed(indication func(qmi.Message)) *qmi.Conn {
	near, far := net.Pipe()
	r.must(r.Relay(far))
	conn := qmi.NewConn(near, qmi.Hooks{
		Indication: indication, Traffic: func(qmi.Message) {}, Skipped: func(error) {}, Failed: func(qmi.Client, error) {},
	})
	r.Cleanup(conn.Close)
	return conn
}

func TestRelayedProgramsKeepTheirIDsAndGetTheirOwnAnswers(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		first := r.relayed(func(qmi.Message) {})
		kept, err := first.Allocate(qmi.DMS)
		r.must(err)
		first.Close()

		r.ctl("delay --latency 1s")
		failures := make(chan error)
		for range 3 { // all with the same client, and transaction 1
			go func() { failures <- r.relayed(func(qmi.Message) {}).Client(qmi.DMS, kept.ID).Do(dms.GetModel) }()
		}
		r.must(errors.Join(<-failures, <-failures, <-failures))
		r.wantClients("map[DMS:2 NAS:1 UIM:1 WMS:1]")
	})
}

func TestARelayedProgramGetsItsOwnIndications(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		heard := make(chan qmi.Message, 10)
		client, err := r.relayed(func(m qmi.Message) { heard <- m }).Allocate(qmi.WMS)
		r.must(err)
		r.must(wms.Client{Client: client}.ReportMessages())
		r.ctl("deliver both")
		r.contains(r.events(), "Stored")
		want(r, "indications", len(heard), 1)
		want(r, "their client", (<-heard).Client, client.ID)
	})
}

func TestARelayedSyncCutsOffNobody(t *testing.T) {
	for _, proxied := range []bool{false, true} {
		withRig(t, setup{proxied: proxied}, func(r *rig) {
			guest := r.relayed(func(qmi.Message) {})
			r.must(guest.Client(qmi.CTL, 0).Do(qmi.Sync))
			r.wantClients(oneOfEach)
			_, err := guest.Allocate(qmi.DMS)
			r.must(err)
		})
	}
}

func TestAnIDGrantedToARelayedProgramThatHasLeftIsReleased(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.ctl("delay --latency 100ms")
		guest := r.relayed(func(qmi.Message) {})
		time.AfterFunc(10*time.Millisecond, guest.Close)
		_, err := guest.Allocate(qmi.DMS)
		r.failsWith(err, qmi.ErrClosed)
		r.pass(time.Second)
		r.wantClients(oneOfEach)
	})
}

// On the device itself, a program that is killed just after it has written a request has still made it.
func TestARelayedProgramsLastRequestIsPassedOn(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		for range 20 {
			id := r.otherClient(qmi.DMS)
			near, far := net.Pipe()
			r.must(r.Relay(far))
			release := qmi.Message{Transaction: 1, ID: qmi.ReleaseClient, TLVs: qmi.TLVs{qmi.NewTLV(0x01, byte(qmi.DMS), byte(id))}}
			_, err := near.Write(release.Encode())
			r.must(errors.Join(err, near.Close()))
			r.wantClients(oneOfEach)
		}
	})
}
