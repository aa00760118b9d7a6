package terminal

import (
	"fmt"
	"time"

	"qmitty/internal/mailbox"
	"qmitty/internal/sms"
)

// These values of +CNMI's <mode> hold notices back, or discard them in block mode. The others show them.
const (
	modeBuffer  = 0
	modeDiscard = 1
)

var (
	deliveryCodes = [...]string{sms.Short: "+CMT", sms.Report: "+CDS", sms.Broadcast: "+CBM"}
	// directFor gives the messages that a value of +CNMI's <mt> or <bm> has delivered whole, in place of being stored.
	directFor = map[int]sms.Want{2: sms.All, 3: sms.ForTerminal}
	// directForReports does the same for <ds>.
	directForReports = map[int]sms.Want{1: sms.All}
)

// noticeGap is the pause between two notices of stored messages. Some clients handle only the first notice in each read.
const noticeGap = 100 * time.Millisecond

// notices is the state of a port's unsolicited result codes.
type notices struct {
	pause    <-chan time.Time  // runs between two notices of stored messages, and while the client is unreachable
	changes  sms.Change        // changes that the client has not been told of yet
	reported map[string]string // the last value of each registration and indicator, by its result code
}

func (n Notices) String() string {
	return joinNumbers(n.Mode, n.Messages, n.Broadcasts, n.Reports, n.Buffer)
}

// setNotices is +CNMI.
func (t *Terminal) setNotices(a *args) error {
	old := t.settings.Notices
	if err := t.settings.setNotices(a); err != nil {
		return err
	}
	t.client.sentCNMI = true
	n := t.settings.Notices
	if old.Mode == modeBuffer && n.Mode != modeBuffer && n.Buffer == 1 {
		t.listener.Clear()
	}
	t.listener.Claim()
	t.apply()
	return nil
}

func (t *Terminal) readNotices(*args) error { return t.answer("%s", t.settings.Notices) }

// takesNotices reports whether a client is there to see unsolicited result codes, and has not switched results off.
func (t *Terminal) takesNotices() bool {
	return t.hasClient() && !t.client.unreachable && t.settings.Quiet == 0
}

// hasClient reports whether the port is open, with DTR on unless &D0 says to ignore it.
func (t *Terminal) hasClient() bool {
	return t.client.present && (t.client.dtr || t.settings.DTRMode == 0)
}

// interest translates the port's +CNMI setting for the mailbox. Block mode counts as what 07.05 calls a reserved link,
// during which mode 1 discards notices and modes 2 and 3 hold them.
func (t *Terminal) interest() sms.Interest {
	n := t.settings.Notices
	interest := sms.Interest{
		Paused:       n.Mode == modeBuffer,
		ReadsReports: n.Reports == 2 && t.fetchesReports() || t.settings.Stores[forReading] == sms.SR,
		Changes:      sms.MessageStored,
	}
	if t.takesNotices() && t.block == nil {
		interest.Direct = [...]sms.Want{
			sms.Short: directFor[n.Messages], sms.Report: directForReports[n.Reports], sms.Broadcast: directFor[n.Broadcasts],
		}
		interest.Changes |= t.watchedChanges()
	}
	if interest.Paused || t.takesNotices() && (t.block == nil || n.Mode != modeDiscard) {
		for kind, value := range [...]int{sms.Short: n.Messages, sms.Report: n.Reports, sms.Broadcast: n.Broadcasts} {
			if value != 0 {
				interest.Notices[kind] = sms.All
			}
		}
	}
	return interest
}

// notify shows the unsolicited result codes that are due, unless a command is being typed.
func (t *Terminal) notify() {
	changes := t.listener.Changes()
	if changes&sms.MessageStored != 0 {
		t.suggestNotices()
	}
	t.notices.changes |= changes &^ sms.MessageStored
	if t.client.present && !t.hasClient() {
		t.ussd.discardNotices()
	}
	if t.input.busy() || t.block != nil || !t.takesNotices() {
		return
	}
	t.reportChanges()
	t.showUSSD()
	for t.settings.Notices.Mode != modeBuffer && t.takesNotices() {
		ready := mailbox.Ready{Notice: t.notices.pause == nil, Delivery: t.canDeliver()}
		arrival, found := t.listener.Next(ready, t.settings.Stores[forArrivals])
		switch {
		case !found:
			return
		case arrival.Delivery != nil:
			t.deliver(arrival.Delivery)
		default:
			t.announce(arrival.Item)
		}
	}
}

// announce shows where a message has been stored, as +CMTI, +CDSI or +CBMI.
func (t *Terminal) announce(item mailbox.Item) {
	t.client.reports.announced = t.client.reports.announced || item.Store == sms.SR
	t.unsolicited(fmt.Sprintf(`%sI: "%s",%d`, deliveryCodes[item.Kind()], item.Store, item.Index))
	if !t.Strict {
		t.notices.pause = time.After(noticeGap)
	}
}
