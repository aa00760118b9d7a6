package qmibackend_test

import (
	"fmt"
	"testing"
	"time"

	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

func TestSMSGoesOnWithoutTheClientOfAnotherService(t *testing.T) {
	for _, service := range []qmi.Service{qmi.DMS, qmi.NAS, qmi.UIM} {
		for _, failure := range []treatment{refusal(qmi.ErrClientIDsExhausted), refusal(qmi.ErrInternal), {lost: true}} {
			withModem(t, "dual", func(r *rig) {
				r.intercept(qmi.CTL, qmi.AllocateClient, func(request qmi.TLVs) treatment {
					if qmi.Service(request.Get(0x01).U8()) == service {
						return failure
					}
					return treatment{}
				})
				r.start(qmibackend.Config{})
				r.must(r.send())
				r.ctl("deliver heard")
				want(r, "arrivals", announced[qmibackend.Stored](r), 1)
				r.pass(time.Hour)
				want(r, "warnings", r.timesLogged("going on without"), 1)

				r.stopIntercepting()
				r.pass(6 * time.Minute)
				r.must(r.askModel())
				r.wantSIM(uim.Ready)
				r.wantClients(oneOfEach)
			})
		}
	}
}

func TestTheNetworkAndTheSIMComeBeforeTheFirmwaresReadiness(t *testing.T) {
	withModem(t, "dual", func(r *rig) {
		r.intercept(qmi.WMS, wms.GetServiceReadyStatus, func(qmi.TLVs) treatment {
			return treatment{response: qmi.TLVs{qmi.Result(0), qmi.NewTLV(0x11).U32(uint32(wms.ReadyCDMA))}}
		})
		r.start(qmibackend.Config{})
		r.must(r.send())
		r.contains(r.ctl("sent"), "3gpp 1234")

		r.ctl("refuse NAS 0x24")
		r.ctl("radio umts")
		r.must(r.send())

		r.ctl("refuse NAS 0x24 --qmi 0")
		r.ctl("sim removed")
		r.wantSIM(uim.Absent)
		r.ctl("radio cdma")
		r.wantSIM(uim.Ready)
	})
}

// ignoreEndedIDs makes the firmware silent towards the ids that it does not know.
func (r *rig) ignoreEndedIDs() {
	r.setQuirk(func(m qmi.Message) []qmi.Message {
		if qmi.Is(m.TLVs.Err(), qmi.ErrInvalidClientID) {
			return nil
		}
		return []qmi.Message{m}
	})
}

func TestASyncIsNoticedSoonOnFirmwareThatIgnoresEndedIDs(t *testing.T) {
	anothersSync := func(r *rig) { r.whileOtherHasDevice(func() { r.other(qmi.CTL, 0, qmi.Sync) }) }
	for name, end := range map[string]func(*rig){
		"another program's": anothersSync,
		"during a send": func(r *rig) {
			anothersSync(r)
			go func() { _ = r.send() }() // whose result cannot be known
		},
		"a relayed program's": func(r *rig) { r.must(r.relayed(func(qmi.Message) {}).Client(qmi.CTL, 0).Do(qmi.Sync)) },
		"the modem's own":     func(r *rig) { r.ctl("restart") },
	} {
		for _, personality := range []string{"standard", "no-uim"} {
			t.Run(name+" on "+personality, func(t *testing.T) {
				withModem(t, personality, func(r *rig) {
					var saves int
					r.start(qmibackend.Config{SaveLease: func(qmibackend.Lease) { saves++ }})
					r.ignoreEndedIDs()
					r.pass(reconnection)
					end(r)
					r.pass(2 * time.Second)
					r.events()
					r.ctl("deliver heard")
					want(r, "arrivals", announced[qmibackend.Stored](r), 1)
					want(r, "saves of the lease, with that of the start", saves, 2)
					want(r, "releases", r.askedSince(qmi.CTL, qmi.ReleaseClient), 0)
				})
			})
		}
	}
}

func TestASlowModemIsNotTakenForOneThatIgnoresUs(t *testing.T) {
	for _, latency := range []time.Duration{400 * time.Millisecond, 1500 * time.Millisecond, 4 * time.Second} {
		withRig(t, setup{}, func(r *rig) {
			r.ctl(fmt.Sprint("delay --latency ", latency))
			r.whileOtherHasDevice(func() {})
			r.pass(time.Minute)
			want(r, "new ids", r.askedSince(qmi.CTL, qmi.AllocateClient), 0)
		})
	}
	withRig(t, setup{}, func(r *rig) { // where only WMS is busy
		r.intercept(qmi.WMS, wms.GetIndicationRegister, func(qmi.TLVs) treatment { return treatment{delay: 4 * time.Second} })
		r.whileOtherHasDevice(func() {})
		r.pass(time.Minute)
		want(r, "new ids", r.askedSince(qmi.CTL, qmi.AllocateClient), 0)
	})
}
