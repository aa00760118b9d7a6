package qmibackend_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// leaseFile stands for the file in which a daemon keeps its lease.
type leaseFile struct {
	rig   *rig
	lease qmibackend.Lease
}

func (f *leaseFile) save(lease qmibackend.Lease) {
	f.rig.mu.Lock()
	defer f.rig.mu.Unlock()
	f.lease = lease
}

func (f *leaseFile) read() qmibackend.Lease {
	f.rig.mu.Lock()
	defer f.rig.mu.Unlock()
	return f.lease
}

func (f *leaseFile) config() qmibackend.Config {
	return qmibackend.Config{Lease: f.read(), SaveLease: f.save}
}

func (f *leaseFile) wantServices(services string) {
	f.rig.Helper()
	want(f.rig, "leased services", fmt.Sprintf("%v", slices.Sorted(maps.Keys(f.read().Clients))), services)
}

const allLeased = "[DMS NAS WMS UIM]"

// leftByKilledProcess allocates a WMS, a DMS and a NAS id as an earlier backend would have, and returns its lease file.
func (r *rig) leftByKilledProcess() *leaseFile {
	clients := map[qmi.Service]qmi.ClientID{}
	for _, service := range []qmi.Service{qmi.WMS, qmi.DMS, qmi.NAS} {
		clients[service] = r.otherClient(service)
	}
	r.must(r.other(qmi.WMS, clients[qmi.WMS], wms.IndicationRegister, qmi.NewTLV(0x11, 1), qmi.NewTLV(0x13, 1)).Err())
	return &leaseFile{rig: r, lease: qmibackend.Lease{Node: "first", Clients: clients, Marked: true}}
}

func (r *rig) otherReleases(service qmi.Service, id qmi.ClientID) {
	r.must(r.other(qmi.CTL, 0, qmi.ReleaseClient, qmi.NewTLV(0x01, byte(service), byte(id))).Err())
}

func TestTheLeaseIsSavedBeforeTheFirstRequestAndAtTheExit(t *testing.T) {
	for node, leased := range map[string]string{"first": allLeased, "": "[]"} { // with no node, ids end with the link
		withModem(t, "standard", func(r *rig) {
			r.change(func(d *driver) { d.node = node })
			file := &leaseFile{rig: r}
			r.start(file.config())
			file.wantServices(leased)
			r.Close()
			file.wantServices("[]")
		})
	}
}

func TestTheLeaseIsSavedDuringASlowSetUp(t *testing.T) {
	withModem(t, "standard", func(r *rig) {
		file := &leaseFile{rig: r}
		r.intercept(qmi.CTL, qmi.AllocateClient, func(qmi.TLVs) treatment { return treatment{delay: 2 * time.Second} })
		seen := make(chan int, 2)
		for _, at := range []time.Duration{3 * time.Second, 5 * time.Second} {
			time.AfterFunc(at, func() { seen <- len(file.read().Clients) })
		}
		r.start(file.config())
		want(r, "ids saved after 3 s and 5 s", [2]int{<-seen, <-seen}, [2]int{1, 2})
	})
}

func TestTheIDsOfAKilledProcessAreReleasedOnlyIfStillOurs(t *testing.T) {
	for name, c := range map[string]struct {
		since    func(*rig, *qmibackend.Lease)
		releases int
	}{
		"nothing has happened": {since: func(*rig, *qmibackend.Lease) {}, releases: 3},
		"the WMS id is another program's": {since: func(r *rig, lease *qmibackend.Lease) {
			lease.Clients[qmi.WMS] = r.otherClient(qmi.WMS)
		}},
		"only other ids were left": {since: func(_ *rig, lease *qmibackend.Lease) { delete(lease.Clients, qmi.WMS) }, releases: 2},
		"and one of those has ended": {since: func(r *rig, lease *qmibackend.Lease) {
			delete(lease.Clients, qmi.WMS)
			r.otherReleases(qmi.NAS, lease.Clients[qmi.NAS])
		}},
	} {
		t.Run(name, func(t *testing.T) {
			withModem(t, "standard", func(r *rig) {
				file := r.leftByKilledProcess()
				c.since(r, &file.lease)
				r.start(file.config())
				want(r, "releases", r.askedSince(qmi.CTL, qmi.ReleaseClient), c.releases)
				file.wantServices(allLeased)
			})
		})
	}
}

func TestIDsThatCouldNotBeVerifiedAreReleasedLater(t *testing.T) {
	for name, disturb := range map[string]func(*rig){
		"the modem hangs": func(r *rig) {
			r.setQuirk(func(qmi.Message) []qmi.Message { return nil })
			time.AfterFunc(time.Minute, func() { r.setQuirk(nil) })
		},
		"another program keeps the device": func(r *rig) {
			r.presence.Set(true)
			time.AfterFunc(time.Minute, func() { r.presence.Set(false) })
		},
	} {
		for _, hasWMS := range []bool{true, false} {
			t.Run(name, func(t *testing.T) {
				withModem(t, "standard", func(r *rig) {
					file := r.leftByKilledProcess()
					if !hasWMS {
						r.otherReleases(qmi.WMS, file.lease.Clients[qmi.WMS])
						delete(file.lease.Clients, qmi.WMS)
					}
					r.ctl("delay --latency 10ms")
					time.AfterFunc(15*time.Millisecond, func() { disturb(r) }) // between the greeting's answer and the next
					r.start(file.config())
					r.pass(2 * time.Minute)
					r.wantClients(oneOfEach)
				})
			})
		}
	}
}

// otherTakesOver has another program end all ids by a Sync, and then allocate one number of a service for itself.
func (r *rig) otherTakesOver(service qmi.Service, wanted qmi.ClientID) {
	r.whileOtherHasDevice(func() {
		r.other(qmi.CTL, 0, qmi.Sync)
		for id := r.otherClient(service); id != wanted; id = r.otherClient(service) {
			r.otherReleases(service, id)
		}
	})
}

func TestIDsAreVerifiedAgainIfAnotherProgramComesBeforeTheirRelease(t *testing.T) {
	for name, begin := range map[string]func(*rig){
		"at a stop":         func(r *rig) { go r.Close() },
		"for a new session": func(r *rig) { r.arrive(qmi.Message{Service: qmi.CTL, Kind: qmi.Indication, ID: qmi.Sync}) },
	} {
		t.Run(name, func(t *testing.T) {
			withModem(t, "standard", func(r *rig) {
				file := &leaseFile{rig: r}
				r.start(file.config())
				ours := file.read().Clients[qmi.WMS]
				r.pass(reconnection)
				r.intercept(qmi.CTL, qmi.ReleaseClient, func(qmi.TLVs) treatment { return treatment{lost: true} })
				begin(r)
				r.pass(time.Millisecond)
				r.stopIntercepting()
				r.otherTakesOver(qmi.WMS, ours)
				r.pass(reconnection)
				want(r, "opens of the device", r.dialed(), 1)
				r.start(file.config())
				r.must(r.other(qmi.WMS, ours, wms.GetRoutes).Err())
				r.wantClients("map[DMS:1 NAS:1 UIM:1 WMS:2]")
			})
		})
	}
}

func TestReleasesDoNotWaitForAPauseInOtherProgramsUse(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.whileOtherHasDevice(func() {})
		r.otherOpens(20*time.Millisecond, time.Second)
		r.Close()
		r.wantClients("map[]")
	})
}

func TestTheWMSClientIsReleasedLast(t *testing.T) {
	withModem(t, "standard", func(r *rig) {
		file := &leaseFile{rig: r}
		r.start(file.config())
		r.intercept(qmi.CTL, qmi.ReleaseClient, func(qmi.TLVs) treatment { return treatment{delay: time.Second} })
		r.Close()
		file.wantServices("[WMS]")
		r.pass(time.Second)
		r.wantClients("map[WMS:1]")
	})
}

func TestARefusedReleaseIsNotRepeated(t *testing.T) {
	withModem(t, "standard", func(r *rig) {
		file := &leaseFile{rig: r}
		r.start(file.config())
		r.intercept(qmi.CTL, qmi.ReleaseClient, func(qmi.TLVs) treatment { return refusal(qmi.ErrInvalidClientID) })
		r.Close()
		file.wantServices("[]")
	})
}

// arriveTogether has the backend find several messages in one read.
func (r *rig) arriveTogether(messages []qmi.Message) {
	var frames []byte
	for _, m := range messages {
		frames = append(frames, m.Encode()...)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.open.frames <- frames
}

// The goroutines decide whether the grant or the Sync is handled first, so this runs often enough to meet both orders.
func TestAnIDThatIsGrantedAsItsSessionEndsIsReleased(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		sync := qmi.Message{Service: qmi.CTL, Kind: qmi.Indication, ID: qmi.Sync}
		for i := range 20 {
			r.once(qmi.CTL, qmi.AllocateClient, func(grant qmi.Message) []qmi.Message {
				r.arriveTogether(slices.Insert([]qmi.Message{grant}, i%2, sync))
				return nil
			})
			r.must(r.ListenUSSD())
			r.pass(reconnection)
			r.arrive(sync)
			r.pass(reconnection)
			r.wantClients(oneOfEach)
		}
	})
}
