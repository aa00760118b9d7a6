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
	var storedErr, transferErr, warningErr error
	event.Stored, storedErr = decodeStored(tlvs)
	event.Transfer, transferErr = decodeTransfer(tlvs.Get(0x11))
	event.Warning, warningErr = decodeWarning(tlvs.Get(0x13))
	event.IMS = decodeIMS(tlvs.Get(0x16))
	event.SMSC = tlvs.Get(0x15).Rest()
	if len(event.SMSC) > 0 && int(event.SMSC[0]) == len(event.SMSC)-1 {
		event.SMSC = event.SMSC[1:] // only some definitions have this length octet
	}
	return event, cmp.Or(storedErr, transferErr, warningErr)
}

// ifWhole returns a part of an event if its TLV held all of it. An absent TLV is no error.
func ifWhole[Part any](part Part, f *qmi.Fields) (*Part, error) {
	if !f.Present() {
		return nil, nil
	}
	if err := f.Err(); err != nil {
		return nil, err
	}
	return &part, nil
}

func decodeStored(tlvs qmi.TLVs) (*Stored, error) {
	f := tlvs.Get(0x10)
	stored := Stored{Bank: Bank{Storage: Storage(f.U8()), Mode: Mode3GPP}, Index: Index(f.U32())}
	if mode := tlvs.Get(0x12); mode.Present() {
		stored.Bank.Mode = Mode(mode.U8())
	}
	return ifWhole(stored, f)
}

func decodeTransfer(f *qmi.Fields) (*Transfer, error) {
	const sendAck = 0
	return ifWhole(Transfer{NeedsAck: f.U8() == sendAck, Transaction: f.U32(), Raw: readRaw(f)}, f)
}

func readRaw(f *qmi.Fields) Raw { return Raw{Format: Format(f.U8()), Data: f.Long()} }

func decodeWarning(f *qmi.Fields) (*Warning, error) {
	return ifWhole(Warning{Type: WarningType(f.U8()), Data: f.Long()}, f)
}

func decodeIMS(f *qmi.Fields) IMS {
	switch {
	case !f.Present():
		return IMSUnstated
	case f.Bool():
		return IMSYes
	}
	return IMSNo
}

// The switches of INDICATION_REGISTER.
const (
	transportEvents    qmi.TLVType = 0x10
	registrationEvents qmi.TLVType = 0x11
	readinessEvents    qmi.TLVType = 0x13
)

// ReportMessages switches on the event reports for new messages.
func (c Client) ReportMessages() error { return c.Do(EventReport, qmi.NewTLV(0x10, 1)) }

// Subscribe switches on the indications for IMS registration and readiness.
func (c Client) Subscribe() error {
	return c.Do(IndicationRegister, qmi.NewTLV(registrationEvents, 1), qmi.NewTLV(readinessEvents, 1))
}

// Subscribed reports whether this client is as [Client.Subscribe] left it. It
// is a cheap way to learn that the modem has forgotten the client, even where
// another program has been given its id since.
func (c Client) Subscribed() (bool, error) {
	response, err := c.Call(GetIndicationRegister)
	return response.Get(registrationEvents).Bool() && response.Get(readinessEvents).Bool() && !response.Get(transportEvents).Bool(), err
}

// VoicemailWaiting reads a message waiting indication or response.
func VoicemailWaiting(tlvs qmi.TLVs) (waiting bool) {
	const voicemail = 0
	list := tlvs.Get(0x01)
	list.Each(uint32(list.U8()), func() {
		kind := list.U8()
		active := list.Bool()
		list.U8() // how many
		waiting = waiting || kind == voicemail && active
	})
	return waiting
}

// FullStorage reads a memory full indication.
func FullStorage(tlvs qmi.TLVs) Storage { return Storage(tlvs.Get(0x01).U8()) }
