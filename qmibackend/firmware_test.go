package qmibackend_test

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"qmitty/internal/testkit"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

func TestNetworkIndicationsComeOnlyWhileWatched(t *testing.T) {
	onTestbed(t, "standard", func(b *testbed) {
		changesHeard := func() int {
			announced[qmibackend.Event](b)
			b.ctl("coverage roaming")
			return announced[qmibackend.NetworkChanged](b)
		}
		b.start(qmibackend.Config{})
		whileWatched := changesHeard()
		expect(b, "watchers at first", b.modem.Inspect().NetworkWatchers, 1)

		expect(b, "requests to stop", b.cost(func() { b.WatchNetwork(false) }), 1)
		expect(b, "requests to stay so", b.cost(func() { b.WatchNetwork(false) }), 0)
		expect(b, "changes heard", changesHeard(), whileWatched-1) // IMS's own indication stays on
		b.ctl("restart")
		b.pass(reconnection)
		expect(b, "watchers after a restart", b.modem.Inspect().NetworkWatchers, 0)

		announced[qmibackend.Event](b)
		b.WatchNetwork(true)
		expect(b, "hints to look again", announced[qmibackend.NetworkChanged](b), 1)
		expect(b, "changes heard", changesHeard(), whileWatched)
	})
}

func TestWatchNetworkWaitsForNoModem(t *testing.T) {
	onTestbed(t, "standard", func(b *testbed) {
		b.start(qmibackend.Config{})
		b.ctl("hang")
		before := time.Now()
		for i := range 101 {
			b.WatchNetwork(i%2 != 0)
		}
		expect(b, "time taken", time.Since(before), 0)
		b.ctl("restart")
		b.pass(reconnection)
		expect(b, "watchers", b.modem.Inspect().NetworkWatchers, 0)
	})
}

func TestAnUnansweredWatchIsAskedForAgain(t *testing.T) {
	onTestbed(t, "standard", func(b *testbed) {
		b.start(qmibackend.Config{})
		b.intercept(qmi.NAS, nas.RegisterIndications, func(qmi.TLVs) verdict { return verdict{lost: true} })
		b.WatchNetwork(false)
		b.pass(time.Second)
		b.stopIntercepting()
		b.pass(qmi.Timeout)
		expect(b, "watchers", b.modem.Inspect().NetworkWatchers, 0)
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
			onTestbed(t, "standard", func(b *testbed) {
				b.start(qmibackend.Config{Shared: test.shared})
				announced[qmibackend.Event](b)
				b.ctl("pdu " + test.flags + " " + type0)
				expect(b, "events", announced[qmibackend.Event](b), 0)
				expect(b, "acks", b.asked(qmi.WMS, wms.SendAck), test.wantAcks)
				expect(b, "accepted", b.modem.Inspect().Accepted == 1, !test.shared)
			})
		})
	}
}

func TestAStoreThatComesLateIsFoundByTheNextListing(t *testing.T) {
	onTestbed(t, "standard", func(b *testbed) {
		b.ctl("deliver early")
		b.intercept(qmi.WMS, wms.ListMessages, func(qmi.TLVs) verdict { return refusal(qmi.ErrDeviceUnsupported) })
		b.start(qmibackend.Config{})
		announced[qmibackend.Event](b)
		for range 2 {
			entries, err := b.List(wms.NV)
			b.must(err)
			expect(b, "messages in a missing store", len(entries), 0)
		}
		expect(b, "resyncs while it is missing", announced[qmibackend.Resync](b), 0)

		b.stopIntercepting()
		entries, err := b.List(wms.NV)
		b.must(err)
		expect(b, "messages", len(entries), 1)
		expect(b, "resyncs", announced[qmibackend.Resync](b), 1)
		size, err := b.Capacity(wms.NV)
		b.must(err)
		expect(b, "slots", size, 255)
	})
}

func TestOccupancyIsThatOfTheBankInUse(t *testing.T) {
	onTestbed(t, "dual", func(b *testbed) {
		b.start(qmibackend.Config{})
		b.ctl("fill SM --in-use")
		for radio, want := range map[string]int{"lte": 30, "cdma": 0} {
			b.ctl("radio " + radio)
			used, total, err := b.Occupancy(wms.SIM)
			b.must(err)
			expect(b, "slots used on "+radio, used, want)
			expect(b, "slots on "+radio, total, 30)
		}
	})
}

func (b *testbed) send() error {
	_, err := b.Send(b.t.Context(), pdumode.PDU(testkit.Hex(b.t, "00 01 00 04812143 0000 0141")), false)
	return err
}

func TestAWarmSendIsOneRequest(t *testing.T) {
	for _, personality := range []string{"standard", "cdma", "cdma-refused", "dual"} {
		onTestbed(t, personality, func(b *testbed) {
			b.start(qmibackend.Config{})
			b.must(b.send())
			expect(b, "requests on "+personality, b.cost(func() { b.must(b.send()) }), 1)
		})
	}
}

// refuseIMS makes the firmware one that announces nothing of IMS, and so nothing of a move.
func (b *testbed) refuseIMS() {
	b.intercept(qmi.WMS, wms.IndicationRegister, func(qmi.TLVs) verdict { return refusal(qmi.ErrInvalidCommand) })
}

func TestASendFollowsAModemThatRoamsUnannounced(t *testing.T) {
	onTestbed(t, "dual", func(b *testbed) {
		b.refuseIMS()
		b.start(qmibackend.Config{})
		b.WatchNetwork(false)
		for _, radio := range []string{"lte", "cdma", "gsm"} {
			b.ctl("radio " + radio)
			b.must(b.send())
		}
		sent, err := b.modem.Steer([]string{"sent"})
		b.must(err)
		expect(b, "formats", strings.Join(regexp.MustCompile(`3gpp2?`).FindAllString(sent, -1), " "), "3gpp 3gpp2 3gpp")
	})
}

func TestASendThatMayHaveLeftIsNeverRepeated(t *testing.T) {
	for _, failure := range []verdict{refusal(qmi.ErrDeliveryFailure), refusal(qmi.ErrCauseCode), refusal(qmi.ErrInternal), {lost: true}} {
		onTestbed(t, "dual", func(b *testbed) {
			b.refuseIMS()
			b.start(qmibackend.Config{})
			b.WatchNetwork(false)
			b.must(b.send())
			b.ctl("radio cdma")
			b.intercept(qmi.WMS, wms.RawSend, func(qmi.TLVs) verdict { return failure })
			expect(b, "failed", b.send() != nil, true)
			expect(b, "sends", b.asked(qmi.WMS, wms.RawSend), 2)

			b.stopIntercepting()
			b.must(b.send())
			expect(b, "sends once it has asked anew", b.asked(qmi.WMS, wms.RawSend), 3)
		})
	}
}

func TestOldFirmwareIsAskedForItsSignalOnce(t *testing.T) {
	onTestbed(t, "no-uim", func(b *testbed) {
		b.start(qmibackend.Config{})
		for coverage, want := range map[string]int{"on": -71, "off": 0, "roaming": -71} {
			b.ctl("coverage " + coverage)
			dBm, err := b.Signal()
			b.must(err)
			expect(b, "dBm", dBm, want)
		}
		expect(b, "newer requests", b.asked(qmi.NAS, nas.GetSignalInfo), 1)
		expect(b, "older requests", b.asked(qmi.NAS, nas.GetSignalStrength), 3)
	})
}
