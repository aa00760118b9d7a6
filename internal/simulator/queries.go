package simulator

import (
	"qmitty/internal/options"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
)

// getTime gives the network's time. Old firmware has only the first of the three forms.
func (m *Modem) getTime(*request) (qmi.TLVs, qmi.Error) {
	const deviceClock = 0
	milliseconds := uint64(max(m.Now().Sub(dms.Epoch).Milliseconds(), 0))
	ticks := milliseconds * 4 / 5
	device := qmi.NewTLV(0x01).U32(uint32(ticks)).U16(uint16(ticks >> 32)).U16(deviceClock)
	if m.old {
		return answer(device)
	}
	system := qmi.NewTLV(0x10).U32(uint32(milliseconds)).U32(uint32(milliseconds >> 32))
	return answer(device, system, qmi.NewTLV(0x11, system.Value...))
}

func (m *Modem) selectionPreference(*request) (qmi.TLVs, qmi.Error) {
	return answer(qmi.NewTLV(0x16).Bool(m.network.manual))
}

func defineSelection(o *options.Set) Action {
	var mode string
	o.Arg("MODE", "automatic or manual.", options.Choice(&mode, "automatic", "manual"))
	return changeAction(func(m *Modem) { m.network.manual = mode == "manual" })
}
