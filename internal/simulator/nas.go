package simulator

import (
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

const (
	signalDBm = -71
	umtsEcIo  = 12 // in half decibels below zero
	lteRSRQ   = -9
	lteRSRP   = -98
	// nrSignalDBm is the RSRP on 5G, which has no RSSI.
	nrSignalDBm = -95
	// systemEvents switches the serving system indication, which is on for a new client.
	systemEvents qmi.TLVType = 0x13
	// systemInfoEvents switches the system info indication.
	systemInfoEvents qmi.TLVType = 0x18
)

var nasHandlers = map[qmi.MessageID]handler{
	nas.RegisterIndications:    subscribe,
	nas.BindSubscription:       newFirmwareOnly(accept),
	nas.ServingSystem:          (*Modem).servingSystem,
	nas.GetSelectionPreference: (*Modem).selectionPreference,
	nas.GetSignalStrength:      (*Modem).signalStrength,
	nas.GetSignalInfo:          newFirmwareOnly((*Modem).signalInfo),
	nas.LimitSystemInfo:        newFirmwareOnly(limitSystemInfo),
}

func (m *Modem) hasSignal() bool { return m.network.covered && m.mode == dms.Online }

// signal is the RSSI in dBm, as a signed octet.
func (m *Modem) signal() byte {
	dBm := -128
	if m.hasSignal() {
		dBm = signalDBm
	}
	return byte(dBm)
}

func (m *Modem) signalStrength(*request) (qmi.TLVs, qmi.Error) {
	return answer(qmi.NewTLV(0x01, m.signal(), byte(m.network.radio)))
}

// signalInfo reports the signal. Its measures of noise are zero, as qmitty does not read them.
func (m *Modem) signalInfo(*request) (qmi.TLVs, qmi.Error) {
	if m.phone && !m.registered() {
		return nil, qmi.ErrInfoUnavailable
	}
	switch m.network.radio {
	case nas.CDMA:
		return answer(qmi.NewTLV(0x10, m.signal()).U16(0))
	case nas.GSM:
		return answer(qmi.NewTLV(0x12, m.signal()))
	case nas.UMTS:
		return answer(qmi.NewTLV(0x13, m.signal()).U16(umtsEcIo))
	case nas.NR:
		rsrp := -32768
		if m.hasSignal() {
			rsrp = nrSignalDBm
		}
		return answer(qmi.NewTLV(0x17).U16(uint16(rsrp)).U16(0))
	}
	rsrq := lteRSRQ
	rsrp := lteRSRP
	return answer(qmi.NewTLV(0x14, m.signal(), byte(rsrq)).U16(uint16(rsrp)).U16(0))
}

func (m *Modem) systemTLV() qmi.TLV {
	const (
		attached    = 1
		detached    = 2
		network3GPP = 2
	)
	switch {
	case m.registered() && m.network.packetOnly:
		return qmi.NewTLV(0x01, byte(nas.Registered), detached, attached, network3GPP, 1, byte(m.network.radio))
	case m.registered():
		return qmi.NewTLV(0x01, byte(nas.Registered), attached, attached, network3GPP, 1, byte(m.network.radio))
	case m.searching():
		return qmi.NewTLV(0x01, byte(nas.Searching), detached, detached, 0, 1, 0)
	}
	return qmi.NewTLV(0x01, byte(nas.NotRegistered), detached, detached, 0, 1, 0)
}

func (m *Modem) searching() bool { return m.mode == dms.Online && !m.network.covered }

func (m *Modem) servingSystem(*request) (qmi.TLVs, qmi.Error) {
	const (
		area = 0x1A2B
		cell = 0x00C0FFEE
	)
	switch {
	case m.registered():
		return answer(
			m.systemTLV(),
			qmi.NewTLV(0x10).Bool(!m.network.roaming),
			qmi.NewTLV(0x12).U16(1).U16(1).Short(m.network.name),
			qmi.NewTLV(0x1C).U16(area),
			qmi.NewTLV(0x1D).U32(cell),
			qmi.NewTLV(0x24).U16(area),
		)
	case m.phone && !m.searching():
		return qmi.TLVs{qmi.NewTLV(0x01, 0, 0, 0, 0, 0)}, qmi.ErrInfoUnavailable
	}
	return answer(m.systemTLV())
}

func limitSystemInfo(_ *Modem, r *request) (qmi.TLVs, qmi.Error) {
	mask := r.required(0x01)
	limits := nas.Limits(mask.U32())
	mask.U32() // The upper half names nothing that the simulated network has.
	if failure := r.check(); failure != 0 {
		return nil, failure
	}
	r.client.systemInfoLimits = limits
	return nil, 0
}

// service is the part of the network's state that has indications of its own.
type service struct {
	radio                    nas.Radio
	registered, circuit, ims bool
	imsFormat                wms.Mode
}

func (m *Modem) service() service {
	if !m.registered() {
		return service{}
	}
	now := service{radio: m.network.radio, registered: true, circuit: !m.network.packetOnly, ims: m.network.ims != nil}
	if now.ims {
		now.imsFormat = *m.network.ims
	}
	return now
}

func (m *Modem) networkChanged() {
	before := m.network.announced
	now := m.service()
	m.network.announced = now
	var changed nas.Limits
	if now.registered != before.registered || now.radio != before.radio { // Each radio has a status of its own.
		changed |= nas.ByServiceStatus
	}
	if now.circuit != before.circuit {
		changed |= nas.ByServiceDomain
	}
	wantsSystemInfo := func(c *client) bool {
		return !m.old && c.subscribed[systemInfoEvents] && (c.systemInfoLimits == 0 || c.systemInfoLimits&changed != 0)
	}
	m.indicate(qmi.NAS, nas.SystemInfoInd, wantsSystemInfo) // It goes without its fields, which qmitty does not read.
	m.indicate(qmi.NAS, nas.ServingSystem, subscribedTo(systemEvents), m.systemTLV())
	if now.ims != before.ims || now.imsFormat != before.imsFormat {
		m.indicate(qmi.WMS, wms.TransportRegInfoInd, subscribedTo(imsEvents), m.imsTLV(0x01))
	}
	m.indicateMBIM(registerState, m.registerState())
	m.retry()
}
