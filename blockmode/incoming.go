package blockmode

import (
	"time"

	"qmitty/cms"
	"qmitty/internal/mailbox"
	"qmitty/internal/reception"
	"qmitty/internal/sms"
)

// ackGuardTime is the pause after the acknowledgement of a message that we had repeated. The terminal may acknowledge each
// repeat, and acknowledgements carry no number, so without the pause one would count for the next message.
const ackGuardTime = time.Second

// indication is an INC MESSAGE or MESSAGE ARRIVED that awaits its acknowledgement.
type indication struct {
	content  []byte
	delivery *mailbox.Delivery
	repeats  int
}

// transferWants gives the messages that the two low bits of a transfer type ask for (2.5.2.2, 2.5.2.9).
var transferWants = map[byte]sms.Want{0: sms.None, 1: sms.ForTerminal, 3: sms.All}

func allIfSet(bit byte) sms.Want {
	if bit != 0 {
		return sms.All
	}
	return sms.None
}

// transferSMS answers TRANSFER INC SMS (2.3.3.1).
func (mt *MT) transferSMS(elements []byte) bool {
	want, known := transferWants[elements[0]&3]
	if !known {
		return false
	}
	if elements[0]&7 != 0 {
		used, total, err := mt.mailbox.Usage(sms.MT, mailbox.AnyTag)
		if err == nil && used >= total {
			err = cms.MemoryFull
		}
		if err != nil {
			mt.sendUnable(mt.causeOf(err))
			return true
		}
	}
	mt.interest.Direct[sms.Short] = want
	mt.interest.Direct[sms.Report] = allIfSet(elements[0] & 4)
	mt.listener.Claim()
	mt.confirm(confirmSMSTransfer, sms.None)
	return true
}

// transferCBS answers TRANSFER INC CBS (2.3.3.2).
func (mt *MT) transferCBS(elements []byte) bool {
	want, known := transferWants[elements[0]&3]
	if known {
		mt.interest.Direct[sms.Broadcast] = want
		mt.listener.Claim()
		mt.confirm(confirmCBSTransfer, want)
	}
	return known
}

// indicate answers INDICATE INC SMS (2.3.3.3).
func (mt *MT) indicate(elements []byte) bool {
	const onlyForTerminal, messages, broadcasts, reports = 1, 2, 4, 8
	bits := elements[0]
	if bits&7 == onlyForTerminal {
		return false
	}
	notices := &mt.interest.Notices
	notices[sms.Short] = allIfSet(bits & messages)
	notices[sms.Broadcast] = allIfSet(bits & broadcasts)
	notices[sms.Report] = allIfSet(bits & reports)
	if bits&onlyForTerminal != 0 {
		notices[sms.Short] = min(notices[sms.Short], sms.ForTerminal)
		notices[sms.Broadcast] = min(notices[sms.Broadcast], sms.ForTerminal)
	}
	mt.confirm(confirmIndication, notices[sms.Broadcast])
	return true
}

// confirm puts the terminal's choice of arrivals into force, and tells it so. Block mode cannot choose broadcast channels,
// so asking for broadcasts selects them all, unless some were selected before.
func (mt *MT) confirm(what byte, broadcasts sms.Want) {
	if broadcasts != sms.None {
		selection, chosen, err := mt.mailbox.Reception.Selected()
		if err == nil && !chosen && len(selection.Channels) == 0 {
			err = mt.mailbox.Reception.Select(reception.Selection{Exclude: true})
		}
		if err != nil {
			mt.sendUnable(mt.causeOf(err))
			return
		}
	}
	mt.listener.Want(mt.interest)
	mt.send(requestConfirmed.with(what))
}

// Wake returns a channel that receives when [MT.Announce] may have something to do.
func (mt *MT) Wake() <-chan struct{} { return mt.listener.Wake() }

// Announce passes arrivals on, until one needs an acknowledgement.
func (mt *MT) Announce() {
	for mt.unacked == nil && !mt.inAckGuard && !mt.ended {
		arrival, found := mt.listener.Next(mailbox.Ready{Notice: true, Delivery: true}, sms.ME)
		if !found {
			return
		}
		content := blockMessage(0, arrival.Message).appendElement(incMessage.with(), false)
		if arrival.Delivery == nil {
			content = blockMessage(mt.references.assign(arrival.Item), arrival.Message).appendElement(messageArrived.with(), true)
		}
		mt.send(content)
		if arrival.Page == nil {
			mt.unacked = &indication{content: content, delivery: arrival.Delivery}
			mt.timer.Reset(repeatAfter)
		} else if arrival.Delivery != nil {
			arrival.Delivery.Confirm() // broadcasts are not acknowledged
		}
	}
}

// acknowledged handles ACKNOWLEDGE MESSAGE. Its optional SM-Deliver-Ack is dropped, as QMI cannot pass it to the network.
func (mt *MT) acknowledged([]byte) bool {
	if mt.unacked == nil {
		return true
	}
	mt.timer.Stop()
	if mt.unacked.delivery != nil {
		mt.unacked.delivery.Confirm()
	}
	mt.inAckGuard = mt.unacked.repeats > 0
	if mt.inAckGuard {
		mt.timer.Reset(ackGuardTime)
	}
	mt.unacked = nil
	return true
}

// Timer returns a channel that receives when [MT.Expire] is to be called.
func (mt *MT) Timer() <-chan time.Time { return mt.timer.C }

// Expire repeats an indication that has had no acknowledgement, and ends block mode after the last repeat.
func (mt *MT) Expire() {
	switch {
	case mt.unacked == nil:
		mt.inAckGuard = false
	case mt.unacked.repeats < maxRepeats:
		mt.unacked.repeats++
		mt.send(mt.unacked.content)
		mt.timer.Reset(repeatAfter)
	default:
		mt.log.Warn().Msg("the terminal does not acknowledge messages; leaving block mode")
		mt.send(modeEnded.with(byte(OtherError)))
		mt.ended = true
	}
}
