package qmibackend_test

import (
	"testing"
	"time"

	"qmitty/qmibackend"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
)

// reconnection is longer than the backend takes to find its modem again.
const reconnection = 10 * time.Second

func (r *rig) wantPower(wanted string) {
	r.Helper()
	want(r, "the power state", r.modem.Inspect().Power, wanted)
}

func (r *rig) wantSIM(wanted uim.State) {
	r.Helper()
	state, err := r.SIM()
	r.must(err)
	want(r, "the SIM", state, wanted)
}

func TestAPhoneIsBroughtUpAtEachBoot(t *testing.T) {
	withModem(t, "phone", func(r *rig) {
		r.start(qmibackend.Config{})
		r.wantPower("online")
		r.wantSIM(uim.Ready)
		r.ctl("restart")
		r.pass(reconnection)
		r.wantPower("online")
		r.wantSIM(uim.Ready)
		want(r, "activations logged", r.timesLogged("activated the SIM"), 2)
		want(r, "starts logged", r.timesLogged("switched the radio on"), 2)
	})
}

func TestAnotherProgramsPhoneIsLeftAlone(t *testing.T) {
	for _, config := range []qmibackend.Config{{Shared: true}, {Passive: true}} {
		withModem(t, "phone", func(r *rig) {
			r.start(config)
			r.ctl("sim inactive")
			r.pass(time.Hour)
			r.wantPower("shutting down")
			r.wantSIM(uim.Busy)
			inactive, err := r.SIMInactive()
			r.must(err)
			want(r, "inactive", inactive, true)
			network, err := r.Network()
			r.must(err)
			want(r, "registration", network.Registration, nas.NotRegistered)
		})
	}
}

func TestAWorkingModemIsNotTouched(t *testing.T) {
	for _, personality := range []string{"standard", "no-uim", "cdma"} {
		withModem(t, personality, func(r *rig) {
			r.start(qmibackend.Config{})
			r.pass(time.Hour)
			want(r, "changes of mode", r.asked(qmi.DMS, dms.SetOperatingMode), 0)
			want(r, "looks at the mode", r.asked(qmi.DMS, dms.GetOperatingMode), 1)
			want(r, "activations", r.asked(qmi.UIM, uim.ChangeProvisioningSession), 0)
			want(r, "warnings", r.timesLogged(`"warn"`), 0)
		})
	}
}

func TestWhichModesAreLeftAtTheStart(t *testing.T) {
	for mode, wanted := range map[string]string{"low": "online", "persistent-low": "persistent low power", "offline": "offline"} {
		withModem(t, "standard", func(r *rig) {
			r.ctl("power " + mode)
			r.start(qmibackend.Config{})
			r.pass(time.Hour)
			r.wantPower(wanted)
		})
	}
}

func TestARadioThatAnotherProgramSwitchedOffStaysOff(t *testing.T) {
	withModem(t, "standard", func(r *rig) {
		r.start(qmibackend.Config{})
		r.ctl("power low")
		r.ctl("revoke")
		r.pass(reconnection)
		want(r, "connected", r.Status().Connected, true)
		r.wantPower("low power")
	})
}

func TestARadioThatACallerSwitchedOffStaysOff(t *testing.T) {
	withModem(t, "phone", func(r *rig) {
		var config qmibackend.Config
		config.SaveRadioOff = func(off bool) { config.RadioOff = off }
		r.start(config)
		r.must(r.SetOnline(false))
		r.start(config)
		r.wantPower("low power")
		r.ctl("restart")
		r.pass(reconnection)
		r.wantPower("shutting down")

		r.must(r.SetOnline(true))
		r.ctl("restart")
		r.start(config)
		r.wantPower("online")
	})
}

func TestARefusedSwitchOffIsNotRemembered(t *testing.T) {
	withModem(t, "phone", func(r *rig) {
		var saved bool
		r.start(qmibackend.Config{SaveRadioOff: func(off bool) { saved = off }})
		r.intercept(qmi.DMS, dms.SetOperatingMode, func(qmi.TLVs) treatment { return refusal(qmi.ErrInternal) })
		want(r, "refused", qmi.Refused(r.SetOnline(false)), true)
		want(r, "saved as off", saved, false)
	})
}

func TestRefusedStepsAreRepeatedEverMoreRarely(t *testing.T) {
	for service, id := range map[qmi.Service]qmi.MessageID{qmi.DMS: dms.SetOperatingMode, qmi.UIM: uim.ChangeProvisioningSession} {
		withModem(t, "phone", func(r *rig) {
			r.intercept(service, id, func(qmi.TLVs) treatment { return refusal(qmi.ErrDeviceNotReady) })
			r.start(qmibackend.Config{})
			r.pass(time.Hour)
			if tries := r.asked(service, id); tries < 10 || tries > 25 {
				t.Errorf("%d tries in an hour", tries)
			}
			want(r, "warnings", r.timesLogged("cannot bring the modem up"), 1)
			r.stopIntercepting()
			r.pass(5 * time.Minute)
			r.wantPower("online")
			r.wantSIM(uim.Ready)
		})
	}
}

func TestASlowRadioDoesNotHoldUpTheConnection(t *testing.T) {
	withModem(t, "phone", func(r *rig) {
		r.intercept(qmi.DMS, dms.SetOperatingMode, func(qmi.TLVs) treatment { return treatment{delay: 15 * time.Second} })
		r.start(qmibackend.Config{})
		r.wantSIM(uim.Ready)
		r.wantPower("shutting down")
		r.pass(15 * time.Second)
		r.wantPower("online")
	})
}

func TestASIMThatComesLaterIsActivated(t *testing.T) {
	withModem(t, "phone", func(r *rig) {
		r.ctl("sim removed")
		r.start(qmibackend.Config{})
		r.wantSIM(uim.Absent)
		r.pass(time.Minute)
		r.ctl("sim inactive")
		r.wantSIM(uim.Ready)
	})
}

func TestRestartAlwaysSendsItsReset(t *testing.T) {
	for name, offline := range map[string]treatment{
		"slow":       {delay: 19 * time.Second},
		"refused":    refusal(qmi.ErrInternal),
		"unanswered": {lost: true},
	} {
		t.Run(name, func(t *testing.T) {
			withModem(t, "phone", func(r *rig) {
				r.start(qmibackend.Config{})
				r.must(r.SetOnline(false))
				r.intercept(qmi.DMS, dms.SetOperatingMode, func(request qmi.TLVs) treatment {
					if dms.OperatingMode(request.Get(0x01).U8()) == dms.Offline {
						return offline
					}
					return treatment{}
				})
				r.must(r.Restart())
				r.pass(reconnection)
				r.wantPower("online")
				want(r, "boots", r.timesLogged("activated the SIM"), 2)
				want(r, "warned", r.timesLogged("has not confirmed") > 0, name != "slow")
			})
		})
	}
}

func TestAResetThatWasLostIsSentAtTheNextConnection(t *testing.T) {
	withModem(t, "standard", func(r *rig) {
		r.start(qmibackend.Config{Shared: true})
		r.intercept(qmi.DMS, dms.SetOperatingMode, func(request qmi.TLVs) treatment {
			return treatment{lost: dms.OperatingMode(request.Get(0x01).U8()) == dms.Reset}
		})
		if r.Restart() == nil {
			t.Error("a reset without an answer succeeds")
		}
		r.wantPower("offline")
		r.stopIntercepting()
		r.ctl("revoke")
		r.pass(reconnection)
		r.wantPower("online")
	})
}
