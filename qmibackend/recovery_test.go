package qmibackend_test

import (
	"testing"
	"time"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// inBackground starts an operation, and returns a channel for its result once it is waiting for something.
func (r *rig) inBackground(operation func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- operation() }()
	r.pass(0)
	return result
}

func TestASendIsRepeatedIfAnotherRequestFindsTheRestartFirst(t *testing.T) {
	for _, proxied := range []bool{false, true} {
		withRig(t, setup{proxied: proxied}, func(r *rig) {
			r.ctl("restart --silent")
			r.once(qmi.WMS, wms.RawSend, func(refusal qmi.Message) []qmi.Message {
				time.AfterFunc(50*time.Millisecond, func() { r.arrive(refusal) })
				return nil
			})
			sent := r.inBackground(r.send)
			r.must(r.askModel())
			r.must(<-sent)
			want(r, "messages sent", r.sent(), 1)
		})
	}
}

func TestARequestThatWaitsForAClientIsRepeatedAfterARestart(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.once(qmi.CTL, qmi.AllocateClient, func(qmi.Message) []qmi.Message { return nil })
		listening := r.inBackground(r.ListenUSSD)
		r.ctl("restart")
		r.must(<-listening)
	})
}

func TestAClientThatIsLostDuringASendIsReplacedRightAfterIt(t *testing.T) {
	for _, sendTakes := range []string{"2s", "20s"} {
		withRig(t, setup{}, func(r *rig) {
			r.otherReleases(qmi.DMS, r.ownID())
			r.ctl("delay " + sendTakes)
			sent := r.inBackground(r.send)
			asked := r.inBackground(r.askModel)
			r.must(<-sent)
			r.pass(time.Second)
			r.wantClients(oneOfEach)
			r.must(r.askModel())
			want(r, "the first request has waited for the new client", <-asked == nil, sendTakes == "2s")
		})
	}
}

func TestNetworkIndicationsAreSwitchedOnOnceTheDeviceIsFree(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.WatchNetwork(false)
		r.otherOpens(time.Second, time.Minute)
		r.pass(2 * time.Second)
		r.WatchNetwork(true)
		r.pass(time.Minute)
		want(r, "watchers", r.modem.Inspect().NetworkWatchers, 1)
	})
}

func TestRoutesArePutBackAlthoughTheyOnceCouldNotBeRead(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.must(r.SetRouting(direct))
		r.once(qmi.WMS, wms.GetRoutes, func(qmi.Message) []qmi.Message { return nil })
		r.must(r.SetRouting(storing))
		r.whileOtherHasDevice(func() {
			discardClass1 := qmi.NewTLV(0x01).U16(1).U8(0, 1, byte(wms.NoStorage), byte(wms.Discard))
			r.must(r.other(qmi.WMS, r.otherClient(qmi.WMS), wms.SetRoutes, discardClass1).Err())
		})
		r.pass(time.Second)
		r.must(r.SetRouting(storing))
		r.wantRoutes(storingRoutes)
	})
}
