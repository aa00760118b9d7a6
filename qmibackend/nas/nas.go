// Package nas is the Network Access Service of QMI: registration and signal.
package nas

import (
	"cmp"

	"qmitty/qmibackend/qmi"
)

// The messages that qmitty uses. ServingSystem is also an indication.
const (
	RegisterIndications qmi.MessageID = 0x03
	GetSignalStrength   qmi.MessageID = 0x20
	ServingSystem       qmi.MessageID = 0x24
	BindSubscription    qmi.MessageID = 0x45
	GetSystemInfo       qmi.MessageID = 0x4D
	SystemInfoInd       qmi.MessageID = 0x4E
	GetSignalInfo       qmi.MessageID = 0x4F
)

// Client is a client of the service.
type Client struct{ qmi.Client }

// Subscribe switches on the indications for changes of registration. They
// leave out what has not changed, so take one only as a reason to ask again.
func (c Client) Subscribe() error {
	return c.Do(RegisterIndications, qmi.NewTLV(0x13, 1), qmi.NewTLV(0x18, 1))
}

// Bind moves the client to a subscription, counted from zero.
func (c Client) Bind(subscription uint8) error {
	return c.Do(BindSubscription, qmi.NewTLV(0x01, subscription))
}

// Signal returns the received signal strength in dBm, or zero if there is none.
func (c Client) Signal() (int, error) {
	const noSignal = -125
	response, err := c.Call(GetSignalInfo)
	types := []qmi.TLVType{0x14, 0x13, 0x12, 0x10, 0x11} // LTE, UMTS, GSM, CDMA, EV-DO
	if qmi.Unsupported(err) {
		response, err = c.Call(GetSignalStrength)
		types = []qmi.TLVType{0x01}
	}
	for _, t := range types {
		if dBm := int(int8(response.Get(t).U8())); dBm < 0 && dBm > noSignal {
			return dBm, err
		}
	}
	return 0, err
}

// Network returns the modem's standing in the network. The older message is
// asked first, as only it tells searching from denied and names the operator.
func (c Client) Network() (Network, error) {
	response, err := c.Call(ServingSystem)
	if qmi.Unsupported(err) {
		response, err = c.Call(GetSystemInfo)
		return decodeSystemInfo(response), err
	}
	network, short := decodeServingSystem(response)
	return network, cmp.Or(err, short)
}
