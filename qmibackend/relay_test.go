package qmibackend_test

import (
	"errors"
	"fmt"
	"net"
	"syscall"
	"testing"
	"time"

	"qmitty/qmibackend"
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

func TestRelayedProgramsAreBoundedButTheirRequestsAreNot(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		first := r.relayed(func(qmi.Message) {})
		for range 31 {
			r.relayed(func(qmi.Message) {})
		}
		r.contains(fmt.Sprint(r.Relay(&net.UnixConn{})), "too many programs")
		for range 100 {
			r.must(first.Client(qmi.CTL, 0).Do(qmi.GetVersionInfo))
		}
		first.Close()
		r.pass(0)
		r.relayed(func(qmi.Message) {})
	})
}

func TestOnlyARelayedProgramThatUsedWMSBringsARecheck(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		for service, rechecks := range map[qmi.Service]int{qmi.DMS: 0, qmi.WMS: 1} {
			program := r.relayed(func(qmi.Message) {})
			client, err := program.Allocate(service)
			r.must(err)
			_ = client.Do(qmi.Sync) // any request will do, and this number is a Sync only for CTL
			program.Close()
			want(r, "rechecks", announced[qmibackend.Recheck](r), rechecks)
		}
	})
}

func TestARelayedProgramHearsWhatIsForEveryone(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		heard := make(chan qmi.Message, 10)
		client, err := r.relayed(func(m qmi.Message) { heard <- m }).Allocate(qmi.DMS)
		r.must(err)
		r.must(client.Do(dms.GetModel))
		for _, service := range []qmi.Service{qmi.DMS, qmi.NAS} { // it has not used NAS
			r.arrive(qmi.Message{Service: service, Client: qmi.EveryClient, Kind: qmi.Indication, ID: 1})
		}
		r.arrive(qmi.Message{Service: qmi.CTL, Client: 1, Kind: qmi.Indication, ID: qmi.Sync})
		r.pass(0)
		want(r, "indications", len(heard), 2)
	})
}

func TestARelayedProgramIsNeverLeftWaiting(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		program := r.relayed(func(qmi.Message) {})
		r.otherOpens(0, time.Minute)
		_, err := program.Client(qmi.CTL, 0).CallWithin(r.Context(), time.Hour, qmi.GetVersionInfo)
		r.failsWith(err, qmi.ErrInternal)

		r.pass(2 * time.Minute)
		r.change(func(d *driver) { d.writeError = syscall.EIO })
		r.failsWith(r.askModel(), syscall.EIO)
		r.pass(0)
		r.failsWith(program.Client(qmi.CTL, 0).Do(qmi.GetVersionInfo), qmi.ErrClosed)
	})
}

func TestASilentModemIsReopenedOnlyOnceRelayedProgramsHaveLeft(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		program := r.relayed(func(qmi.Message) {})
		r.ctl("hang")
		r.pass(2 * time.Minute)
		want(r, "opens of the device", r.dialed(), 1)
		program.Close()
		r.pass(reconnection)
		want(r, "reopened", r.dialed() > 1, true)
	})
}
