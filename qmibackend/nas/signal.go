package nas

import "qmitty/qmibackend/qmi"

const (
	// noSignal, or any lower value, is how firmware says that a radio receives nothing.
	noSignal = -125
	// weakestRSRP is the least that a 5G radio reports.
	weakestRSRP = -156
)

// rssiTLVs are the TLVs whose first octet is the RSSI of LTE, UMTS, GSM, CDMA and EV-DO, in the order of preference.
var rssiTLVs = []qmi.TLVType{0x14, 0x13, 0x12, 0x10, 0x11}

// Signal returns the received signal strength in dBm, or zero if there is none.
// It asks [Client.SignalInfo] and, if the firmware lacks that, [Client.SignalStrength].
func (c Client) Signal() (int, error) {
	dBm, err := c.SignalInfo()
	if qmi.Unsupported(err) {
		return c.SignalStrength()
	}
	return dBm, err
}

// SignalInfo asks for the signal by the newer message. On 5G without LTE the modem
// gives only the power of the reference signal (RSRP), so that stands in.
func (c Client) SignalInfo() (int, error) {
	response, err := c.Call(GetSignalInfo)
	if err != nil {
		return 0, unlessNoService(err)
	}
	for _, t := range rssiTLVs {
		if dBm := rssi(response.Get(t)); dBm != 0 {
			return dBm, nil
		}
	}
	if rsrp := int(int16(response.Get(0x17).U16())); rsrp < 0 && rsrp >= weakestRSRP {
		return rsrp, nil
	}
	return 0, nil
}

// SignalStrength asks for the signal by the older message.
func (c Client) SignalStrength() (int, error) {
	response, err := c.Call(GetSignalStrength)
	if err != nil {
		return 0, unlessNoService(err)
	}
	return rssi(response.Get(0x01)), nil
}

func rssi(f *qmi.Fields) int {
	if dBm := int(int8(f.U8())); dBm < 0 && dBm > noSignal {
		return dBm
	}
	return 0
}
