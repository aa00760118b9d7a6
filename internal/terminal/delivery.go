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

// unreachableTime is how long a client that output has not reached is given nothing more, unless it sends something first.
const unreachableTime = 5 * time.Second

// delivery is the +CMT or +CDS that has been shown, and that the client has not yet read or acknowledged. A port has one at
// a time. The zero value stands for none.
type delivery struct {
	*mailbox.Delivery
	needsAck bool
	receipt  <-chan port.Outcome // nil once the client has read it

	// The client has a limited time for its +CNMA. That clock stops while the client cannot send one: during a command,
	// and while it still has later output to read.
	timeLeft time.Duration
	started  time.Time   // when the clock last started
	timer    *time.Timer // nil while the clock is stopped
	// laterReceipt tells when the client has read output that was written after the message, and is nil if there is none.
	// Only one is asked for at a time, and moreOutput says that still more has been written since.
	laterReceipt <-chan port.Outcome
	moreOutput   bool
}

// take clears the delivery, and returns the mailbox's side of it for the caller to confirm, reject or retry.
func (d *delivery) take() *mailbox.Delivery {
	d.stopAckClock()
	taken := d.Delivery
	*d = delivery{}
	return taken
}

// runAckClock starts or stops the clock for +CNMA as the state calls for. It returns a channel that receives when the
// client's time is up, or nil while the clock is stopped.
func (d *delivery) runAckClock() <-chan time.Time {
	if !d.needsAck || d.receipt != nil || d.laterReceipt != nil {
		d.stopAckClock()
		return nil
	}
	if d.timer == nil {
		d.started = time.Now()
		d.timer = time.NewTimer(d.timeLeft)
	}
	return d.timer.C
}

func (d *delivery) stopAckClock() {
	if d.timer != nil {
		d.timer.Stop()
		d.timer = nil
		d.timeLeft -= time.Since(d.started)
	}
}

// trackLaterOutput is called when laterReceipt has come. It asks for another if more output has been written meanwhile.
func (t *Terminal) trackLaterOutput() {
	t.delivery.laterReceipt = nil
	if t.delivery.moreOutput {
		t.delivery.moreOutput = false
		t.delivery.laterReceipt = t.Port.Deliver(t.takeBatch())
	}
}

// canDeliver reports whether the next +CMT or +CDS may be shown. It has to wait until the client has taken all earlier
// output, or the port could not tell whether the client reads the message or flushes it.
func (t *Terminal) canDeliver() bool {
	direct := t.interest().Direct
	wanted := direct[sms.Short] != sms.None || direct[sms.Report] != sms.None
	return wanted && t.delivery.Delivery == nil && t.Port.Drained(t.client.id)
}

// deliver shows a whole message as +CMT, +CDS or +CBM.
func (t *Terminal) deliver(d *mailbox.Delivery) {
	lines := t.render(deliveryCodes[d.Kind()]+": ", d.Message, textmode.Unsolicited)
	if d.Page == nil {
		receipt := t.Port.Deliver(t.unsolicitedOutput(lines...))
		t.delivery = delivery{Delivery: d, needsAck: t.settings.Service != 0, receipt: receipt, timeLeft: mailbox.AckTime}
		return
	}
	if t.unsolicited(lines...) {
		d.Confirm() // broadcasts are not acknowledged
		return
	}
	t.markUnreachable()
	d.Retry()
}

// markUnreachable stops arrivals from coming to a client that output does not reach, so that they are stored or go to
// another port.
func (t *Terminal) markUnreachable() {
	t.client.unreachable = true
	t.notices.pause = time.After(unreachableTime)
	t.listener.Leave()
	t.apply()
}

// markReachable lets arrivals come to the client again.
func (t *Terminal) markReachable() {
	if t.client.unreachable {
		t.client.unreachable = false
		t.notices.pause = nil
		t.apply()
	}
}

// pollDelivery handles the delivery's receipt if it has come. That must happen before the client's next event, or a +CNMA
// could be handled before we know that its message was read.
func (t *Terminal) pollDelivery() {
	if t.delivery.receipt == nil {
		return
	}
	t.Port.SettleReceipts()
	select {
	case outcome := <-t.delivery.receipt:
		t.handleDeliveryReceipt(outcome)
	default:
	}
}

// handleDeliveryReceipt acts on the port's report of whether the client has read the +CMT or +CDS.
func (t *Terminal) handleDeliveryReceipt(outcome port.Outcome) {
	t.delivery.receipt = nil
	switch {
	case outcome == port.Missed:
		t.markUnreachable()
		t.delivery.take().Retry()
	case outcome == port.Flushed:
		t.delivery.take().Retry()
	case t.delivery.needsAck:
		t.delivery.AwaitAck()
	default:
		t.delivery.take().Confirm()
	}
}

// handleAckTimeout refuses a message that has had no +CNMA in time, and switches direct delivery off (07.05 3.4.4).
func (t *Terminal) handleAckTimeout() {
	t.delivery.stopAckClock()
	if len(t.Port.Events()) > 0 { // the +CNMA may be in the input that waits
		t.handle(<-t.Port.Events())
		return
	}
	t.Log.Warn().Msg("no +CNMA within 15 seconds; direct delivery is switched off, and AT+CNMI switches it on again")
	t.settings.Notices.Messages = 0
	t.settings.Notices.Reports = 0
	t.apply()
	_ = t.delivery.take().Reject(qmibackend.Unspecified) // the mailbox logs a failure, and no command waits for the result
}

// acknowledge is +CNMA. Of a report PDU only the failure cause is used, as QMI cannot pass the rest to the network.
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
	return t.askBody(func(body []byte) error {
		report, err := textmode.ParseOctets(trimPDU(body))
		if err != nil || len(report) != length {
			return fmt.Errorf("%w: the report is not %d octets in hex", cms.InvalidPDU, length)
		}
		if length < 2 || report[1] < 0x80 { // the report has no failure cause (TP-FCS)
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
