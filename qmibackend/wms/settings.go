package wms

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"qmitty/qmibackend/qmi"
)

// SMSC returns the service centre's number, perhaps with a plus sign, and its
// type of address, which is zero if the modem gave none.
func (c Client) SMSC() (number string, addressType uint8, err error) {
	f, err := c.Ask(GetSMSCAddress, 0x01)
	parsed, invalid := strconv.ParseUint(string(f.Bytes(3)), 10, 8)
	if invalid == nil {
		addressType = uint8(parsed)
	}
	return strings.TrimRight(string(f.Short()), "\x00"), addressType, cmp.Or(err, f.Err())
}

// SetSMSC stores the service centre's address.
func (c Client) SetSMSC(number string, addressType uint8) error {
	return c.Do(SetSMSCAddress, qmi.NewTLV(0x01, []byte(number)...), qmi.NewTLV(0x10, []byte(strconv.Itoa(int(addressType)))...))
}

// Protocol returns the modem's only protocol. Firmware that has both fails
// with [qmi.ErrDeviceUnsupported].
func (c Client) Protocol() (Mode, error) {
	f, err := c.Ask(GetMessageProtocol, 0x01)
	return Mode(f.U8()), cmp.Or(err, f.Err())
}

// Readiness says which protocols are ready for messages.
type Readiness uint32

// The protocols, which combine as bits.
const (
	Ready3GPP Readiness = 1
	ReadyCDMA Readiness = 2
)

// Ready returns which protocols are ready.
func (c Client) Ready() (Readiness, error) {
	f, err := c.Ask(GetServiceReadyStatus, 0x11)
	return Readiness(f.U32()), cmp.Or(err, f.Err())
}

// IMSMode returns the protocol of messages over IMS, if IMS carries any.
func (c Client) IMSMode() (mode Mode, available bool) {
	response, _ := c.Call(GetTransportLayerInfo)
	info := response.Get(0x11)
	info.U8() // the transport, which is always IMS
	mode = Mode(info.U8())
	return mode, response.Get(0x10).Bool() && info.Err() == nil
}

// IMSRegistered reports whether IMS has full service.
func (c Client) IMSRegistered() (bool, error) {
	const fullService = 4
	f, err := c.Ask(GetTransportRegInfo, 0x10)
	return f.U8() == fullService, err
}

// Domain says whether messages go circuit-switched or packet-switched.
type Domain uint8

// The preferences.
const (
	PreferCircuit Domain = iota
	PreferPacket
	CircuitOnly
	PacketOnly
)

// Domain returns the domain preference.
func (c Client) Domain() (Domain, error) {
	f, err := c.Ask(GetDomainPref, 0x01)
	return Domain(f.U8()), err
}

// SetDomain sets the domain preference.
func (c Client) SetDomain(domain Domain) error {
	return c.Do(SetDomainPref, qmi.NewTLV(0x01, byte(domain)))
}

// MaxRetryPeriod is the longest time for which firmware retries a send.
const MaxRetryPeriod = 240 * time.Second

// SetRetryPeriod sets for how long the firmware retries a send.
func (c Client) SetRetryPeriod(d time.Duration) error {
	return c.Do(SetRetryPeriod, qmi.NewTLV(0x01).U32(uint32(d/time.Second)))
}

// SetRetryInterval sets the pause between the firmware's tries.
func (c Client) SetRetryInterval(d time.Duration) error {
	return c.Do(SetRetryInterval, qmi.NewTLV(0x01).U32(uint32(d/time.Second)))
}

// Bind moves the client to a subscription, counted from zero.
func (c Client) Bind(subscription uint8) error {
	return c.Do(BindSubscription, qmi.NewTLV(0x01, subscription))
}
