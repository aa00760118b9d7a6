package terminal

import (
	"fmt"
	"time"

	"qmitty/internal/mailbox"
	"qmitty/internal/sms"
)

// The values of +CNMI's <mode> that need telling apart.
const (
	modeBuffer  = 0
	modeDiscard = 1
)

var (
	deliveryCodes = [...]string{sms.Short: "+CMT", sms.Report: "+CDS", sms.Broadcast: "+CBM"}
	// directFor reads <mt> and <bm>, and the other reads <ds>.
	directFor        = map[int]sms.Want{2: sms.All, 3: sms.ForTerminal}
	directForReports = map[int]sms.Want{1: sms.All}
)

// noticeGap parts the notices of stored messages, as a network would. Some clients handle only the first in each read.
const noticeGap = 100 * time.Millisecond

// notices is what a port has yet to announce.
type notices struct {
	pause    <-chan time.Time  // set between two notices of stored messages
	changes  sms.Change        // not yet reported
	reported map[string]string // the last value of each status notice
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

// attentive reports whether a client is there to see unsolicited codes.
func (t *Terminal) attentive() bool {
	return t.hasClient() && !t.client.unreachable && t.settings.Quiet == 0
}

// hasClient reports whether the port is open, with DTR on unless &D0 says to ignore it.
func (t *Terminal) hasClient() bool {
	return t.client.present && (t.client.dtr || t.settings.DTRMode == 0)
}

// interest puts +CNMI in the mailbox's terms. Block mode is what 07.05 calls a reserved link.
func (t *Terminal) interest() sms.Interest {
	n := t.settings.Notices
	interest := sms.Interest{
		Paused:       n.Mode == modeBuffer,
		ReadsReports: n.Reports == 2 && t.comesForReports() || t.settings.Stores[forReading] == sms.SR,
		Changes:      sms.MessageStored,
	}
	if t.attentive() && t.block == nil {
		interest.Direct = [...]sms.Want{
			sms.Short: directFor[n.Messages], sms.Report: directForReports[n.Reports], sms.Broadcast: directFor[n.Broadcasts],
		}
		interest.Changes |= t.watched()
	}
	if interest.Paused || t.attentive() && (t.block == nil || n.Mode != modeDiscard) {
		for kind, value := range [...]int{sms.Short: n.Messages, sms.Report: n.Reports, sms.Broadcast: n.Broadcasts} {
			if value != 0 {
				interest.Notices[kind] = sms.All
			}
		}
	}
	return interest
}

// notify shows what has come, if no command is being typed.
func (t *Terminal) notify() {
	changes := t.listener.Changes()
	if changes&sms.MessageStored != 0 {
		t.suggestNotices()
	}
	t.notices.changes |= changes &^ sms.MessageStored
	if !t.hasClient() {
		t.ussd.discardNotices()
	}
	if t.input.busy() || t.block != nil || !t.attentive() {
		return
	}
	t.reportChanges()
	t.showUSSD()
	for t.settings.Notices.Mode != modeBuffer && t.attentive() {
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

func (t *Terminal) announce(item mailbox.Item) {
	t.client.reports.announced = t.client.reports.announced || item.Store == sms.SR
	t.unsolicited(fmt.Sprintf(`%sI: "%s",%d`, deliveryCodes[item.Kind()], item.Store, item.Index))
	if !t.Strict {
		t.notices.pause = time.After(noticeGap)
	}
}
