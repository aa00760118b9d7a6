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
