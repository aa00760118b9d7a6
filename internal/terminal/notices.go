package terminal

import (
	"fmt"

	"qmitty/cms"
	"qmitty/internal/mailbox"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
	"qmitty/textmode"
)

// The values of +CNMI's <mode> that need telling apart.
const (
	modeBuffer  = 0
	modeDiscard = 1
)

var (
	deliveryCodes = [...]string{mailbox.Short: "+CMT", mailbox.Report: "+CDS", mailbox.Broadcast: "+CBM"}
	// directFor reads <mt> and <bm>, and the other reads <ds>.
	directFor        = map[int]mailbox.Want{2: mailbox.All, 3: mailbox.ForTerminal}
	directForReports = map[int]mailbox.Want{1: mailbox.All}
)

func (n Notices) String() string {
	return joinNumbers(n.Mode, n.Messages, n.Broadcasts, n.Reports, n.Buffer)
}

// setNotices is +CNMI.
func (t *Terminal) setNotices(a *args) error {
	old := t.settings.Notices
	if err := t.settings.setNotices(a); err != nil {
		return err
	}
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
	return t.present && (t.dtr || t.settings.DTRMode == 0) && t.settings.Quiet == 0
}

// interest puts +CNMI in the mailbox's terms. Block mode is what 07.05 calls a reserved link.
func (t *Terminal) interest() mailbox.Interest {
	n := t.settings.Notices
	interest := mailbox.Interest{
		Paused:       n.Mode == modeBuffer,
		ReadsReports: n.Reports == 2 && t.comesForReports() || t.settings.Stores[forReading] == mailbox.SR,
	}
	if t.attentive() && t.block == nil {
		interest.Direct = [...]mailbox.Want{
			mailbox.Short: directFor[n.Messages], mailbox.Report: directForReports[n.Reports], mailbox.Broadcast: directFor[n.Broadcasts],
		}
		interest.Changes = t.watched()
	}
	if interest.Paused || t.attentive() && (t.block == nil || n.Mode != modeDiscard) {
		for kind, value := range [...]int{mailbox.Short: n.Messages, mailbox.Report: n.Reports, mailbox.Broadcast: n.Broadcasts} {
			if value != 0 {
				interest.Notices[kind] = mailbox.All
			}
		}
	}
	return interest
}

// notify shows what has come, if no command is being typed.
func (t *Terminal) notify() {
	changes := t.listener.Changes()
	if changes&mailbox.Lapsed != 0 {
		t.settings.Notices.Messages, t.settings.Notices.Reports = 0, 0
		t.apply()
	}
	t.changes |= changes
	if t.lines.Started() || t.prompt != nil || t.block != nil || !t.attentive() {
		return
	}
	t.reportChanges()
	t.showUSSD()
	for t.settings.Notices.Mode != modeBuffer {
		arrival, found := t.listener.Next(t.settings.Stores[forArrivals])
		switch {
		case !found:
			return
		case arrival.Delivery != nil:
			t.deliver(arrival.Delivery)
		default:
			t.reports.announced = t.reports.announced || arrival.Store == mailbox.SR
			t.unsolicited(fmt.Sprintf(`%sI: "%s",%d`, deliveryCodes[arrival.Kind()], arrival.Store, arrival.Index))
		}
	}
}

// unsolicited reports whether a client was there to take the code.
func (t *Terminal) unsolicited(lines ...string) bool {
	text := t.framed(lines...)
	t.observeShown(text, true)
	return t.Port.Write([]byte(text))
}

func (t *Terminal) deliver(d *mailbox.Delivery) {
	lines := t.render(deliveryCodes[d.Kind()]+": ", d.Message, textmode.Unsolicited)
	if d.Page == nil && t.settings.Service == 0 {
		text := t.framed(lines...)
		t.observeShown(text, true)
		if t.delivery, t.receipt = d, t.Port.Deliver([]byte(text)); t.receipt == nil {
			t.delivery = nil
			d.Abandon()
		}
		return
	}
	switch {
	case !t.unsolicited(lines...):
		d.Abandon()
	case d.Page != nil:
		_ = d.Confirm() // a broadcast has nobody to answer
	default:
		t.delivery, t.receipt = d, nil
		d.AwaitAck()
	}
}

// settle ends the delivery that has been shown.
func (t *Terminal) settle(taken bool) {
	d := t.delivery
	if t.delivery, t.receipt = nil, nil; taken {
		_ = d.Confirm() // it logs, and there is no command to fail
	} else {
		d.Retry()
	}
}

// acknowledge is +CNMA. WMS carries no SMS-DELIVER-REPORT, only a refusal's cause.
func (t *Terminal) acknowledge(a *args) error {
	const refuse = 2
	answer, length := a.number(0, refuse, 0), a.number(0, 164, 0)
	if err := a.end(); err != nil {
		return err
	}
	end := func(cause wms.TPCause) error {
		d := t.delivery
		if d == nil || t.receipt != nil {
			return cms.NoAckExpected
		}
		if t.delivery = nil; answer == refuse {
			return d.Reject(cause)
		}
		return d.Confirm()
	}
	if length == 0 || t.delivery == nil || t.receipt != nil {
		return end(qmibackend.Unspecified)
	}
	return t.ask(func(body []byte) error {
		report, err := textmode.ParseOctets(trimPDU(body))
		if err != nil || len(report) != length {
			return fmt.Errorf("%w: the report is not %d octets in hex", cms.InvalidPDU, length)
		}
		if length < 2 || report[1] < 0x80 { // no TP-FCS
			return end(qmibackend.Unspecified)
		}
		return end(wms.TPCause(report[1]))
	})
}

func (t *Terminal) listAcks(*args) error {
	if t.textMode() {
		return nil
	}
	return t.answer("(0-2)")
}
