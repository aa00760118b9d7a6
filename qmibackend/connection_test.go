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
	"qmitty/qmibackend/voice"
	"qmitty/qmibackend/wms"
)

func TestAnAbsentModemIsLookedForOnceASecond(t *testing.T) {
	unplugged := errors.New("unplugged")
	withRig(t, setup{}, func(r *rig) {
		r.change(func(d *driver) { *d = driver{writeError: syscall.EIO, dialError: unplugged} })
		r.failsWith(r.askModel(), syscall.EIO)
		r.contains(r.events(), "NetworkChanged")
		r.pass(time.Minute + 500*time.Millisecond)
		want(r, "attempts, with the first that worked", r.dialed(), 62)
		want(r, "warnings", r.timesLogged("unplugged"), 1)

		began := time.Now()
		r.failsWith(r.askModel(), qmibackend.ErrAbsent)
		r.failsWith(r.Relay(&net.UnixConn{}), qmibackend.ErrAbsent)
		r.failsWith(r.Status().Problem, unplugged)
		r.Resume()
		want(r, "the program in the way", r.Holder(), "")
		want(r, "the wait", time.Since(began), 0)

		r.change(func(d *driver) { *d = driver{node: "second"} })
		r.pass(time.Second)
		r.must(r.askModel())
		r.Close()
		want(r, "losses logged, of which a stop is none", r.timesLogged("modem lost"), 1)
	})
}

func TestADeviceThatIsUnusableFromTheStartIsLeftToTheCallerToReport(t *testing.T) {
	withModem(t, "standard", func(r *rig) {
		for _, c := range []struct {
			err      error
			warnings int
		}{{err: qmi.ErrUnusable}, {err: errors.New("unplugged"), warnings: 1}} {
			r.change(func(d *driver) { d.dialError = c.err })
			r.start(qmibackend.Config{})
			want(r, "warnings", r.timesLogged("no modem"), c.warnings)
		}
		r.change(func(d *driver) { d.dialError = qmi.ErrUnusable })
		r.pass(time.Second)
		want(r, "warnings once it has become so", r.timesLogged("no modem"), 2)
	})
}

func TestTheStatusSaysWhyThereIsNoSession(t *testing.T) {
	onlyDMS := treatment{response: qmi.TLVs{qmi.Result(0), qmi.NewTLV(0x01, 1, byte(qmi.DMS)).U16(1).U16(0)}}
	for problem, c := range map[string]struct {
		request   qmi.MessageID
		treatment treatment
	}{
		"device: no answer; the modem may be starting": {request: qmi.GetVersionInfo, treatment: treatment{lost: true}},
		"device: the modem offers no WMS service":      {request: qmi.GetVersionInfo, treatment: onlyDMS},
		"other programs have left theirs allocated":    {request: qmi.AllocateClient, treatment: refusal(qmi.ErrClientIDsExhausted)},
	} {
		withModem(t, "standard", func(r *rig) {
			r.intercept(qmi.CTL, c.request, func(qmi.TLVs) treatment { return c.treatment })
			r.start(qmibackend.Config{})
			r.contains(fmt.Sprint(r.Status().Problem), problem)
		})
	}
}

func TestAnUnansweredRequestHasTheModemCheckedAtOnce(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.ctl("hang")
		r.failsWith(r.askModel(), qmi.ErrTimeout)
		r.pass(qmi.Timeout)
		want(r, "connected", r.Status().Connected, false)
	})
}

func TestARestartDuringTheHostsSleepIsFoundAtItsResume(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.ctl("restart --silent")
		r.Resume()
		r.wantClients(oneOfEach)
	})
}

func TestARequestIsNotRepeatedForEver(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.intercept(qmi.DMS, dms.GetModel, func(qmi.TLVs) treatment { return refusal(qmi.ErrInvalidClientID) })
		r.failsWith(r.askModel(), qmi.ErrInvalidClientID)
		want(r, "tries", r.askedSince(qmi.DMS, dms.GetModel), 3)
	})
}

func TestARestartEndsAWaitingSendAtOnce(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.ctl("fail --no-answer")
		sent := r.inBackground(r.send)
		began := time.Now()
		r.ctl("restart")
		r.failsWith(<-sent, qmibackend.ErrNoResult)
		want(r, "within a second", time.Since(began) < time.Second, true)
	})
}

func TestOnlyIndicationsForOurClientsCount(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		for client, events := range map[qmi.ClientID]int{r.otherClient(qmi.WMS): 0, qmi.EveryClient: 1} {
			r.arrive(qmi.Message{Service: qmi.WMS, Client: client, Kind: qmi.Indication, ID: wms.SMSCAddressInd})
			want(r, "events", announced[qmibackend.SMSCChanged](r), events)
		}
	})
}

func TestALostVoiceClientIsReplacedWithoutANewSession(t *testing.T) {
	for _, announcedToUs := range []bool{false, true} {
		withModem(t, "standard", func(r *rig) {
			file := &leaseFile{rig: r}
			r.start(file.config())
			r.must(r.ListenUSSD())
			r.pass(0)
			id := file.read().Clients[qmi.VOICE]
			r.otherReleases(qmi.VOICE, id)
			if announcedToUs {
				named := qmi.TLVs{qmi.NewTLV(0x01, byte(qmi.VOICE), byte(id))}
				r.arrive(qmi.Message{Service: qmi.CTL, Kind: qmi.Indication, ID: qmi.ClientRevoked, TLVs: named})
				r.pass(0)
				r.must(r.ListenUSSD())
			} else {
				r.must(r.StartUSSD("*100#"))
			}
			r.wantClients("map[DMS:1 NAS:1 UIM:1 VOICE:1 WMS:1]")
			want(r, "subscriptions", r.asked(qmi.VOICE, voice.IndicationRegister), 2)
			want(r, "sessions", r.timesLogged("modem connected"), 1)
		})
	}
}
