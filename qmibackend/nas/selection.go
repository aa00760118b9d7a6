package nas

import "qmitty/qmibackend/qmi"

// GetSelectionPreference tells how the modem chooses its network.
const GetSelectionPreference qmi.MessageID = 0x34

// ManualSelection reports whether the modem has been tied to one network.
// Firmware that does not say is taken to choose by itself, as modems do when new.
func (c Client) ManualSelection() (bool, error) {
	const manual = 1
	response, err := c.Call(GetSelectionPreference)
	if qmi.Unsupported(err) {
		return false, nil
	}
	return response.Get(0x16).U8() == manual, unlessNoService(err)
}
