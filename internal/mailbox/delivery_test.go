package mailbox

import (
	"errors"
	"os"
	"regexp"
	"testing"
	"time"

	"qmitty/cms"
	"qmitty/internal/sms"
	"qmitty/qmibackend"
)

func TestAStoredMessageIsAnnouncedOnceToEachPortThatAsked(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		first := r.addPort(wantsNotices)
		second := r.addPort(wantsNotices)
		r.ctl("deliver hello")
		r.pass(2 * rescanInterval)
		r.wantNotices(first, "ME 1")
		r.wantNotices(second, "ME 1")
		r.wantNotices(r.port)
		if got := r.box.Received(); got != 1 {
			r.Errorf("%d received", got)
		}
	})
}

func TestTheRescanFindsWhatTheModemDidNotAnnounce(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsNotices)
		r.ctl("deliver --unannounced hello")
		r.wantNotices(port)
		r.pass(rescanInterval)
		r.wantNotices(port, "ME 1")
	})
}

func TestTheNetworkIsAcknowledgedOnlyWhenTheClientHasTheMessage(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsDirect)
		r.ctl("deliver hello")
		delivery := r.delivery(port, "hello")
		r.wantNetwork(0, 0)
		r.must(delivery.Acknowledge())
		r.wantNetwork(1, 0)
		r.wantStore(sms.MT)
		if err := delivery.Acknowledge(); !errors.Is(err, cms.NoAckExpected) {
			r.Errorf("a second acknowledgement gives %v", err)
		}
	})
}

func TestThePortThatAskedLastGetsTheDeliveryUnlessItIsPaused(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		first := r.addPort(wantsDirect)
		last := r.addPort(wantsDirect)
		r.ctl("deliver one")
		r.delivery(last, "one").Confirm()
		last.Want(sms.Interest{Direct: wantsDirect.Direct, Paused: true})
		r.ctl("deliver two")
		r.delivery(first, "two").Confirm()
	})
}

func TestASlowClientKeepsNobodyElseWaiting(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		other := r.addPort(wantsNotices)
		slow := r.addPort(wantsDirect)
		r.ctl("deliver hello")
		delivery := r.delivery(slow, "hello")
		r.pass(holdTime)
		r.wantNetwork(1, 0)
		r.wantNotices(other, "ME 1")
		delivery.Confirm()
		r.wantStore(sms.ME)
	})
}

func TestTheNetworkWaitsLongerForAClientThatHasReadTheMessage(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsDirect)
		r.ctl("deliver hello")
		r.delivery(port, "hello").AwaitAck()
		r.pass(holdTime + AckTime - time.Millisecond)
		r.wantNetwork(0, 0)
		r.pass(time.Millisecond)
		r.wantNetwork(1, 0)
		r.wantInModem(1)
	})
}

func TestADeliveryThatDidNotArriveIsStoredAndOfferedAgain(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsDirect)
		r.ctl("deliver hello")
		r.delivery(port, "hello").Retry()
		r.wantNetwork(1, 0)
		r.wantInModem(1)
		r.delivery(port, "hello").Confirm()
		r.wantInModem(0)
	})
}

func TestARejectedMessageStaysWithTheNetwork(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsDirect)
		r.ctl("deliver hello")
		r.must(r.delivery(port, "hello").Reject(qmibackend.Unspecified))
		r.wantNetwork(0, 1)
		r.wantStore(sms.MT)
	})
}

func TestARejectedMessageThatWeHaveAcknowledgedStaysInItsStore(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		other := r.addPort(wantsNotices)
		port := r.addPort(sms.Interest{Direct: wantsDirect.Direct, Notices: wantsNotices.Notices})
		r.ctl("deliver --acked hello")
		r.must(r.delivery(port, "hello").Reject(qmibackend.Unspecified))
		r.wantStore(sms.ME, "1 hello")
		r.wantNotices(other, "ME 1")
		r.wantNotices(port)
	})
}

func TestADeliveryThatAPortDeclinesIsStoredForTheOthers(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		other := r.addPort(wantsNotices)
		port := r.addPort(sms.Interest{Direct: wantsDirect.Direct, Notices: wantsNotices.Notices})
		r.ctl("deliver hello")
		port.Clear()
		r.wantNetwork(1, 0)
		r.wantNotices(other, "ME 1")
		r.wantNotices(port)
		r.wantStore(sms.ME, "1 hello")
	})
}

func TestADeclinedDeliveryThatNoStoreTakesIsRefused(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsDirect)
		r.ctl("fill ME")
		r.breakDisk()
		r.ctl("deliver hello")
		port.Clear()
		r.wantNetwork(0, 1)
	})
}

func TestAWaitingDeliveryGoesToAnotherPortWhenItsOwnNoLongerAsks(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		other := r.addPort(wantsDirect)
		port := r.addPort(wantsDirect)
		r.ctl("deliver hello")
		port.Close()
		r.delivery(other, "hello").Confirm()
		r.wantNetwork(1, 0)
		r.wantStore(sms.ME)
	})
}

func TestDirectDeliveryLeavesStoredMessagesAloneAndTheLogCountsThem(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		r.ctl("deliver one")
		r.ctl("deliver two")
		r.ctl("deliver three")
		r.ctl("report 1")
		r.box.MarkRead(r.list(sms.ME)[0])
		port := r.addPort(wantsDirect)
		r.wantNotices(port)
		r.wantLog(`"unread":2`, 1)
		port.Want(sms.Interest{})
		port.Want(wantsDirect)
		r.wantLog(`"unread":2`, 1)
	})
}

// longCDMA returns a CDMA message of 200 characters, which clients see as two parts.
func longCDMA(r *rig) string {
	script, err := os.ReadFile("../../examples/cdma-long.at")
	r.must(err)
	return string(regexp.MustCompile(`--cdma \w+`).Find(script))
}

func TestALongCDMAMessageIsAcknowledgedOnlyWhenAllItsPartsAreStored(t *testing.T) {
	run(t, setup{firmware: "cdma"}, func(r *rig) {
		r.ctl("fill ME")
		r.must(r.port.Delete(at(sms.ME, 1)))
		mend := r.breakDisk()
		r.ctl("pdu --transferred " + longCDMA(r))
		r.wantNetwork(0, 1)
		mend()
		r.ctl("retry")
		r.wantNetwork(1, 1)
	})
}

func TestALongCDMAMessageInTheModemIsSplitOnlyOnce(t *testing.T) {
	run(t, setup{firmware: "cdma"}, func(r *rig) {
		r.ctl("pdu " + longCDMA(r))
		r.wantUsage(sms.ME, 2, meSlots+1)
		r.restart()
		r.wantUsage(sms.ME, 2, meSlots+1)
	})
}

func TestTheRepeatOfACDMAMessageIsAcknowledgedAndDropped(t *testing.T) {
	for _, how := range []string{"", "--transferred ", "--acked "} {
		run(t, setup{firmware: "cdma"}, func(r *rig) {
			r.ctl("pdu " + how + longCDMA(r))
			r.ctl("pdu " + how + longCDMA(r))
			r.wantNetwork(2, 0)
			if got := len(r.list(sms.ME)); got != 2 {
				r.Errorf("with %q there are %d parts", how, got)
			}
		})
	}
}

func TestUnderSharedADeliveredMessageStaysForTheOtherProgram(t *testing.T) {
	run(t, setup{shared: true}, func(r *rig) {
		port := r.addPort(wantsDirect)
		r.ctl("deliver hello")
		r.delivery(port, "hello").Confirm()
		r.wantInModem(1)
	})
}

func TestADeliveryWaitsUntilItsPortIsReady(t *testing.T) {
	run(t, setup{}, func(r *rig) {
		port := r.addPort(wantsDirect)
		r.wantLog("unread", 0)
		r.ctl("deliver hello")
		if _, found := port.Next(Ready{Notice: true}, sms.ME); found {
			r.Error("a port that awaits an acknowledgement is given the next message")
		}
		r.delivery(port, "hello").Confirm()
	})
}
