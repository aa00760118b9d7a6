package mailbox

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"qmitty/cms"
	"qmitty/internal/sms"
	"qmitty/internal/spool"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

func TestAnArrivalGoesToTheChosenStoreButClass2ToTheSIM(t *testing.T) {
	for _, s := range []setup{{}, {firmware: "routes-ignored"}, {onDisk: true}} {
		run(t, s, func(r *rig) {
			for _, store := range []sms.Store{sms.ME, sms.SM, sms.TA} {
				r.box.SetMemory(store)
				r.ctl("deliver " + string(store))
			}
			r.ctl("deliver --class 2 class2")
			r.wantStore(sms.MT, "1 ME", "256 SM", "257 class2")
			r.wantStore(sms.TA, "1 TA")
		})
	}
}

func TestAnArrivalIsNotRefusedWhileTheChosenStoreHasRoom(t *testing.T) {
	for _, test := range []struct {
		firmware string
		full     string
		chosen   sms.Store
		want     string
	}{
		{full: "ME", chosen: sms.MT, want: "256 hello"},
		{full: "SM", chosen: sms.MT, want: "1 hello"},
		{full: "ME", chosen: sms.SM, want: "1 hello"},
		{full: "ME", chosen: sms.TA, want: "1 hello"},
		{full: "SM", chosen: sms.TA, want: "1 hello", firmware: "no-nv"},
	} {
		run(t, setup{firmware: test.firmware}, func(r *rig) {
			r.box.SetMemory(test.chosen)
			r.ctl("fill " + test.full)
			r.list(sms.MT)
			r.ctl("deliver hello")
			r.wantNetwork(1, 0)
			r.wantStore(test.chosen, test.want)
		})
	}
}

func TestTheRoutesFollowTheRoomInMT(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.box.SetMemory(sms.MT)
		for range meSlots + simSlots + 1 {
			r.ctl("deliver filler")
		}
		r.wantNetwork(meSlots+simSlots, 1)
		r.must(r.port.Delete(at(sms.SM, 7)))
		r.ctl("retry")
		r.wantUsage(sms.SM, simSlots, simSlots)
		r.must(r.port.Delete(at(sms.SM, 7)))
		r.must(r.port.Delete(at(sms.ME, 7)))
		r.ctl("deliver hello")
		r.wantStore(sms.MT, "7 hello")
	})
}

// Only the modem's refusal tells that the slots of one protocol have run out.
func TestAHalfFullStoreOfADualModemRefusesOnlyOnce(t *testing.T) {
	run(t, setup{firmware: "dual"}, func(r *rig) {
		r.box.SetMemory(sms.MT)
		r.ctl("fill --in-use ME")
		r.ctl("deliver one")
		r.ctl("retry")
		r.ctl("deliver two")
		r.wantNetwork(2, 1)
		r.wantStore(sms.SM, "1 one", "2 two")
	})
}

func TestFirmwareThatIgnoresItsRoutesIsGivenAFreeSlot(t *testing.T) {
	for _, chosen := range []sms.Store{sms.MT, sms.SM, sms.TA} {
		run(t, setup{firmware: "routes-ignored"}, func(r *rig) {
			r.ctl("fill ME")
			r.list(sms.MT)
			r.box.SetMemory(chosen)
			r.ctl("deliver hello")
			r.wantNetwork(1, 1)
			want := "1 hello"
			if chosen == sms.MT {
				want = "255 hello"
			}
			r.wantStore(chosen, want)
			if got := len(r.list(sms.MT)) + len(r.list(sms.TA)); got != meSlots+1 {
				r.Errorf("with %s chosen, %d messages are left", chosen, got)
			}
		})
	}
}

func TestAFullStoreLeavesTheMessageWithTheNetwork(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("fill ME")
		r.ctl("deliver hello")
		r.wantNetwork(0, 1)
		r.wantUsage(sms.ME, meSlots, meSlots)
	})
}

func TestHalfOfTheOverflowIsKeptForWhatTheNetworkWillNotRepeat(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.addPort(wantsDirect)
		r.ctl("fill ME")
		for range spool.OverflowSlots/2 + 1 {
			r.ctl("deliver filler")
			r.pass(holdTime)
		}
		r.wantNetwork(spool.OverflowSlots/2, 1)
		r.ctl("deliver --acked hello")
		r.wantStore(sms.ME, "756 hello")
	})
}

func TestWhatOnlyMemoryHoldsIsSavedAtTheStop(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("fill ME")
		r.ctl("fill SM")
		mend := r.breakDisk()
		r.ctl("deliver --acked hello")
		r.wantLog("held in memory only", 1)
		mend()
		r.restart()
		r.wantStore(sms.ME, "256 hello")
	})
}

func TestTheOldestReportGivesWayEvenAfterARestart(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		// Three more than SR holds leave the newest in its first slots, and the oldest in the fourth.
		r.addPort(sms.Interest{ReadsReports: true})
		for range spool.StoreSlots + 3 {
			r.ctl("report 255")
		}
		r.restart()
		r.addPort(sms.Interest{ReadsReports: true})
		for reference := range spool.StoreSlots {
			r.ctl(fmt.Sprint("report ", reference))
		}
		reports := r.list(sms.SR)
		for reference := range spool.StoreSlots {
			item := reports[(3+reference)%spool.StoreSlots]
			want := fmt.Sprint("report ", reference)
			if got := textOf(item.Message); got != want {
				r.Fatalf("index %d holds %s, want %s", item.Index, got, want)
			}
		}
	})
}

func TestAReportDoesNotKeepTheLastSlotFromAMessage(t *testing.T) {
	for _, flag := range []string{"", "--unannounced "} {
		run(t, setup{}, func(r *rig) {
			r.ctl("report 9")
			r.ctl("fill ME")
			r.must(r.port.Delete(at(sms.ME, 2)))
			r.list(sms.ME)
			r.ctl("deliver " + flag + "hello")
			r.pass(rescanInterval)
			r.wantStore(sms.ME, "2 hello")
			r.wantStore(sms.SR, "1 report 9")
		})
	}
}

func TestAnIndexMeansTheMessageThatWasShownUnderIt(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("deliver old")
		r.wantStore(sms.ME, "1 old")
		r.must(r.box.Listen().Delete(at(sms.ME, 1)))
		r.ctl("deliver new")
		for _, store := range []sms.Store{sms.ME, sms.MT} {
			if err := r.port.Delete(at(store, 1)); !errors.Is(err, qmibackend.ErrEmpty) {
				r.Fatalf("the delete in %s of a message that has gone gives %v", store, err)
			}
		}
		item, err := r.port.Read(at(sms.ME, 1))
		if err != nil || textOf(item.Message) != "new" {
			r.Fatal(textOf(item.Message), err)
		}
		r.must(r.port.Delete(at(sms.ME, 1)))
		r.wantInModem(0)
	})
}

func TestAnIndexBeyondTheStoreIsNoEmptySlot(t *testing.T) {
	for _, s := range []setup{{}, {onDisk: true}} {
		run(t, s, func(r *rig) {
			for index, want := range map[int]error{
				0: qmibackend.ErrNoSlot, 1: qmibackend.ErrEmpty, meSlots: qmibackend.ErrEmpty, meSlots + 1: qmibackend.ErrNoSlot,
			} {
				if _, err := r.port.Read(at(sms.ME, index)); !errors.Is(err, want) {
					r.Errorf("index %d gives %v", index, err)
				}
			}
		})
	}
}

func TestOnlyAMarkChangesAStatusAndItOutlastsARestart(t *testing.T) {
	for _, s := range []setup{{}, {onDisk: true}} {
		run(t, s, func(r *rig) {
			r.ctl("deliver read")
			r.ctl("deliver unread")
			written, err := r.port.Write(sms.ME, draft, wms.Unsent)
			r.must(err)
			r.box.MarkRead(r.list(sms.ME)[0], written)
			r.box.MarkSent(written)
			r.restart()
			r.must(r.box.DeleteTagged(sms.ME, []wms.Tag{wms.Read, wms.Sent}))
			r.wantStore(sms.ME, "2 unread")
		})
	}
}

func TestADraftForMTGoesToTheSIMWhenMEIsFull(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("fill ME")
		if _, err := r.port.Write(sms.ME, draft, wms.Unsent); cms.Of(err) != cms.MemoryFull {
			r.Errorf("a write to the full store gives %v", err)
		}
		_, err := r.port.Write(sms.MT, draft, wms.Unsent)
		r.must(err)
		r.wantStore(sms.MT, "256 Hi")
	})
}

func TestUnderSharedAStoreThatIsEmptiedAtAnyMomentIsNoError(t *testing.T) {
	const latency = 10 * time.Millisecond
	for delay := time.Duration(0); delay < 20*latency; delay += latency {
		run(t, setup{shared: true}, func(r *rig) {
			port := r.addPort(wantsDirect)
			r.ctl("delay --latency 10ms")
			r.ctl("deliver hello")
			time.AfterFunc(delay, func() { _ = r.box.Modem.Delete(qmibackend.Slot{Storage: wms.NV}) }) // as the other program would
			r.box.MarkRead(r.list(sms.ME)...)
			port.Clear()
			r.must(r.box.DeleteTagged(sms.ME, AnyTag))
			r.pass(2 * rescanInterval)
			r.wantLog(`"level":"warn"`, 0)
			r.wantLog(`"level":"error"`, 0)
		})
	}
}

func TestWhatOnlyMemoryHoldsIsSavedUnderTheIndexThatItHas(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("fill ME")
		r.ctl("fill SM")
		mend := r.breakDisk()
		r.ctl("deliver --acked hello")
		mend()
		r.must(r.port.Delete(at(sms.ME, 1)))
		r.wantStore(sms.ME, "256 hello")
		if unsaved := r.box.KnownRoom().Unsaved; unsaved != 0 {
			r.Errorf("%d are still unsaved", unsaved)
		}
	})
}

func TestWhatOnlyMemoryHoldsTakesTheFirstSlotThatComesFree(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("fill ME")
		r.ctl("fill SM")
		r.breakDisk()
		r.ctl("deliver --acked one")
		r.ctl("deliver --acked two")
		r.must(r.port.Delete(at(sms.ME, 7)))
		r.wantStore(sms.ME, "7 one", "257 two")
		r.must(r.port.Delete(at(sms.ME, 9)))
		r.wantStore(sms.ME, "7 one", "9 two")
	})
}

func TestMTNumbersTheSIMAfterMEAndUsesEvenItsFirstSlot(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("deliver --class 2 sim")
		r.ctl("fill ME")
		r.box.SetMemory(sms.MT)
		r.wantUsage(sms.MT, meSlots+1, meSlots+simSlots)
		r.must(r.port.Delete(at(sms.MT, meSlots+1)))
		r.must(r.port.Delete(at(sms.MT, 1)))
		r.ctl("deliver hello")
		r.wantStore(sms.MT, "1 hello")
	})
}

func TestABulkDeleteThatLosesItsModemFails(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("fill ME")
		r.ctl("delay --latency 100ms")
		time.AfterFunc(time.Second, func() { _, _ = r.modem.Steer([]string{"unplug"}) })
		if r.box.DeleteTagged(sms.ME, AnyTag) == nil {
			r.Error("there is no error")
		}
	})
}

func TestAMessageThatIsListedInMECanBeDeletedInMTAlsoWhenItsSlotWasUsedBefore(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		for range 2 {
			r.ctl("deliver hello")
			r.wantStore(sms.ME, "1 hello")
			r.must(r.port.Delete(at(sms.MT, 1)))
		}
	})
}

func TestANoticeTakesOverAnIndexOnceTheClientHasDeletedThere(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("deliver old")
		r.wantStore(sms.ME, "1 old")
		r.must(r.port.Delete(at(sms.ME, 1)))
		r.port.Want(wantsNotices)
		r.ctl("deliver new")
		r.wantNotices(r.port, "ME 1")
		r.must(r.port.Delete(at(sms.ME, 1)))
	})
}

func TestAMessageThatTheModemCannotReadIsLeftOutButCanBeDeleted(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("spoil")
		r.ctl("deliver hello")
		r.wantStore(sms.ME, "2 hello")
		r.must(r.port.Delete(at(sms.ME, 1)))
		r.wantInModem(1)
	})
}

func TestABulkDeleteReadsNothingAgainUnlessAnotherProgramSharesTheStore(t *testing.T) {
	for shared, want := range map[bool]int{false: 0, true: 1} {
		run(t, setup{shared: shared}, func(r *rig) {
			r.ctl("deliver hello")
			before := r.requested(wms.RawRead)
			r.must(r.box.DeleteTagged(sms.ME, AnyTag))
			if reads := r.requested(wms.RawRead) - before; reads != want {
				r.Errorf("%d reads, want %d", reads, want)
			}
		})
	}
}

func TestAReportLeavesAFullStoreEvenWhenSRIsFullToo(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("report 9")
		r.port.Want(sms.Interest{ReadsReports: true})
		for range spool.StoreSlots {
			r.ctl("report 1")
		}
		r.ctl("fill ME")
		r.ctl("deliver --acked hello")
		r.wantStore(sms.ME, "1 hello")
		if got := textOf(r.list(sms.SR)[0].Message); got != "report 9" {
			r.Errorf("the first in SR is %s", got)
		}
	})
}
