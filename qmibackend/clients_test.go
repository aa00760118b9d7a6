package qmibackend_test

import (
	"syscall"
	"testing"
	"time"

	"qmitty/qmibackend"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
)

func TestAModemThatTakesNoRequestsIsLost(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.change(func(d *driver) { d.stalled = true })
		began := time.Now()
		if r.askModel() == nil {
			r.Fatal("the modem answered")
		}
		r.pass(time.Second)
		want(r, "connected", r.Status().Connected, false)
		want(r, "in time", time.Since(began) < 15*time.Second, true)
		r.contains(r.logged(), "stopped taking requests")

		r.change(func(d *driver) { d.stalled = false })
		r.pass(10 * time.Second)
		r.must(r.askModel())
		r.wantClients(oneOfEach)
	})
}

func TestACloseThatBlocksDoesNotHoldUpTheExit(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.change(func(d *driver) { d.stalled = true })
		began := time.Now()
		r.Close()
		want(r, "in time", time.Since(began) < 3*time.Second, true)
	})
}

func TestAFailedWriteIsLoggedWithItsOwnError(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.change(func(d *driver) { d.writeError = syscall.EPIPE })
		r.failsWith(r.askModel(), syscall.EPIPE)
		r.contains(r.logged(), `lost: broken pipe","message":"modem lost`)
	})
}

func TestAnIdleModemMaySleep(t *testing.T) {
	for proxied, probes := range map[bool]int{false: 10, true: 20} {
		withRig(t, setup{proxied: proxied}, func(r *rig) {
			r.pass(10 * time.Minute)
			want(r, "requests in ten minutes", r.askedSince(0, 0), probes)
		})
	}
}

func TestTheRequestThatFindsARestartSucceeds(t *testing.T) {
	for _, proxied := range []bool{false, true} {
		withRig(t, setup{proxied: proxied}, func(r *rig) {
			r.ctl("restart --silent")
			r.must(r.askModel())
			r.ctl("restart --silent")
			r.must(r.send())
			want(r, "messages sent", r.sent(), 1)
			want(r, "last closes of the device", r.lastCloses, 0)
			r.wantClients(oneOfEach)
		})
	}
}

func TestASendThatARestartCutsOffIsNotRepeated(t *testing.T) {
	withRig(t, setup{proxied: true}, func(r *rig) {
		r.ctl("fail --no-answer")
		time.AfterFunc(time.Second, func() { r.steer("restart") })
		r.failsWith(r.send(), qmibackend.ErrNoResult)
		r.pass(time.Hour)
		want(r, "messages sent", r.sent(), 1)
	})
}

func TestNoClientIDLeaks(t *testing.T) {
	late := func(by time.Duration) func(*rig) {
		return func(r *rig) {
			r.once(qmi.CTL, qmi.AllocateClient, func(m qmi.Message) []qmi.Message {
				time.AfterFunc(by, func() { r.arrive(m) })
				return nil
			})
			r.ctl("restart")
		}
	}
	for name, c := range map[string]struct {
		proxied bool
		fault   func(*rig)
	}{
		"an Allocate answered late":                  {fault: late(8 * time.Second)},
		"an Allocate answered late behind the proxy": {fault: late(8 * time.Second), proxied: true},
		"an Allocate answered after we gave up":      {fault: late(25 * time.Second)},
		"a USB reset": {fault: func(r *rig) {
			r.change(func(d *driver) { d.writeError = syscall.EIO })
			r.failsWith(r.askModel(), syscall.EIO)
			r.change(func(d *driver) { *d = driver{node: "second"} })
		}},
		"a Sync that voided nothing": {fault: func(r *rig) {
			r.arrive(qmi.Message{Service: qmi.CTL, Kind: qmi.Indication, ID: qmi.Sync})
		}},
		"a client revoked":                  {fault: func(r *rig) { r.ctl("revoke") }},
		"a client revoked behind the proxy": {fault: func(r *rig) { r.ctl("revoke") }, proxied: true},
		"a pause behind the proxy": {proxied: true, fault: func(r *rig) {
			r.setQuirk(func(qmi.Message) []qmi.Message { return nil })
			r.pass(time.Minute)
			want(r, "connected", r.Status().Connected, false)
			r.setQuirk(nil)
		}},
		"a restart between two allocations": {fault: func(r *rig) {
			r.setQuirk(func(m qmi.Message) []qmi.Message {
				if m.Service == qmi.CTL && m.ID == qmi.AllocateClient && qmi.Service(m.TLVs.Get(0x01).U8()) == qmi.DMS {
					r.setQuirk(nil)
					r.steer("restart")
				}
				return []qmi.Message{m}
			})
			r.ctl("restart")
		}},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, setup{proxied: c.proxied}, func(r *rig) {
				c.fault(r)
				r.pass(2 * time.Minute)
				r.contains(r.events(), "Resync")
				r.must(r.askModel())
				r.wantClients(oneOfEach)
				r.Close()
				r.wantClients("map[]")
			})
		})
	}
}

// ownID returns the id of the backend's DMS client.
func (r *rig) ownID() qmi.ClientID {
	r.must(r.askModel())
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.requests[len(r.requests)-1].Client
}

func TestAClientThatIsWithdrawnUnannounced(t *testing.T) {
	withRig(t, setup{proxied: true}, func(r *rig) {
		r.otherReleases(qmi.DMS, r.ownID())
		r.must(r.askModel())
		r.wantClients(oneOfEach)
	})
}

func TestIDsThatHaveEndedAreNeverReleased(t *testing.T) {
	for name, end := range map[string]func(*rig){
		"a restart": func(r *rig) { r.ctl("restart") },
		"a Sync":    func(r *rig) { r.whileOtherHasDevice(func() { r.other(qmi.CTL, 0, qmi.Sync) }) },
		"a restart of firmware that ignores unknown ids": func(r *rig) {
			r.setQuirk(func(m qmi.Message) []qmi.Message {
				if qmi.Is(m.TLVs.Err(), qmi.ErrInvalidClientID) {
					return nil
				}
				return []qmi.Message{m}
			})
			r.ctl("restart --silent")
		},
	} {
		for _, s := range []setup{{}, {proxied: true}, {personality: "no-uim"}} {
			t.Run(name, func(t *testing.T) {
				withRig(t, s, func(r *rig) {
					end(r)
					r.pass(2 * time.Minute)
					want(r, "releases", r.askedSince(qmi.CTL, qmi.ReleaseClient), 0)
					r.must(r.askModel())
				})
			})
		}
	}
}

func TestAnExitLeavesAloneAnIDThatIsAnothersByNow(t *testing.T) {
	withRig(t, setup{proxied: true}, func(r *rig) {
		ours := r.ownID()
		r.ctl("restart")
		for id := qmi.ClientID(0); id != ours; {
			id = r.otherClient(qmi.DMS)
			if id != ours {
				r.otherReleases(qmi.DMS, id)
			}
		}
		r.Close()
		r.must(r.other(qmi.DMS, ours, dms.GetModel).Err())
	})
}

// cdc-wdm can come to hand out each answer only when the next one is announced.
func TestLaggingAnswersStopTheAllocating(t *testing.T) {
	for _, behind := range []int{1, 3, 8} {
		withRig(t, setup{}, func(r *rig) {
			var queue []qmi.Message
			r.setQuirk(func(m qmi.Message) []qmi.Message {
				queue = append(queue, m)
				due := queue[:max(0, len(queue)-behind)]
				queue = queue[len(due):]
				return due
			})
			r.failsWith(r.askModel(), qmi.ErrTimeout)
			r.pass(10 * time.Minute)
			r.contains(r.logged(), "answers lag behind our requests; restart or replug the modem")
			want(r, "allocations", r.askedSince(qmi.CTL, qmi.AllocateClient), 0)

			r.setQuirk(nil)
			r.pass(10 * time.Second)
			r.must(r.askModel())
			r.wantClients(oneOfEach)
		})
	}
}

func TestASlowModemIsNotTakenForALaggingOne(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.ctl("delay --latency 1500ms")
		r.ctl("restart")
		r.pass(time.Minute)
		r.must(r.askModel())
		r.wantClients(oneOfEach)
	})
}

func TestAClientTakenOnFirstUseIsReleasedLikeTheRest(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.must(r.ListenUSSD())
		r.wantClients("map[DMS:1 NAS:1 UIM:1 VOICE:1 WMS:1]")
		r.ctl("revoke")
		r.must(r.askModel())
		r.wantClients(oneOfEach)
		r.must(r.ListenUSSD())
		r.Close()
		r.wantClients("map[]")
	})
}
