package simulator

import (
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
)

// What the modem says of itself.
const (
	model    = "Simulated modem"
	revision = "SIM 1.0"
	imei     = "004999010640000"
)

var dmsHandlers = map[qmi.MessageID]handler{
	dms.GetManufacturer:  says(0x01, "qmitty"),
	dms.GetModel:         says(0x01, model),
	dms.GetRevision:      says(0x01, revision),
	dms.GetMSISDN:        says(0x01, OwnNumber),
	dms.GetIDs:           says(0x11, imei),
	dms.GetTime:          (*Modem).getTime,
	dms.GetOperatingMode: (*Modem).getMode,
	dms.SetOperatingMode: (*Modem).setMode,
	dms.BindSubscription: newFirmwareOnly(accept),
	dms.VerifyPIN:        oldFirmwareOnly(unlock(0x01, false)),
	dms.UnblockPIN:       oldFirmwareOnly(unlock(0x01, true)),
	dms.GetICCID:         oldFirmwareOnly((*Modem).getICCID),
	dms.GetIMSI:          oldFirmwareOnly((*Modem).getIMSI),
	dms.GetPINStatus:     oldFirmwareOnly((*Modem).pinStatus),
}

func says(t qmi.TLVType, text string) handler {
	return func(*Modem, *request) (qmi.TLVs, qmi.Error) { return answer(qmi.NewTLV(t, []byte(text)...)) }
}

// oldFirmwareOnly wraps the handler of one of DMS's SIM messages, which firmware with a UIM service refuses.
func oldFirmwareOnly(h handler) handler {
	return func(m *Modem, r *request) (qmi.TLVs, qmi.Error) {
		switch {
		case !m.old:
			return nil, qmi.ErrInvalidCommand
		case m.card.state == uim.Absent:
			return nil, qmi.ErrInternal
		}
		return h(m, r)
	}
}

func (m *Modem) getICCID(*request) (qmi.TLVs, qmi.Error) {
	return answer(qmi.NewTLV(0x01, []byte(m.card.iccid())...))
}

func (m *Modem) getIMSI(*request) (qmi.TLVs, qmi.Error) {
	if m.card.accessError() != 0 {
		return nil, qmi.ErrUIMUninitialized
	}
	return answer(qmi.NewTLV(0x01, []byte(m.card.imsi())...))
}

func (m *Modem) pinStatus(*request) (qmi.TLVs, qmi.Error) {
	return answer(qmi.NewTLV(0x11, byte(appStatuses[m.card.state].pin), m.card.pinTries, m.card.pukTries))
}

func (m *Modem) getMode(*request) (qmi.TLVs, qmi.Error) {
	return answer(qmi.NewTLV(0x01, byte(m.mode)))
}

func (m *Modem) setMode(r *request) (qmi.TLVs, qmi.Error) {
	mode := dms.OperatingMode(r.required(0x01).U8())
	if failure := r.check(); failure != 0 {
		return nil, failure
	}
	if mode == dms.Online && m.fccRefusal != 0 {
		return nil, m.fccRefusal
	}
	if mode != dms.Reset {
		return nil, m.changeMode(mode)
	}
	r.deferred = true
	m.respond(r, nil, 0)
	m.restart(true)
	return answer()
}

func (m *Modem) changeMode(mode dms.OperatingMode) qmi.Error {
	switch {
	case mode > dms.ModeOnlyLowPower:
		return qmi.ErrInvalidArgument
	case m.mode == dms.Offline && mode != dms.Offline:
		return qmi.ErrInvalidTransition
	}
	m.mode = mode
	m.networkChanged()
	return 0
}

// bootMode is the operating mode that the modem comes up in.
func (m *Modem) bootMode() dms.OperatingMode {
	switch {
	case m.mode == dms.PersistentLowPower:
		return dms.PersistentLowPower
	case m.fccRefusal != 0:
		return dms.LowPower
	case m.phone:
		return dms.ShuttingDown
	}
	return dms.Online
}

// restart reboots the modem. Any announcement goes first, because a modem in MBIM mode boots closed and can then send nothing.
func (m *Modem) restart(announced bool) {
	m.hung = false
	if announced {
		m.emitSyncs()
	}
	m.boot()
}

func (m *Modem) emitSyncs() {
	const phoneSyncs = 8
	syncs := 1
	if m.phone {
		syncs = phoneSyncs
	}
	for range syncs {
		m.emit(qmi.Message{Service: qmi.CTL, Kind: qmi.Indication, ID: qmi.Sync})
	}
}
