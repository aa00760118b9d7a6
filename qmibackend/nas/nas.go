// Package nas is the Network Access Service of QMI: registration and signal.
package nas

import "qmitty/qmibackend/qmi"

// The messages that qmitty uses. ServingSystem is also an indication.
const (
	RegisterIndications qmi.MessageID = 0x03
	GetSignalStrength   qmi.MessageID = 0x20
	ServingSystem       qmi.MessageID = 0x24
	BindSubscription    qmi.MessageID = 0x45
	GetSystemInfo       qmi.MessageID = 0x4D
	SystemInfoInd       qmi.MessageID = 0x4E
	GetSignalInfo       qmi.MessageID = 0x4F
	LimitSystemInfo     qmi.MessageID = 0x70
)

// Client is a client of the service.
type Client struct{ qmi.Client }

// Subscribe switches on the indications for changes of registration. They
// leave out what has not changed, so take one only as a reason to ask again.
func (c Client) Subscribe() error { return c.register(true, true) }

// SubscribeToSystemInfo switches on only the system info indication, which is the one that [Client.Limit] applies to.
func (c Client) SubscribeToSystemInfo() error { return c.register(false, true) }

// Unsubscribe switches those indications off, including the one that a new client gets without asking.
func (c Client) Unsubscribe() error { return c.register(false, false) }

func (c Client) register(servingSystem, systemInfo bool) error {
	const (
		servingSystemEvents qmi.TLVType = 0x13
		systemInfoEvents    qmi.TLVType = 0x18
	)
	return c.Do(RegisterIndications, qmi.NewTLV(servingSystemEvents).Bool(servingSystem), qmi.NewTLV(systemInfoEvents).Bool(systemInfo))
}

// Limits is a set of the changes that bring a system info indication. The empty set means every change, that of the cell too.
type Limits uint32

// The limits that qmitty uses, as the Gobi API's NASLimitSystemInfoIndications numbers them.
const (
	ByServiceStatus Limits = 1 << iota // A radio has gained or lost its service.
	ByServiceDomain                    // Circuit or packet service has come or gone.
)

// Limit says which changes are to bring a system info indication.
func (c Client) Limit(limits Limits) error {
	return c.Do(LimitSystemInfo, qmi.NewTLV(0x01).U32(uint32(limits)).U32(0))
}

// Bind moves the client to a subscription, counted from zero.
func (c Client) Bind(subscription uint8) error {
	return c.Do(BindSubscription, qmi.NewTLV(0x01, subscription))
}

// Network returns the modem's registration, and the network and cell that it is in.
func (c Client) Network() (Network, error) {
	found, err := c.networkState()
	return found.Network, err
}

// CircuitService reports whether the modem is registered and attached to the circuit domain.
func (c Client) CircuitService() (bool, error) {
	found, err := c.networkState()
	return found.Registration == Registered && found.circuit, err
}

// networkState asks for the registration. It tries the older message first,
// as only that tells searching from denied and names the operator.
func (c Client) networkState() (networkState, error) {
	decode := decodeServingSystem
	response, err := c.Call(ServingSystem)
	if qmi.Unsupported(err) {
		decode = decodeSystemInfo
		response, err = c.Call(GetSystemInfo)
	}
	if err != nil {
		return networkState{}, unlessNoService(err)
	}
	return decode(response)
}

// unlessNoService drops the error that some firmware answers with until it has service.
func unlessNoService(err error) error {
	if qmi.Is(err, qmi.ErrInfoUnavailable) {
		return nil
	}
	return err
}
