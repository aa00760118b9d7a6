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

func (b *testbed) expectPower(want string) {
	b.t.Helper()
	expect(b, "the power state", b.modem.Inspect().Power, want)
}

func (b *testbed) expectSIM(want uim.State) {
	b.t.Helper()
	state, err := b.SIM()
	b.must(err)
	expect(b, "the SIM", state, want)
}

func TestAPhoneIsBroughtUpAtEachBoot(t *testing.T) {
	onTestbed(t, "phone", func(b *testbed) {
		b.start(qmibackend.Config{})
		b.expectPower("online")
		b.expectSIM(uim.Ready)
		b.ctl("restart")
		b.pass(reconnection)
		b.expectPower("online")
		b.expectSIM(uim.Ready)
		expect(b, "activations logged", b.logged("activated the SIM"), 2)
		expect(b, "starts logged", b.logged("switched the radio on"), 2)
	})
}

func TestAnotherProgramsPhoneIsLeftAlone(t *testing.T) {
	for _, config := range []qmibackend.Config{{Shared: true}, {Passive: true}} {
		onTestbed(t, "phone", func(b *testbed) {
			b.start(config)
			b.ctl("sim inactive")
			b.pass(time.Hour)
			b.expectPower("shutting down")
			b.expectSIM(uim.Busy)
			inactive, err := b.SIMInactive()
			b.must(err)
			expect(b, "inactive", inactive, true)
			network, err := b.Network()
			b.must(err)
			expect(b, "registration", network.Registration, nas.NotRegistered)
		})
	}
}

func TestAWorkingModemIsNotTouched(t *testing.T) {
	for _, personality := range []string{"standard", "no-uim", "cdma"} {
		onTestbed(t, personality, func(b *testbed) {
			b.start(qmibackend.Config{})
			b.pass(time.Hour)
			expect(b, "changes of mode", b.asked(qmi.DMS, dms.SetOperatingMode), 0)
			expect(b, "looks at the mode", b.asked(qmi.DMS, dms.GetOperatingMode), 1)
			expect(b, "activations", b.asked(qmi.UIM, uim.ChangeProvisioningSession), 0)
			expect(b, "warnings", b.logged(`"warn"`), 0)
		})
	}
}

func TestWhichModesAreLeftAtTheStart(t *testing.T) {
	for mode, want := range map[string]string{"low": "online", "persistent-low": "persistent low power", "offline": "offline"} {
		onTestbed(t, "standard", func(b *testbed) {
			b.ctl("power " + mode)
			b.start(qmibackend.Config{})
			b.pass(time.Hour)
			b.expectPower(want)
		})
	}
}

func TestARadioThatAnotherProgramSwitchedOffStaysOff(t *testing.T) {
	onTestbed(t, "standard", func(b *testbed) {
		b.start(qmibackend.Config{})
		b.ctl("power low")
		b.ctl("revoke")
		b.pass(reconnection)
		expect(b, "connected", b.Status().Connected, true)
		b.expectPower("low power")
	})
}

func TestARadioThatACallerSwitchedOffStaysOff(t *testing.T) {
	onTestbed(t, "phone", func(b *testbed) {
		var config qmibackend.Config
		config.SaveRadioOff = func(off bool) { config.RadioOff = off }
		b.start(config)
		b.must(b.SetOnline(false))
		b.start(config)
		b.expectPower("low power")
		b.ctl("restart")
		b.pass(reconnection)
		b.expectPower("shutting down")

		b.must(b.SetOnline(true))
		b.ctl("restart")
		b.start(config)
		b.expectPower("online")
	})
}

func TestARefusedSwitchOffIsNotRemembered(t *testing.T) {
	onTestbed(t, "phone", func(b *testbed) {
		var saved bool
		b.start(qmibackend.Config{SaveRadioOff: func(off bool) { saved = off }})
		b.intercept(qmi.DMS, dms.SetOperatingMode, func(qmi.TLVs) verdict { return refusal(qmi.ErrInternal) })
		expect(b, "refused", qmi.Refused(b.SetOnline(false)), true)
		expect(b, "saved as off", saved, false)
	})
}

func TestRefusedStepsAreRepeatedEverMoreRarely(t *testing.T) {
	for service, id := range map[qmi.Service]qmi.MessageID{qmi.DMS: dms.SetOperatingMode, qmi.UIM: uim.ChangeProvisioningSession} {
		onTestbed(t, "phone", func(b *testbed) {
			b.intercept(service, id, func(qmi.TLVs) verdict { return refusal(qmi.ErrDeviceNotReady) })
			b.start(qmibackend.Config{})
			b.pass(time.Hour)
			if tries := b.asked(service, id); tries < 10 || tries > 25 {
				t.Errorf("%d tries in an hour", tries)
			}
			expect(b, "warnings", b.logged("cannot bring the modem up"), 1)
			b.stopIntercepting()
			b.pass(5 * time.Minute)
			b.expectPower("online")
			b.expectSIM(uim.Ready)
		})
	}
}

func TestASlowRadioDoesNotHoldUpTheConnection(t *testing.T) {
	onTestbed(t, "phone", func(b *testbed) {
		b.intercept(qmi.DMS, dms.SetOperatingMode, func(qmi.TLVs) verdict { return verdict{delay: 15 * time.Second} })
		b.start(qmibackend.Config{})
		b.expectSIM(uim.Ready)
		b.expectPower("shutting down")
		b.pass(15 * time.Second)
		b.expectPower("online")
	})
}

func TestASIMThatComesLaterIsActivated(t *testing.T) {
	onTestbed(t, "phone", func(b *testbed) {
		b.ctl("sim removed")
		b.start(qmibackend.Config{})
		b.expectSIM(uim.Absent)
		b.pass(time.Minute)
		b.ctl("sim inactive")
		b.expectSIM(uim.Ready)
	})
}

func TestRestartAlwaysSendsItsReset(t *testing.T) {
	for name, offline := range map[string]verdict{
		"slow":       {delay: 19 * time.Second},
		"refused":    refusal(qmi.ErrInternal),
		"unanswered": {lost: true},
	} {
		t.Run(name, func(t *testing.T) {
			onTestbed(t, "phone", func(b *testbed) {
				b.start(qmibackend.Config{})
				b.must(b.SetOnline(false))
				b.intercept(qmi.DMS, dms.SetOperatingMode, func(request qmi.TLVs) verdict {
					if dms.OperatingMode(request.Get(0x01).U8()) == dms.Offline {
						return offline
					}
					return verdict{}
				})
				b.must(b.Restart())
				b.pass(reconnection)
				b.expectPower("online")
				expect(b, "boots", b.logged("activated the SIM"), 2)
				expect(b, "warned", b.logged("has not confirmed") > 0, name != "slow")
			})
		})
	}
}

func TestAResetThatWasLostIsSentAtTheNextConnection(t *testing.T) {
	onTestbed(t, "standard", func(b *testbed) {
		b.start(qmibackend.Config{Shared: true})
		b.intercept(qmi.DMS, dms.SetOperatingMode, func(request qmi.TLVs) verdict {
			return verdict{lost: dms.OperatingMode(request.Get(0x01).U8()) == dms.Reset}
		})
		if b.Restart() == nil {
			t.Error("a reset without an answer succeeds")
		}
		b.expectPower("offline")
		b.stopIntercepting()
		b.ctl("revoke")
		b.pass(reconnection)
		b.expectPower("online")
	})
}
