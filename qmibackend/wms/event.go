package wms

import (
	"cmp"

	"qmitty/qmibackend/qmi"
)

// Event is an event report. At most a few of its parts are set.
type Event struct {
	Stored   *Stored
	Transfer *Transfer
	Warning  *Warning
	IMS      IMS
	// SMSC is the service centre of a transfer. Whether firmware writes it as
	// text or as semi-octets is not known.
	SMSC []byte
}

// Stored says where the modem has put a new message.
type Stored struct {
	Bank  Bank
	Index Index
}

// Transfer is a message that the modem hands over and does not keep.
type Transfer struct {
	Raw
	// NeedsAck is unset where the firmware has told the network already.
	NeedsAck    bool
	Transaction uint32
}

// WarningType says how an earthquake or tsunami warning is laid out.
type WarningType uint8

// The layouts.
const (
	PrimaryWarning WarningType = iota
	GSMWarning
	UMTSWarning
)

// Warning is an ETWS notification.
type Warning struct {
	Type WarningType
	Data []byte
}

// DecodeEvent reads an event report indication. The parts that are whole are
// returned even if another is not.
func DecodeEvent(tlvs qmi.TLVs) (event Event, err error) {
	whole := func(f *qmi.Fields) bool {
		if f.Present() {
			err = cmp.Or(err, f.Err())
		}
		return f.Err() == nil
	}
	f := tlvs.Get(0x10)
	if stored := (Stored{Bank{Storage(f.U8()), Mode3GPP}, Index(f.U32())}); whole(f) {
		if mode := tlvs.Get(0x12); mode.Present() {
			stored.Bank.Mode = Mode(mode.U8())
		}
		event.Stored = &stored
	}
	f = tlvs.Get(0x11)
	// The indicator is 0 for "send an ack".
	if transfer := (Transfer{NeedsAck: !f.Bool(), Transaction: f.U32(), Raw: Raw{Format(f.U8()), f.Long()}}); whole(f) {
		event.Transfer = &transfer
	}
	f = tlvs.Get(0x13)
	if warning := (Warning{WarningType(f.U8()), f.Long()}); whole(f) {
		event.Warning = &warning
	}
	if f = tlvs.Get(0x16); f.Bool() {
		event.IMS = IMSYes
	} else if f.Present() {
		event.IMS = IMSNo
	}
	event.SMSC = tlvs.Get(0x15).Rest()
	if len(event.SMSC) > 0 && int(event.SMSC[0]) == len(event.SMSC)-1 {
		event.SMSC = event.SMSC[1:] // only some definitions have this length octet
	}
	return event, err
}

// ReportMessages switches on the event reports for new messages.
func (c Client) ReportMessages() error { return c.Do(EventReport, qmi.NewTLV(0x10, 1)) }

// Subscribe switches on the indications for IMS registration and readiness.
func (c Client) Subscribe() error {
	return c.Do(IndicationRegister, qmi.NewTLV(0x11, 1), qmi.NewTLV(0x13, 1))
}

// Subscribed reports whether this client is as [Client.Subscribe] left it. It
// is a cheap way to learn that the modem has forgotten the client, even where
// another program has been given its id since.
func (c Client) Subscribed() (bool, error) {
	response, err := c.Call(GetIndicationRegister)
	return response.Get(0x11).Bool() && response.Get(0x13).Bool() && !response.Get(0x10).Bool(), err
}

// VoicemailWaiting reads a message waiting indication or response.
func VoicemailWaiting(tlvs qmi.TLVs) (waiting bool) {
	const voicemail = 0
	list := tlvs.Get(0x01)
	list.Each(uint32(list.U8()), func() {
		kind, active, _ := list.U8(), list.Bool(), list.U8()
		waiting = waiting || kind == voicemail && active
	})
	return waiting
}

// FullStorage reads a memory full indication.
func FullStorage(tlvs qmi.TLVs) Storage { return Storage(tlvs.Get(0x01).U8()) }
