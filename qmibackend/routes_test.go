package qmibackend_test

import (
	"fmt"
	"testing"
	"time"

	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

var (
	storing = qmibackend.Routing{Storage: wms.NV}
	direct  = qmibackend.Routing{Storage: wms.NV, Transfer: [...]bool{true, true, true, true, true}}
)

const (
	storingRoutes = "[ME ME SM ME ME ME]"
	directRoutes  = "[transfer transfer SM transfer transfer transfer]"
)

func (r *rig) wantRoutes(routes string) {
	r.Helper()
	want(r, "routes", fmt.Sprint(r.modem.Inspect().Routes), routes)
}

func TestRoutesAreWrittenOnlyWhenTheyDiffer(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.must(r.SetRouting(storing))
		want(r, "writes of the modem's own routes", r.askedSince(qmi.WMS, wms.SetRoutes), 0)
		r.must(r.SetRouting(direct))
		want(r, "writes of new routes", r.askedSince(qmi.WMS, wms.SetRoutes), 1)
		r.must(r.SetRouting(direct))
		want(r, "requests for the same again", r.askedSince(0, 0), 0)

		r.ctl("revoke")
		r.must(r.SetRouting(direct))
		want(r, "writes in a new session", r.askedSince(qmi.WMS, wms.SetRoutes), 0)
		r.ctl("restart")
		r.must(r.SetRouting(direct))
		r.wantRoutes(directRoutes)
	})
}

func TestRoutesThatAnotherProgramHasChangedArePutBack(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.must(r.SetRouting(storing))
		for range 3 {
			r.whileOtherHasDevice(func() {
				discardClass1 := qmi.NewTLV(0x01).U16(1).U8(0, 1, byte(wms.NoStorage), byte(wms.Discard))
				r.must(r.other(qmi.WMS, r.otherClient(qmi.WMS), wms.SetRoutes, discardClass1).Err())
			})
			r.pass(time.Second)
			r.must(r.SetRouting(storing))
			r.wantRoutes(storingRoutes)
		}
	})
}

func TestIgnoredRoutesAreWrittenOnce(t *testing.T) {
	withRig(t, setup{personality: "routes-ignored"}, func(r *rig) {
		for range 5 {
			r.must(r.SetRouting(qmibackend.Routing{Storage: wms.SIM, Reports: true}))
			r.whileOtherHasDevice(func() {})
			r.pass(time.Second)
		}
		want(r, "writes", r.askedSince(qmi.WMS, wms.SetRoutes), 1)
	})
}

func TestRoutesThatCannotBeReadAreWrittenOnce(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.setQuirk(func(m qmi.Message) []qmi.Message {
			if m.Service == qmi.WMS && m.ID == wms.GetRoutes {
				m.TLVs = qmi.TLVs{qmi.Result(qmi.ErrNotSupported)}
			}
			return []qmi.Message{m}
		})
		for _, routing := range []qmibackend.Routing{direct, direct, storing, storing} {
			r.must(r.SetRouting(routing))
		}
		want(r, "writes", r.askedSince(qmi.WMS, wms.SetRoutes), 2)
		r.wantRoutes(storingRoutes)
	})
}

func TestRoutesStoreWhileOtherProgramsOpenTheDevice(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.must(r.SetRouting(direct))
		r.askedSince(0, 0)
		for range 10 {
			r.whileOtherHasDevice(func() {})
			r.pass(time.Minute)
			r.contains(r.events(), "Recheck")
			r.must(r.SetRouting(direct))
			r.wantRoutes(storingRoutes)
		}
		want(r, "writes", r.askedSince(qmi.WMS, wms.SetRoutes), 1)
		r.pass(5 * time.Minute)
		r.contains(r.events(), "Recheck")
		r.must(r.SetRouting(direct))
		r.wantRoutes(directRoutes)
	})
}

func TestASharedModemsChannelsAreOnlyAddedTo(t *testing.T) {
	withRig(t, setup{personality: "dual", shared: true}, func(r *rig) {
		phone := r.otherClient(qmi.WMS)
		alerts := qmi.NewTLV(0x10).U16(1).U16(4370).U16(4383).Bool(true)
		r.must(r.other(qmi.WMS, phone, wms.SetBroadcastConfig, qmi.NewTLV(0x01, byte(wms.Mode3GPP)), alerts).Err())
		presidential := qmi.NewTLV(0x11).U16(1).U16(0x1000).U16(1).Bool(true)
		r.must(r.other(qmi.WMS, phone, wms.SetBroadcastConfig, qmi.NewTLV(0x01, byte(wms.ModeCDMA)), presidential).Err())

		r.must(r.SetChannels([]wms.Range{{First: 1, Last: 1}, {First: 4371, Last: 4372}}))
		r.askedSince(0, 0)
		r.must(r.SetChannels([]wms.Range{{First: 1, Last: 1}}))
		want(r, "writes of nothing new", r.askedSince(qmi.WMS, wms.SetBroadcastConfig), 0)
		r.must(r.SetChannels(nil))

		channels, err := r.Channels()
		r.must(err)
		want(r, "channels", fmt.Sprint(channels), "[{4370 4383} {1 1}]")
		cdma := r.other(qmi.WMS, phone, wms.GetBroadcastConfig, qmi.NewTLV(0x01, byte(wms.ModeCDMA))).Get(0x11)
		want(r, "CDMA reception", cdma.Bool(), true)
		want(r, "CDMA categories", cdma.U16() > 1, true)
		want(r, "the first category and language", [2]uint16{cdma.U16(), cdma.U16()}, [2]uint16{0x1000, 1})
	})
}

func TestASharedModemsChannelsAreNotWrittenUnlessTheyCanBeRead(t *testing.T) {
	withRig(t, setup{shared: true}, func(r *rig) {
		r.once(qmi.WMS, wms.GetBroadcastConfig, func(m qmi.Message) []qmi.Message {
			m.TLVs = qmi.TLVs{qmi.Result(qmi.ErrInternal)}
			return []qmi.Message{m}
		})
		r.failsWith(r.SetChannels([]wms.Range{{First: 50, Last: 50}}), qmi.ErrInternal)
		want(r, "writes", r.askedSince(qmi.WMS, wms.SetBroadcastConfig), 0)
	})
}
