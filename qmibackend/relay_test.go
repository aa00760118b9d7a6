package qmibackend_test

import (
	"errors"
	"net"
	"testing"
	"time"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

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
			program := r.relayed(func(qmi.Message) {})
			r.must(program.Client(qmi.CTL, 0).Do(qmi.Sync))
			r.wantClients(oneOfEach)
			_, err := program.Allocate(qmi.DMS)
			r.must(err)
		})
	}
}

func TestAnIDGrantedToARelayedProgramThatHasLeftIsReleased(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.ctl("delay --latency 100ms")
		program := r.relayed(func(qmi.Message) {})
		time.AfterFunc(10*time.Millisecond, program.Close)
		_, err := program.Allocate(qmi.DMS)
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
