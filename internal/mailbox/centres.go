package mailbox

import (
	"qmitty/internal/sms"
	"qmitty/pdumode"
)

// WithServiceCentre returns a message as PDU mode is to show it: a status report that came without the address of its
// service centre gets one, unless the mailbox is strict. QMI hands reports over without it, and gammu-smsd drops a report
// whose centre is not the one that it sent through. The stored message stays as it came.
func (m *Mailbox) WithServiceCentre(message sms.Message) sms.Message {
	if m.config.Strict || message.Kind() != sms.Report || message.PDU.SMSC().Value != "" {
		return message
	}
	message.PDU = pdumode.NewPDU(m.Centres.For(message.PDU), message.PDU.TPDU())
	return message
}

// completeArrival gives a message that the modem has handed over without its service centre the stored one, if "ME" is on
// the disk. Clients expect a stored message to have a centre, as it would in the modem's own memory.
func (m *Mailbox) completeArrival(e *entry) {
	if m.completesArrivals() && e.Kind() == sms.Short && e.PDU.SMSC().Value == "" {
		e.PDU = pdumode.NewPDU(m.Centres.LastStored(), e.PDU.TPDU())
	}
}

func (m *Mailbox) completesArrivals() bool { return m.meOnDisk && !m.config.Strict }

// prefetchCentre asks the modem for its centre, unless that is known, so that an arrival never waits for the answer.
func (m *Mailbox) prefetchCentre() {
	if m.completesArrivals() {
		m.mu.Unlock()
		defer m.mu.Lock()
		m.Centres.Stored()
	}
}
