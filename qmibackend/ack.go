package qmibackend

import (
	"time"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// Ack answers the network for one transferred message. Its methods fail once
// the client ids under which the message came have ended.
type Ack struct {
	session  *session
	transfer wms.Transfer
	ims      wms.IMS
}

// The causes for refusing a message that callers need by name (23.040 9.2.3.22).
const (
	MemoryExceeded wms.TPCause = 0xD3
	Unspecified    wms.TPCause = 0xFF
)

// Accept tells the network that the message is ours now.
func (a *Ack) Accept() error { return a.send(nil) }

// Refuse tells the network that we have not taken the message.
func (a *Ack) Refuse(cause wms.TPCause) error {
	const (
		simFull         wms.TPCause = 0xD0
		lastUnsupported wms.TPCause = 0xBF

		rpMemoryExceeded wms.RPCause = 22
		rpProtocolError  wms.RPCause = 111

		cdmaShortage wms.CDMACause = 0x23
		cdmaOther    wms.CDMACause = 0x27
		cdmaCoding   wms.CDMACause = 0x60
	)
	refusal := wms.Refusal{RP: rpProtocolError, TP: cause, CDMA: cdmaOther}
	switch {
	case cause == MemoryExceeded || cause == simFull:
		refusal.RP = rpMemoryExceeded
		refusal.CDMA = cdmaShortage
	case cause <= lastUnsupported: // a protocol, coding or type that another try will not mend
		refusal.CDMA = cdmaCoding
		refusal.Permanent = true
	}
	return a.send(&refusal)
}

func (a *Ack) send(refusal *wms.Refusal) error {
	defer a.session.checkIfSlow().Stop()
	return a.session.wms.Ack(a.transfer, refusal, a.ims)
}

// checkIfSlow starts a timer for a request that waits for the network, and so may take long. Unless the
// caller stops it in time, the link is checked, which tells a slow network from a modem that hangs.
func (c *clients) checkIfSlow() *time.Timer { return time.AfterFunc(qmi.Timeout, c.link.Check) }
