package qmibackend_test

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"qmitty/qmibackend"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

func TestNetworkIndicationsComeOnlyWhileWatched(t *testing.T) {
	withModem(t, "standard", func(r *rig) {
		changesHeard := func() int {
			announced[qmibackend.Event](r)
			r.ctl("coverage roaming")
			return announced[qmibackend.NetworkChanged](r)
		}
		r.start(qmibackend.Config{})
		whileWatched := changesHeard()
		want(r, "watchers at first", r.modem.Inspect().NetworkWatchers, 1)

		want(r, "requests to stop", r.cost(func() { r.WatchNetwork(false) }), 2)
		want(r, "requests to stay so", r.cost(func() { r.WatchNetwork(false) }), 0)
		want(r, "changes heard", changesHeard(), 0)
		r.ctl("restart")
		r.pass(reconnection)
		want(r, "watchers after a restart", r.modem.Inspect().NetworkWatchers, 0)

		announced[qmibackend.Event](r)
		r.WatchNetwork(true)
		want(r, "hints to look again", announced[qmibackend.NetworkChanged](r), 1)
		want(r, "changes heard", changesHeard(), whileWatched)
	})
}

func TestLostServiceIsAnnouncedEvenWhileTheNetworkIsNotWatched(t *testing.T) {
	for name, c := range map[string]struct {
		firmware string
		shared   bool
		heard    int
	}{
		"limit taken":      {firmware: "refuse NAS 0x70 --qmi 0", heard: 1},
		"limit refused":    {firmware: "refuse NAS 0x70 --qmi 71"},
		"limit unanswered": {firmware: "refuse NAS 0x70 --no-answer"},
		"shared":           {firmware: "refuse NAS 0x70 --qmi 0", shared: true},
	} {
		withModem(t, "standard", func(r *rig) {
			r.ctl(c.firmware)
			r.start(qmibackend.Config{Shared: c.shared})
			r.WatchNetwork(false)
			r.pass(time.Minute)
			announced[qmibackend.Event](r)
			r.ctl("operator Elsewhere")
			want(r, name+": changes heard while service lasts", announced[qmibackend.NetworkChanged](r), 0)
			for _, coverage := range []string{"off", "on", "packet-only"} {
				r.ctl("coverage " + coverage)
				want(r, name+": changes heard for coverage "+coverage, announced[qmibackend.NetworkChanged](r), c.heard)
			}
		})
	}
}

func TestWatchNetworkWaitsForNoModem(t *testing.T) {
	withModem(t, "standard", func(r *rig) {
		r.start(qmibackend.Config{})
		r.ctl("hang")
		before := time.Now()
		for i := range 101 {
			r.WatchNetwork(i%2 != 0)
		}
		want(r, "time taken", time.Since(before), 0)
		r.ctl("restart")
		r.pass(reconnection)
		want(r, "watchers", r.modem.Inspect().NetworkWatchers, 0)
	})
}

func TestAnUnansweredWatchIsAskedForAgain(t *testing.T) {
	withModem(t, "standard", func(r *rig) {
		r.start(qmibackend.Config{})
		r.intercept(qmi.NAS, nas.RegisterIndications, func(qmi.TLVs) treatment { return treatment{lost: true} })
		r.WatchNetwork(false)
		r.pass(time.Second)
		r.stopIntercepting()
		r.pass(qmi.Timeout)
		want(r, "watchers", r.modem.Inspect().NetworkWatchers, 0)
	})
}

// type0 is an SMS-DELIVER whose TP-PID is 0x40.
const type0 = "00" + "04" + "04812143" + "40" + "00" + "03102030405000" + "0141"

func TestType0MessagesAreDropped(t *testing.T) {
	for name, test := range map[string]struct {
		shared   bool
		flags    string
		wantAcks int
	}{
		"acknowledged already": {flags: "--acked"},
		"awaiting an ack":      {flags: "--transferred", wantAcks: 1},
		"another program's":    {flags: "--transferred", shared: true},
	} {
		t.Run(name, func(t *testing.T) {
			withModem(t, "standard", func(r *rig) {
				r.start(qmibackend.Config{Shared: test.shared})
				announced[qmibackend.Event](r)
				r.ctl("pdu " + test.flags + " " + type0)
				want(r, "events", announced[qmibackend.Event](r), 0)
				want(r, "acks", r.asked(qmi.WMS, wms.SendAck), test.wantAcks)
				want(r, "accepted", r.modem.Inspect().Accepted == 1, !test.shared)
			})
		})
	}
}

func TestAStoreThatComesLateIsFoundByTheNextListing(t *testing.T) {
	withModem(t, "standard", func(r *rig) {
		r.ctl("deliver early")
		r.intercept(qmi.WMS, wms.ListMessages, func(qmi.TLVs) treatment { return refusal(qmi.ErrDeviceUnsupported) })
		r.start(qmibackend.Config{})
		announced[qmibackend.Event](r)
		for range 2 {
			entries, err := r.List(wms.NV)
			r.must(err)
			want(r, "messages in a missing store", len(entries), 0)
		}
		want(r, "resyncs while it is missing", announced[qmibackend.Resync](r), 0)

		r.stopIntercepting()
		entries, err := r.List(wms.NV)
		r.must(err)
		want(r, "messages", len(entries), 1)
		want(r, "resyncs", announced[qmibackend.Resync](r), 1)
		size, err := r.Capacity(wms.NV)
		r.must(err)
		want(r, "slots", size, 255)
	})
}

func TestOccupancyIsThatOfTheBankInUse(t *testing.T) {
	withModem(t, "dual", func(r *rig) {
		r.start(qmibackend.Config{})
		r.ctl("fill SM --in-use")
		for radio, wanted := range map[string]int{"lte": 30, "cdma": 0} {
			r.ctl("radio " + radio)
			used, total, err := r.Occupancy(wms.SIM)
			r.must(err)
			want(r, "slots used on "+radio, used, wanted)
			want(r, "slots on "+radio, total, 30)
		}
	})
}

func TestAWarmSendIsOneRequest(t *testing.T) {
	for _, personality := range []string{"standard", "cdma", "cdma-refused", "dual"} {
		withModem(t, personality, func(r *rig) {
			r.start(qmibackend.Config{})
			r.must(r.send())
			want(r, "requests on "+personality, r.cost(func() { r.must(r.send()) }), 1)
		})
	}
}

// refuseIMS makes the firmware one that announces nothing of IMS, and so nothing of a move.
func (r *rig) refuseIMS() {
	r.intercept(qmi.WMS, wms.IndicationRegister, func(qmi.TLVs) treatment { return refusal(qmi.ErrInvalidCommand) })
}

func TestASendFollowsAModemThatRoamsUnannounced(t *testing.T) {
	withModem(t, "dual", func(r *rig) {
		r.refuseIMS()
		r.start(qmibackend.Config{})
		r.WatchNetwork(false)
		for _, radio := range []string{"lte", "cdma", "gsm"} {
			r.ctl("radio " + radio)
			r.must(r.send())
		}
		sent := r.ctl("sent")
		want(r, "formats", strings.Join(regexp.MustCompile(`3gpp2?`).FindAllString(sent, -1), " "), "3gpp 3gpp2 3gpp")
	})
}

func TestASendThatMayHaveLeftIsNeverRepeated(t *testing.T) {
	failures := []treatment{refusal(qmi.ErrDeliveryFailure), refusal(qmi.ErrCauseCode), refusal(qmi.ErrInternal), {lost: true}}
	for _, failure := range failures {
		withModem(t, "dual", func(r *rig) {
			r.refuseIMS()
			r.start(qmibackend.Config{})
			r.WatchNetwork(false)
			r.must(r.send())
			r.ctl("radio cdma")
			r.intercept(qmi.WMS, wms.RawSend, func(qmi.TLVs) treatment { return failure })
			want(r, "failed", r.send() != nil, true)
			want(r, "sends", r.asked(qmi.WMS, wms.RawSend), 2)

			r.stopIntercepting()
			r.must(r.send())
			want(r, "sends once it has asked anew", r.asked(qmi.WMS, wms.RawSend), 3)
		})
	}
}

func TestOldFirmwareIsAskedForItsSignalOnce(t *testing.T) {
	withModem(t, "no-uim", func(r *rig) {
		r.start(qmibackend.Config{})
		for coverage, wanted := range map[string]int{"on": -71, "off": 0, "roaming": -71} {
			r.ctl("coverage " + coverage)
			dBm, err := r.Signal()
			r.must(err)
			want(r, "dBm", dBm, wanted)
		}
		want(r, "newer requests", r.asked(qmi.NAS, nas.GetSignalInfo), 1)
		want(r, "older requests", r.asked(qmi.NAS, nas.GetSignalStrength), 3)
	})
}
