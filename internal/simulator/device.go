package simulator

import (
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

func says(t qmi.TLVType, text string) handler {
	return func(*Modem, *request) (qmi.TLVs, qmi.Error) { return answer(qmi.NewTLV(t, []byte(text)...)) }
}

// legacy is for the SIM messages of DMS, which firmware with a UIM service refuses.
func legacy(h handler) handler {
	return func(m *Modem, r *request) (qmi.TLVs, qmi.Error) {
		if !m.old {
			return nil, qmi.ErrInvalidCommand
		} else if m.card.state == uim.Absent {
			return nil, qmi.ErrInternal
		}
		return h(m, r)
	}
}

var dmsHandlers = map[qmi.MessageID]handler{
	dms.GetManufacturer:  says(0x01, "qmitty"),
	dms.GetModel:         says(0x01, "Simulated modem"),
	dms.GetRevision:      says(0x01, "SIM 1.0"),
	dms.GetMSISDN:        says(0x01, OwnNumber),
	dms.GetIDs:           says(0x11, "004999010640000"),
	dms.GetOperatingMode: func(m *Modem, _ *request) (qmi.TLVs, qmi.Error) { return answer(qmi.NewTLV(0x01, byte(m.mode))) },
	dms.SetOperatingMode: (*Modem).setMode,
	dms.BindSubscription: recent(accept),
	dms.VerifyPIN:        legacy(unlock(0x01, false)),
	dms.UnblockPIN:       legacy(unlock(0x01, true)),
	dms.GetICCID:         legacy(func(m *Modem, r *request) (qmi.TLVs, qmi.Error) { return says(0x01, m.card.iccid())(m, r) }),
	dms.GetIMSI: legacy(func(m *Modem, r *request) (qmi.TLVs, qmi.Error) {
		if m.card.state != uim.Ready {
			return nil, qmi.ErrUIMUninitialized
		}
		return says(0x01, m.card.imsi())(m, r)
	}),
	dms.GetPINStatus: legacy(func(m *Modem, _ *request) (qmi.TLVs, qmi.Error) {
		status := map[uim.State]dms.PINStatus{
			uim.Ready: dms.PINVerified, uim.NeedsPIN: dms.PINNeeded, uim.NeedsPUK: dms.PUKNeeded, uim.Failed: dms.PINBlockedForGood,
		}[m.card.state]
		return answer(qmi.NewTLV(0x11, byte(status), m.card.pinTries, m.card.pukTries))
	}),
}

func (m *Modem) setMode(r *request) (qmi.TLVs, qmi.Error) {
	mode := dms.OperatingMode(r.need(0x01).U8())
	switch failure := r.check(); {
	case failure != 0:
		return nil, failure
	case mode == dms.Reset:
		r.later = true
		m.respond(r, nil, 0)
		m.restart(true)
	default:
		m.mode = mode
		m.networkChanged()
	}
	return answer()
}

func (m *Modem) restart(announced bool) {
	m.hung = false
	if m.boot(); announced {
		m.emit(qmi.Message{Service: qmi.CTL, Kind: qmi.Indication, ID: qmi.Sync})
	}
}

const signalDBm = -71

var nasHandlers = map[qmi.MessageID]handler{
	nas.RegisterIndications: subscribe,
	nas.BindSubscription:    recent(accept),
	nas.ServingSystem:       (*Modem).servingSystem,
	nas.GetSignalStrength: func(m *Modem, _ *request) (qmi.TLVs, qmi.Error) {
		return answer(qmi.NewTLV(0x01, m.signal(), byte(m.network.radio)))
	},
	nas.GetSignalInfo: recent(func(m *Modem, _ *request) (qmi.TLVs, qmi.Error) {
		layout := map[nas.Radio]struct {
			t    qmi.TLVType
			rest int
		}{nas.CDMA: {0x10, 2}, nas.GSM: {0x12, 0}, nas.UMTS: {0x13, 2}, nas.LTE: {0x14, 5}}[m.network.radio]
		return answer(qmi.NewTLV(layout.t, m.signal()).U8(make([]byte, layout.rest)...))
	}),
}

func (m *Modem) signal() byte {
	dBm := -128
	if m.network.covered && m.mode == dms.Online {
		dBm = signalDBm
	}
	return byte(dBm)
}

func (m *Modem) systemTLV() qmi.TLV {
	const attached, detached = 1, 2
	switch {
	case m.registered():
		return qmi.NewTLV(0x01, byte(nas.Registered), attached, attached, 2, 1, byte(m.network.radio))
	case m.mode == dms.Online && !m.network.covered:
		return qmi.NewTLV(0x01, byte(nas.Searching), detached, detached, 0, 1, 0)
	}
	return qmi.NewTLV(0x01, byte(nas.NotRegistered), detached, detached, 0, 1, 0)
}

func (m *Modem) servingSystem(*request) (qmi.TLVs, qmi.Error) {
	const area, cell = 0x1A2B, 0x00C0FFEE
	if !m.registered() {
		return answer(m.systemTLV())
	}
	return answer(m.systemTLV(), qmi.NewTLV(0x10).Bool(!m.network.roaming), qmi.NewTLV(0x12).U16(1).U16(1).Short([]byte("Simulated")),
		qmi.NewTLV(0x1C).U16(area), qmi.NewTLV(0x1D).U32(cell), qmi.NewTLV(0x24).U16(area))
}

func (m *Modem) networkChanged() {
	m.indicate(qmi.NAS, nas.ServingSystem, subscribedTo(0x13), m.systemTLV())
	m.indicate(qmi.WMS, wms.TransportRegInfoInd, subscribedTo(imsEvents), m.imsTLV(0x01))
	m.retry()
}
