package terminal

import (
	"testing"
	"time"

	"qmitty/internal/port"
)

func TestADeliveryWaitsUntilEarlierOutputIsTaken(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.likePty = true
		r.write(direct)
		r.ctl("deliver", "alarm")
		r.lacks(r.read(), "alarm")
		r.count(r.read(), "alarm", 1)
		r.network(1, 0, 0)
	})
}

func TestAFlushedDeliveryComesAheadOfTheNextAnswer(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.likePty = true
		r.write(direct)
		r.ctl("deliver", "alarm")
		r.mu.Lock()
		r.unread = nil // The client flushes and writes before the port has signalled anything.
		r.mu.Unlock()
		r.want(r.ask("AT\r"), "alarm\r\n"+"\r\nOK\r\n")
	})
}

func TestASlowClientIsNotShownADeliveryInItsListingToo(t *testing.T) {
	for _, command := range []string{listAll, "AT+CMGR=1\r"} {
		withRig(t, "", func(r *rig) {
			r.ask(direct)
			r.ctl("deliver", "alarm")
			r.pass(5 * time.Second)
			r.network(1, 0, 1)
			r.count(r.ask(command), "alarm", 1)
			r.network(1, 0, 0)
		})
	}
}

func TestAListingIsMarkedByTheClientThatReadsIt(t *testing.T) {
	for outcome, unread := range map[port.Outcome]int{port.Read: 0, port.Flushed: 3} {
		withRig(t, "", func(r *rig) {
			r.deliverMany(3)
			r.write(listUnread)
			r.handOver()
			r.take(everything, outcome)
			r.count(r.ask(listUnread), "+CMGL:", unread)
		})
	}
}

func TestAListingThatIsFlushedAfterAnotherCommandStaysUnread(t *testing.T) {
	for _, next := range []string{"AT\r", listUnread, listAll} {
		for outcome, unread := range map[port.Outcome]int{port.Read: 0, port.Flushed: 3} {
			withRig(t, "", func(r *rig) {
				r.deliverMany(3)
				r.write(listUnread)
				r.write(next)
				r.take(everything, outcome)
				r.count(r.ask(listUnread), "+CMGL:", unread)
			})
		}
	}
}

func TestAFlushLeavesTheMarkOfAMessageThatWasReadSince(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.deliverMany(3)
		r.write(listUnread)
		firstListing := len(r.unread)
		r.write(listAll)
		r.take(firstListing, port.Flushed)
		r.count(r.read(), "+CMGL:", 3)
		r.count(r.ask(listUnread), "+CMGL:", 0)
	})
}

func TestAFlushedListingDoesNotBringBackWhatAnotherPortHasTaken(t *testing.T) {
	withRig(t, "", func(r *rig) {
		poller := r.addPort()
		r.ask(direct)
		r.ctl("deliver", "alarm")
		r.pass(5 * time.Second)
		poller.write(listUnread)
		poller.write("AT\r")
		r.count(r.read(), "alarm", 1)
		poller.flushInput()
		r.count(poller.ask(listUnread), "+CMGL:", 0)
	})
}
