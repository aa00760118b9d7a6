package terminal

import (
	"fmt"
	"time"

	"qmitty/cms"
	"qmitty/internal/mailbox"
	"qmitty/internal/port"
	"qmitty/internal/sms"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
	"qmitty/textmode"
)

const catchUpTime = 5 * time.Second

// delivery is the +CMT or +CDS in hand: shown, and not yet read or not yet
// acknowledged. The zero value is none.
type delivery struct {
	*mailbox.Delivery
	needsAck bool
	receipt  <-chan port.Outcome // nil once the client has read it

	// The clock for +CNMA runs only while the client could be heard: not during
	// a command, and not while it has later output to read, which behind tells.
	// It is one receipt at a time, and furtherBehind says that more output has followed.
	behind        <-chan port.Outcome
	furtherBehind bool
	left          time.Duration
	started       time.Time
	timer         *time.Timer // nil while the clock stands
}

func (d *delivery) take() *mailbox.Delivery {
	d.stopClock()
	taken := d.Delivery
	*d = delivery{}
	return taken
}

// runClock returns a channel that receives when the client's time is up.
func (d *delivery) runClock() <-chan time.Time {
	if !d.needsAck || d.receipt != nil || d.behind != nil {
		d.stopClock()
		return nil
	}
	if d.timer == nil {
		d.started = time.Now()
		d.timer = time.NewTimer(d.left)
	}
	return d.timer.C
}

func (d *delivery) stopClock() {
	if d.timer != nil {
		d.timer.Stop()
		d.timer = nil
		d.left -= time.Since(d.started)
	}
}

// catchUp follows the receipt in behind, and asks for one for the output since.
func (t *Terminal) catchUp() {
	t.delivery.behind = nil
	if t.delivery.furtherBehind {
		t.delivery.furtherBehind = false
		t.delivery.behind = t.Port.Deliver(t.takeBatch())
	}
}

// canDeliver reports whether the next +CMT or +CDS may be shown. It has to wait until the client has taken all earlier
// output, or the port could not tell whether the client reads the message or flushes it.
func (t *Terminal) canDeliver() bool {
	direct := t.interest().Direct
	wanted := direct[sms.Short] != sms.None || direct[sms.Report] != sms.None
	return wanted && t.delivery.Delivery == nil && t.Port.Drained(t.client.id)
}

func (t *Terminal) deliver(d *mailbox.Delivery) {
	lines := t.render(deliveryCodes[d.Kind()]+": ", d.Message, textmode.Unsolicited)
	if d.Page == nil {
		receipt := t.Port.Deliver(t.unsolicitedOutput(lines...))
		t.delivery = delivery{Delivery: d, needsAck: t.settings.Service != 0, receipt: receipt, left: mailbox.AckTime}
		return
	}
	if t.unsolicited(lines...) {
		d.Confirm() // a broadcast has nobody to answer
		return
	}
	t.lostTouch()
	d.Retry()
}

// lostTouch takes nothing more for a client that output does not reach, until it is heard from
// or has had time to catch up.
func (t *Terminal) lostTouch() {
	t.client.unreachable = true
	t.notices.pause = time.After(catchUpTime)
	t.listener.Leave()
	t.apply()
}

func (t *Terminal) regainTouch() {
	if t.client.unreachable {
		t.client.unreachable = false
		t.notices.pause = nil
		t.apply()
	}
}

// pollDelivery takes a receipt that is due, so that it counts before what the client did next.
func (t *Terminal) pollDelivery() {
	if t.delivery.receipt == nil {
		return
	}
	t.Port.SettleReceipts()
	select {
	case outcome := <-t.delivery.receipt:
		t.settleDelivery(outcome)
	default:
	}
}

func (t *Terminal) settleDelivery(outcome port.Outcome) {
	t.delivery.receipt = nil
	switch {
	case outcome == port.Missed:
		t.lostTouch()
		t.delivery.take().Retry()
	case outcome == port.Flushed:
		t.delivery.take().Retry()
	case t.delivery.needsAck:
		t.delivery.AwaitAck()
	default:
		t.delivery.take().Confirm()
	}
}

// lapse refuses a message that has had no +CNMA, and ends direct delivery (07.05 3.4.4).
func (t *Terminal) lapse() {
	t.delivery.stopClock()
	if len(t.Port.Events()) > 0 { // the +CNMA may be among them
		t.handle(<-t.Port.Events())
		return
	}
	t.Log.Warn().Msg("no +CNMA within 15 seconds; direct delivery is switched off, and AT+CNMI switches it on again")
	t.settings.Notices.Messages = 0
	t.settings.Notices.Reports = 0
	t.apply()
	_ = t.delivery.take().Reject(qmibackend.Unspecified) // there is no command to fail
}

// acknowledge is +CNMA. WMS carries no SMS-DELIVER-REPORT, only a refusal's cause.
func (t *Terminal) acknowledge(a *args) error {
	const refuse, longestReport = 2, 164
	answer := a.number(0, refuse, 0)
	length := a.number(0, longestReport, 0)
	if err := a.end(); err != nil {
		return err
	}
	end := func(cause wms.TPCause) error {
		switch {
		case !t.delivery.needsAck:
			return cms.NoAckExpected
		case answer == refuse:
			return t.delivery.take().Reject(cause)
		}
		return t.delivery.take().Acknowledge()
	}
	if length == 0 || !t.delivery.needsAck {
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
