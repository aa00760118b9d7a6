package mailbox

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"qmitty/internal/sms"
	"qmitty/internal/spool"
	"qmitty/qmibackend/wms"
)

func TestOnDiskArrivalsAndDraftsNeverTouchTheModemsMemory(t *testing.T) {
	run(t, setup{onDisk: true}, func(r *rig) {
		r.ctl("ram-store")
		port := r.addPort(wantsNotices)
		r.ctl("deliver one")
		r.ctl("deliver --acked two")
		_, err := r.port.Write(sms.ME, draft, wms.Unsent)
		r.must(err)
		r.wantNotices(port, "ME 1", "ME 2")
		r.restart(r.restartModem)
		r.wantStore(sms.ME, "1 one", "2 two", "3 Hi")
		r.wantUsage(sms.ME, 3, 255)
		r.wantUsage(sms.MT, 3, 255+simSlots)
		if n := r.requested(wms.RawWrite) + r.requested(wms.RawRead); n > 0 {
			r.Errorf("%d reads and writes in the modem", n)
		}
	})
}

func TestOnDiskAnArrivalIsNotAcknowledgedUntilItIsSaved(t *testing.T) {
	run(t, setup{onDisk: true}, func(r *rig) {
		mend := r.breakDisk()
		r.ctl("deliver hello")
		r.wantNetwork(0, 1)
		mend()
		r.ctl("retry")
		r.wantNetwork(1, 1)
		r.wantStore(sms.ME, "1 hello")
	})
}

func TestOnDiskMECanBeListedWithoutTheModem(t *testing.T) {
	run(t, setup{onDisk: true}, func(r *rig) {
		r.ctl("deliver hello")
		r.ctl("unplug")
		r.wantStore(sms.ME, "1 hello")
	})
}

func TestWhatTheModemStoresByItselfIsMovedBeforeItIsAnnounced(t *testing.T) {
	run(t, setup{firmware: "routes-ignored", onDisk: true}, func(r *rig) {
		port := r.addPort(wantsNotices)
		r.ctl("deliver same")
		r.ctl("deliver same")
		r.wantInModem(0)
		r.wantNotices(port, "ME 1", "ME 2")
		r.ctl("deliver --unannounced quiet")
		r.wantStore(sms.ME, "1 same", "2 same", "3 quiet")
		r.wantNotices(port, "ME 3")
	})
}

func TestWhatCameWhileTheDaemonWasDownIsMovedAtTheStart(t *testing.T) {
	for _, firmware := range []string{"standard", "no-nv"} {
		run(t, setup{firmware: firmware, onDisk: true}, func(r *rig) {
			r.restart(func() {
				r.ctl("deliver same")
				r.ctl("deliver same")
				r.ctl("deliver --class 2 class2")
			})
			r.wantInModem(0)
			r.wantStore(sms.ME, "1 same", "2 same")
			r.wantUsage(sms.SM, 1, simSlots)
		})
	}
}

func TestAnOldCopyDoesNotComeASecondTime(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("deliver read")
		r.ctl("deliver same")
		r.ctl("deliver same")
		r.box.MarkRead(r.list(sms.ME)[0])
		r.ctl("ram-store")
		r.setOnDisk(true)
		r.restart()
		r.must(r.port.Delete(at(sms.ME, 2)))
		port := r.addPort(wantsDirect)
		r.restartModem()
		r.wantNotices(port)
		r.wantInModem(0)
		r.restart(r.restartModem, func() { r.ctl("deliver same") })
		r.wantStore(sms.ME, "1 read", "2 same", "3 same")
	})
}

func TestAnOldCopyIsKnownInAnotherSlotToo(t *testing.T) {
	run(t, setup{onDisk: true}, func(r *rig) {
		r.restart(func() { r.ctl("deliver old") })
		r.restart(func() {
			r.ctl("deliver new")
			r.ctl("deliver old")
		})
		r.wantStore(sms.ME, "1 old", "2 new")
	})
}

func TestOldCopiesAreKnownHoweverManyMessagesAreMovedLater(t *testing.T) {
	run(t, setup{firmware: "routes-ignored", onDisk: true}, func(r *rig) {
		r.restart(func() {
			r.ctl("deliver first")
			r.ctl("ram-store")
		})
		for i := range spool.MovedSlots + 5 {
			r.ctl(fmt.Sprint("deliver ", i))
			r.must(r.box.DeleteTagged(sms.ME, AnyTag))
		}
		r.restart(r.restartModem, func() { r.ctl(fmt.Sprint("deliver ", spool.MovedSlots+3)) })
		r.wantStore(sms.ME)
		if files, _ := filepath.Glob(r.folder + "/me-store/*"); len(files) != spool.MovedSlots {
			r.Errorf("%d files", len(files))
		}
	})
}

func TestChangingTheSettingHidesAndRepeatsNothing(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("deliver one")
		r.box.MarkRead(r.list(sms.ME)...)
		r.ctl("ram-store")
		r.setOnDisk(true)
		r.restart()
		r.ctl("deliver two")
		r.wantStore(sms.ME, "1 one", "2 two")
		r.setOnDisk(false)
		r.restart(r.restartModem)
		r.wantInModem(0)
		r.ctl("deliver three")
		r.wantStore(sms.ME, "1 three", "256 one", "257 two")
		r.setOnDisk(true)
		r.restart()
		r.wantStore(sms.ME, "1 three", "256 one", "257 two")
		r.wantInModem(0)
	})
}

func TestAnEqualMessageThatIsPutInTheModemLaterIsNoOldCopy(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		for range 2 {
			_, err := r.port.Write(sms.ME, draft, wms.Unsent)
			r.must(err)
			r.ctl("deliver same")
			r.restart(func() { r.setOnDisk(true) })
			r.restart(func() { r.setOnDisk(false) })
		}
		r.wantStore(sms.ME, "256 Hi", "257 same", "258 Hi", "259 same")
	})
}

func TestWhatTheDiskWillNotTakeShowsAtTheEndOfME(t *testing.T) {
	run(t, setup{firmware: "routes-ignored", onDisk: true}, func(r *rig) {
		mend := r.breakDisk()
		r.ctl("deliver one")
		r.ctl("deliver two")
		r.wantStore(sms.ME, "1256 one", "1257 two")
		r.must(r.box.Listen().Delete(at(sms.ME, 1256)))
		r.pass(rescanInterval)
		r.wantLog("a restart of the modem may lose it", 1)
		mend()
		r.pass(rescanInterval)
		r.wantInModem(0)
		r.wantStore(sms.ME, "1 two")
	})
}

func TestAFullMEOnDiskOverflows(t *testing.T) {
	run(t, setup{onDisk: true}, func(r *rig) {
		r.restart(func() { r.ctl("fill ME") })
		r.ctl("deliver live")
		r.restart(func() { r.ctl("deliver late") })
		r.wantStore(sms.ME, "256 live", "257 late")
		r.wantUsage(sms.ME, 257, 257)
		if !r.box.KnownRoom().OverflowTakesArrivals {
			r.Error("the health check is told that arrivals are refused")
		}
		r.box.SetMemory(sms.SM)
		if r.box.KnownRoom().OverflowTakesArrivals {
			r.Error("the health check is told that arrivals for a full SIM are accepted")
		}
	})
}

func TestAMessageThatTheModemCannotReadStopsNoMove(t *testing.T) {
	run(t, setup{onDisk: true}, func(r *rig) {
		r.restart(func() {
			r.ctl("spoil")
			r.ctl("deliver hello")
		})
		r.wantStore(sms.ME, "1 hello")
		r.wantUsage(sms.ME, 1, 255)
	})
}

// At boot the daemon may be running before rmtfs is, and so before it can tell.
func TestTheChoiceIsMadeAgainWhenTheModemComes(t *testing.T) {
	run(t, setup{onDisk: true}, func(r *rig) {
		r.ctl("deliver one")
		r.setOnDisk(false)
		r.restart(func() { r.ctl("unplug") })
		r.pass(2 * rescanInterval)
		r.setOnDisk(true)
		r.ctl("plug")
		r.pass(10 * time.Second)
		r.ctl("deliver two")
		r.wantStore(sms.ME, "1 one", "2 two")
		r.wantInModem(0)
	})
}

func TestUnderSharedNothingIsMovedAndNothingIsHidden(t *testing.T) {
	run(t, setup{onDisk: true}, func(r *rig) {
		r.ctl("deliver one")
		r.shared = true
		r.restart()
		r.ctl("deliver two")
		r.wantStore(sms.ME, "1 two", "256 one")
		r.wantInModem(1)
	})
}

func TestANewMessageInTheModemLeavesOtherOldCopiesKnown(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("deliver old")
		r.ctl("ram-store")
		r.restart(func() { r.setOnDisk(true) })
		r.wantLog("may lose it", 0)
		r.restart(func() { r.setOnDisk(false) })
		r.ctl("deliver new")
		r.restartModem()
		r.wantStore(sms.ME, "256 old")
	})
}

func TestAnOldCopyDoesNotPassForTheMessageThatWasAnnouncedInItsSlot(t *testing.T) {
	run(t, setup{firmware: "routes-ignored", onDisk: true}, func(r *rig) {
		r.restart(func() {
			r.ctl("deliver old")
			r.ctl("ram-store")
		})
		r.ctl("delay --latency 10ms")
		r.ctl("deliver wiped")
		r.restartModem()
		r.wantStore(sms.ME, "1 old")
	})
}

func TestOnDiskAnArrivalWithoutAServiceCentreGetsTheStoredOne(t *testing.T) {
	for _, strict := range []bool{false, true} {
		run(t, setup{onDisk: true, strict: strict}, func(r *rig) {
			r.ctl("deliver one")
			r.ctl("smsc +4412345")
			r.pass(retryInterval)
			r.ctl("deliver --acked two")
			r.restart(func() { r.setOnDisk(false) })
			var got []string
			for _, item := range r.list(sms.ME) {
				got = append(got, item.PDU.SMSC().Value)
			}
			want := []string{"12025550199", "4412345"}
			if strict {
				want = []string{"", ""}
			}
			if !slices.Equal(got, want) {
				r.Errorf("with strict=%v the centres are %q, want %q", strict, got, want)
			}
		})
	}
}

func TestOnDiskAnArrivalDoesNotWaitForTheServiceCentre(t *testing.T) {
	run(t, setup{onDisk: true}, func(r *rig) {
		r.loseAnswerTo(wms.GetSMSCAddress)
		r.ctl("smsc +4412345")
		r.pass(retryInterval)
		r.ctl("deliver one")
		r.wantNetwork(1, 0)
	})
}

// The state folder is left as by a kill after the first write of a move: it has the message, and no fingerprint.
func TestAMoveThatIsCutShortBringsNoDuplicate(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("deliver same")
		r.ctl("deliver same")
		r.ctl("ram-store")
		obstacle := filepath.Join(r.folder, "me-store", "moved-1.json.new", "obstacle")
		r.must(os.MkdirAll(obstacle, 0o700))
		r.restart(func() { r.setOnDisk(true) })
		r.box.MarkRead(r.list(sms.ME)...)
		r.restart(r.restartModem, func() { r.must(os.RemoveAll(filepath.Dir(obstacle))) })
		r.wantStore(sms.ME, "1 same", "2 same")
		r.must(r.box.DeleteTagged(sms.ME, AnyTag))
		r.restart(r.restartModem, func() { r.ctl("deliver same") })
		r.wantStore(sms.ME, "1 same")
	})
}

// A move within the state folder writes the new file before it removes the old one.
func TestAMoveWithinTheFolderThatIsCutShortBringsNoDuplicate(t *testing.T) {
	run(t, setup{onDisk: true}, func(r *rig) {
		r.ctl("deliver same")
		r.ctl("deliver same")
		path := filepath.Join(r.folder, "me-store", "disk-0.json")
		before, err := os.ReadFile(path)
		r.must(err)
		r.restart(func() { r.setOnDisk(false) })
		r.restart(func() { r.must(os.WriteFile(path, before, 0o600)) })
		r.wantStore(sms.ME, "256 same", "257 same")
		r.must(r.box.DeleteTagged(sms.ME, AnyTag))
		r.restart()
		r.wantStore(sms.ME)
	})
}
