// Package wms is the Wireless Messaging Service of QMI, version 1.24.
package wms

import "qmitty/qmibackend/qmi"

// The messages that qmitty uses. docs/wms.md accounts for the rest.
const (
	EventReport            qmi.MessageID = 0x01
	RawSend                qmi.MessageID = 0x20
	RawWrite               qmi.MessageID = 0x21
	RawRead                qmi.MessageID = 0x22
	ModifyTag              qmi.MessageID = 0x23
	Delete                 qmi.MessageID = 0x24
	GetMessageProtocol     qmi.MessageID = 0x30
	ListMessages           qmi.MessageID = 0x31
	SetRoutes              qmi.MessageID = 0x32
	GetRoutes              qmi.MessageID = 0x33
	GetSMSCAddress         qmi.MessageID = 0x34
	SetSMSCAddress         qmi.MessageID = 0x35
	GetStoreMaxSize        qmi.MessageID = 0x36
	SendAck                qmi.MessageID = 0x37
	SetRetryPeriod         qmi.MessageID = 0x38
	SetRetryInterval       qmi.MessageID = 0x39
	SetBroadcastActivation qmi.MessageID = 0x3C
	SetBroadcastConfig     qmi.MessageID = 0x3D
	GetBroadcastConfig     qmi.MessageID = 0x3E
	MemoryFullInd          qmi.MessageID = 0x3F
	GetDomainPref          qmi.MessageID = 0x40
	SetDomainPref          qmi.MessageID = 0x41
	GetMessageWaiting      qmi.MessageID = 0x43
	MessageWaitingInd      qmi.MessageID = 0x44
	SMSCAddressInd         qmi.MessageID = 0x46
	IndicationRegister     qmi.MessageID = 0x47
	GetTransportLayerInfo  qmi.MessageID = 0x48
	GetTransportRegInfo    qmi.MessageID = 0x4A
	TransportRegInfoInd    qmi.MessageID = 0x4B
	BindSubscription       qmi.MessageID = 0x4C
	GetIndicationRegister  qmi.MessageID = 0x4D
	GetServiceReadyStatus  qmi.MessageID = 0x5C
	ServiceReadyInd        qmi.MessageID = 0x5D
)

// Client is a client of the service.
type Client struct{ qmi.Client }

// Storage is one of the modem's memories.
type Storage uint8

// The memories. NoStorage is for routes that transfer.
const (
	SIM       Storage = 0
	NV        Storage = 1
	NoStorage Storage = 0xFF
)

// Mode is a message protocol. Each has its own pair of memories.
type Mode uint8

// The protocols.
const (
	ModeCDMA Mode = 0
	Mode3GPP Mode = 1
)

// Format says how raw message data is laid out.
type Format uint8

// The formats.
const (
	FormatCDMA      Format = 0
	Format3GPP      Format = 6
	FormatBroadcast Format = 7
)

// Mode returns the protocol that a format belongs to.
func (f Format) Mode() Mode {
	if f == FormatCDMA {
		return ModeCDMA
	}
	return Mode3GPP
}

// Tag is the state of a stored message. 07.05 numbers these differently.
type Tag uint8

// The tags.
const (
	Read Tag = iota
	Unread
	Sent
	Unsent
)

// Outgoing reports whether the tag is for messages from the mobile.
func (t Tag) Outgoing() bool { return t == Sent || t == Unsent }

// Raw is a message as the service carries it. In the 3GPP format it starts
// with the service centre's address, except in a [Transfer].
type Raw struct {
	Format Format
	Data   []byte
}

// IMS says whether a message travels over IMS. Firmware decides where it is unstated.
type IMS uint8

// The choices.
const (
	IMSUnstated IMS = iota
	IMSNo
	IMSYes
)

func (i IMS) tlvs(t qmi.TLVType) qmi.TLVs {
	if i == IMSUnstated {
		return nil
	}
	return qmi.TLVs{qmi.NewTLV(t).Bool(i == IMSYes)}
}
