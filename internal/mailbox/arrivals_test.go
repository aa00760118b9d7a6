package mailbox

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"qmitty/internal/sms"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

func TestAWriteWhoseAnswerIsLostMakesNoSecondMessage(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsDirect)
		r.loseAnswerTo(wms.RawWrite)
		r.ctl("deliver hello")
		port.Clear()
		r.pass(10 * time.Second)
		r.wantNetwork(1, 0)
		r.wantNotices(port)
		if got := r.list(sms.ME); len(got) != 1 {
			r.Errorf("%d messages are stored", len(got))
		}
	})
}

func TestAMessageIsAnnouncedSoonAfterItsReadHasFailed(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsNotices)
		r.loseAnswerTo(wms.RawRead)
		r.ctl("deliver hello")
		r.pass(rescanInterval / 2)
		r.wantNotices(port, "ME 1")
	})
}

func TestWhatTheFirmwareHasAcknowledgedIsStoredBeforeItIsDelivered(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsDirect)
		r.ctl("deliver --acked hello")
		r.wantInModem(1)
		r.delivery(port, "hello").Confirm()
		r.wantStore(sms.ME)
	})
}

func TestAStoredCopyThatAClientHasReadIsThatClientsToDelete(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsDirect)
		r.ctl("deliver --acked hello")
		delivery := r.delivery(port, "hello")
		r.box.MarkRead(r.list(sms.ME)...)
		delivery.Confirm()
		r.wantStore(sms.ME, "1 hello")
	})
}

func TestAClientThatListsAMessageIsNotGivenItAgain(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.port.Want(wantsDirect)
		r.ctl("deliver --acked hello")
		r.wantStore(sms.ME, "1 hello")
		r.wantNotices(r.port)
	})
}

func TestADeliveryThatComesBackKeepsItsPlaceInTheQueue(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsDirect)
		for _, text := range []string{"one", "two", "three"} {
			r.ctl("deliver --acked " + text)
		}
		r.delivery(port, "one").Retry()
		for _, text := range []string{"one", "two", "three"} {
			r.delivery(port, text).Confirm()
		}
	})
}

func TestOfPortsThatHaveNotAskedThemselvesTheLowestRankGetsTheDelivery(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		ports := []*Listener{r.addPort(wantsDirect), r.addPort(wantsDirect), r.addPort(wantsDirect)}
		for _, rank := range []int{1, 0, 2} {
			ports[rank].SetRank(rank)
		}
		r.ctl("deliver one")
		r.delivery(ports[0], "one").Confirm()
		ports[2].Claim()
		ports[0].SetRank(0)
		r.ctl("deliver two")
		r.delivery(ports[2], "two").Confirm()
	})
}

func TestARepeatedBroadcastPageIsKeptOnce(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.must(r.box.Modem.SetChannels([]wms.Range{{First: 50, Last: 50}}))
		for _, serial := range []string{"0010", "0010", "0011"} {
			r.ctl("page " + serial + "00320F11C834")
		}
		r.restart()
		if pages := r.list(sms.BM); len(pages) != 2 || pages[1].Page == nil {
			r.Errorf("BM holds %v", pages)
		}
	})
}

func TestUnderSharedOnlyAPauseTellsTheNetworksRepeatFromAnEqualMessage(t *testing.T) {
	for pause, want := range map[time.Duration]int{repeatPause - time.Second: 2, repeatPause: 1} {
		run(t, setup{shared: true}, func(r *rig) {
			r.ctl("report 7") // It is handed over, and nobody acknowledges it.
			r.pass(pause)
			r.restartModem() // which makes the network try again
			r.wantUsage(sms.ME, want, meSlots+want)
			r.wantInModem(0)
		})
	}
}

func TestAVoicemailIndicationIsRemembered(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		// The coding schemes D8 and D0 set and clear the sign for voice mail, and D9 sets that for faxes (23.038 clause 4).
		for _, step := range []struct {
			scheme string
			want   bool
		}{{"D9", false}, {"D8", true}, {"00", true}, {"D0", false}} {
			r.ctl("pdu 00040481658700" + step.scheme + "0310203040500002C834")
			if got := r.box.VoicemailWaiting(); got != step.want {
				r.Errorf("after %s: %t", step.scheme, got)
			}
		}
		r.restart(func() { r.ctl("voicemail 2") })
		if !r.box.VoicemailWaiting() {
			r.Error("the modem was not asked at the start")
		}
	})
}

func TestAnInterceptedMessageReachesNoPortAndNoStore(t *testing.T) {
	for _, flag := range []string{"", "--acked "} {
		run(t, setup{}, func(r *rig) {
			port := r.addPort(wantsNotices)
			caught, stop := r.box.Intercept(func(pdu pdumode.PDU) bool { return textOf(sms.Message{PDU: pdu}) == "test" })
			defer stop()
			_, stopOther := r.box.Intercept(func(pdumode.PDU) bool { return true })
			stopOther()
			r.ctl("deliver " + flag + "test")
			<-caught
			r.ctl("deliver other")
			r.wantNotices(port, "ME 1")
			r.wantStore(sms.ME, "1 other")
		})
	}
}

func TestAReportGoesWhereAClientLooks(t *testing.T) {
	for _, s := range []setup{{}, {onDisk: true}} {
		run(t, s, func(r *rig) {
			r.ctl("report 1")
			r.port.Want(sms.Interest{ReadsReports: true})
			r.ctl("report 2")
			r.ctl("report 3")
			r.wantStore(sms.SR, "1 report 2", "2 report 3")
			r.box.MarkRead(r.list(sms.SR)[0])
			r.port.Want(sms.Interest{})
			r.box.MoveReports()
			r.wantStore(sms.ME, "1 report 1", "2 report 3")
		})
	}
}

func TestAPortIsWokenOnlyForTheChangesThatItWatches(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		watcher := r.addPort(sms.Interest{Changes: sms.MessageStored})
		r.ctl("report 1")
		if len(watcher.Wake()) > 0 {
			r.Error("a report has woken the port")
		}
		r.ctl("deliver hello")
		if len(watcher.Wake()) == 0 || watcher.Changes() != sms.MessageStored || watcher.Changes() != 0 || len(r.port.Wake()) > 0 {
			r.Error("the message has not woken that port alone, once")
		}
	})
}

func TestANoticeDoesNotTakeOverAnIndexThatTheClientMayBeDeleting(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("deliver old")
		r.wantStore(sms.ME, "1 old")
		r.must(r.box.Listen().Delete(at(sms.ME, 1)))
		r.port.Want(wantsNotices)
		r.ctl("deliver new")
		r.wantNotices(r.port, "ME 1")
		if err := r.port.Delete(at(sms.ME, 1)); !isEmpty(err) {
			r.Errorf("the delete gives %v", err)
		}
		r.wantInModem(1)
	})
}

func TestASlotThatAnotherProgramHasRefilledIsNotDeletedByMistake(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("deliver old")
		items, err := r.box.Contents(sms.ME)
		r.must(err)
		r.must(r.box.Modem.Delete(qmibackend.Slot{Storage: wms.NV}))
		r.ctl("deliver --unannounced new")
		if err := r.box.DeleteItem(items[0]); !isEmpty(err) || !r.box.HasGone(items[0]) {
			r.Errorf("the delete gives %v", err)
		}
		if successor := r.list(sms.ME)[0]; successor.Is(items[0]) || r.box.HasGone(successor) {
			r.Error("the new message passes for the old one")
		}
	})
}

func TestContentsReadsOnlyWhatIsNotKnownAndMarksNothing(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("fill SM")
		r.ctl("deliver hello")
		before := r.requested(wms.RawRead)
		for range 2 {
			items, err := r.box.Contents(sms.MT)
			if err != nil || len(items) != 1+simSlots || items[0].Tag != wms.Unread || textOf(items[1].Message) != "filler" {
				r.Fatal(items, err)
			}
		}
		if reads := r.requested(wms.RawRead) - before; reads > 1+simSlots {
			r.Errorf("%d reads", reads)
		}
	})
}

func TestWithoutItsSIMMTIsOnlyME(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("deliver --class 2 hello")
		if store, found := r.box.UnreadElsewhere(sms.ME); store != sms.SM || !found {
			r.Error("the unread message on the SIM is not pointed out")
		}
		r.ctl("sim locked")
		r.wantUsage(sms.MT, 0, meSlots)
		if _, err := r.port.Indexes(sms.SM); !isSIMError(err) {
			r.Errorf("SM gives %v", err)
		}
	})
}

func TestTheRoomIsThatOfTheAreaInUse(t *testing.T) {
	for _, s := range []setup{{}, {onDisk: true}} {
		run(t, s, func(r *rig) {
			r.ctl("deliver one")
			r.ctl("spoil") // Only the modem counts this, and it is no part of an ME on the disk.
			r.box.SetMemory(sms.SM)
			r.ctl("fill SM")
			r.ctl("deliver --acked two")
			r.wantStore(sms.SM, "31 two")
			room := r.box.MeasureRoom()
			got := fmt.Sprint(room.Stores[:2], room.Overflow, room.Unsaved, room.Direct)
			want := "[{ME 2 255 <nil>} {SM 30 30 <nil>}] 1 0 false"
			if s.onDisk {
				want = "[{ME 1 255 <nil>} {SM 30 30 <nil>}] 1 0 false"
			}
			if got != want || !slices.Equal(room.ForArrivals, []sms.Store{sms.SM}) {
				r.Errorf("%+v", room)
			}
		})
	}
}

func TestACommandFindsWhatArrivedBeforeIt(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("delay --latency 100ms")
		r.ctl("deliver --acked one")
		r.ctl("deliver --acked two")
		r.ctl("deliver --acked three")
		r.pass(110 * time.Millisecond)
		r.wantStore(sms.ME, "1 one", "2 two", "3 three")
	})
}

func TestAMessageThatAnotherProgramHasDeletedIsCountedNoMore(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("deliver hello")
		r.must(r.box.Modem.Delete(qmibackend.Slot{Storage: wms.NV}))
		r.wantUsage(sms.ME, 0, meSlots)
	})
}

func TestAnEqualMessageIsNoStrayCopyOfOneThatWasWrittenWithoutTrouble(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("deliver --acked same")
		r.ctl("deliver --unannounced same")
		r.wantStore(sms.ME, "1 same", "2 same")
	})
}

func TestACopyThatCouldNotBeDeletedAfterItsDeliveryIsNotDeliveredAgain(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsDirect)
		r.ctl("deliver --acked hello")
		delivery := r.delivery(port, "hello")
		r.ctl("unplug")
		delivery.Confirm()
		r.ctl("plug")
		r.pass(rescanInterval)
		r.wantNotices(port)
		r.wantInModem(0)
	})
}

func TestAnAnswerThatTheNetworkDidNotGetIsAnErrorForTheClient(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsDirect)
		r.ctl("deliver hello")
		delivery := r.delivery(port, "hello")
		r.ctl("unplug")
		if delivery.Acknowledge() == nil {
			r.Error("there is no error")
		}
		r.wantLog("may send the message again", 1)
	})
}

func TestARejectedMessageOnTheDiskCanStillBeMarked(t *testing.T) {
	run(t, setup{onDisk: true}, func(r *rig) {
		port := r.addPort(wantsDirect)
		r.ctl("deliver --acked hello")
		r.must(r.delivery(port, "hello").Reject(qmibackend.Unspecified))
		r.box.MarkRead(r.list(sms.ME)...)
		r.restart()
		if tag := r.list(sms.ME)[0].Tag; tag != wms.Read {
			r.Errorf("its status is %v", tag)
		}
	})
}
