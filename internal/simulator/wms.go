package simulator

import (
	"cmp"
	"strings"
	"time"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// The switches of INDICATION_REGISTER that the simulation acts on.
const (
	imsEvents   qmi.TLVType = 0x11
	readyEvents qmi.TLVType = 0x13
)

var wmsHandlers = map[qmi.MessageID]handler{
	wms.EventReport:            (*Modem).setEventReport,
	wms.RawSend:                (*Modem).rawSend,
	wms.RawWrite:               (*Modem).rawWrite,
	wms.RawRead:                (*Modem).rawRead,
	wms.ModifyTag:              (*Modem).modifyTag,
	wms.Delete:                 (*Modem).delete,
	wms.GetMessageProtocol:     (*Modem).protocol,
	wms.ListMessages:           (*Modem).list,
	wms.SetRoutes:              (*Modem).setRoutes,
	wms.GetRoutes:              (*Modem).getRoutes,
	wms.GetSMSCAddress:         (*Modem).getSMSC,
	wms.SetSMSCAddress:         (*Modem).setSMSC,
	wms.GetStoreMaxSize:        (*Modem).storeSize,
	wms.SendAck:                (*Modem).sendAck,
	wms.SetRetryPeriod:         (*Modem).setRetryPeriod,
	wms.SetRetryInterval:       accept,
	wms.SetBroadcastActivation: (*Modem).activateBroadcasts,
	wms.SetBroadcastConfig:     (*Modem).configureBroadcasts,
	wms.GetBroadcastConfig:     (*Modem).broadcastConfig,
	wms.GetDomainPref:          (*Modem).getDomain,
	wms.SetDomainPref:          (*Modem).setDomain,
	wms.GetMessageWaiting:      func(m *Modem, _ *request) (qmi.TLVs, qmi.Error) { return answer(m.waitingTLV()) },
	wms.IndicationRegister:     newFirmwareOnly(subscribe),
	wms.GetIndicationRegister:  newFirmwareOnly((*Modem).subscriptions),
	wms.GetTransportLayerInfo:  newFirmwareOnly((*Modem).transportLayer),
	wms.GetTransportRegInfo:    newFirmwareOnly(func(m *Modem, _ *request) (qmi.TLVs, qmi.Error) { return answer(m.imsTLV(0x10)) }),
	wms.GetServiceReadyStatus:  newFirmwareOnly(func(m *Modem, _ *request) (qmi.TLVs, qmi.Error) { return answer(m.readyTLV(0x11)) }),
	wms.BindSubscription:       newFirmwareOnly(accept),
}

func (m *Modem) setEventReport(r *request) (qmi.TLVs, qmi.Error) {
	if len(r.TLVs) == 0 {
		return nil, qmi.ErrMissingArgument
	}
	if f := r.optional(0x10); f.Present() {
		r.client.messages = f.Bool()
		m.listenerLost = m.listenerLost && !r.client.messages
		m.retry()
	}
	return nil, r.check()
}

func (m *Modem) subscriptions(r *request) (tlvs qmi.TLVs, _ qmi.Error) {
	for t := qmi.TLVType(0x10); t <= 0x16; t++ {
		tlvs = append(tlvs, qmi.NewTLV(t).Bool(r.client.subscribed[t]))
	}
	return tlvs, 0
}

func (m *Modem) protocol(*request) (qmi.TLVs, qmi.Error) {
	if len(m.modes) > 1 {
		return nil, qmi.ErrDeviceUnsupported
	}
	return answer(qmi.NewTLV(0x01, byte(m.modes[0])))
}

// protocolError returns the error with which the firmware refuses requests for a protocol, or zero.
func (m *Modem) protocolError(mode wms.Mode) qmi.Error {
	switch {
	case mode > wms.Mode3GPP:
		return qmi.ErrInvalidArgument
	case !m.has(mode):
		return qmi.ErrDeviceUnsupported
	case mode == wms.ModeCDMA && m.refusesCDMA:
		return qmi.ErrUnknown
	}
	return 0
}

// pointToPoint is the only type of message that a route can be for.
const pointToPoint = 0

func (m *Modem) canRoute(route wms.Route) bool {
	switch {
	case route.Class > wms.ClassCDMA || route.Action > wms.TransferAndAck:
		return false
	case route.Storage == wms.NoStorage:
		return route.Action != wms.StoreAndNotify
	}
	return route.Storage == wms.SIM || route.Storage == wms.NV && !m.noNV
}

func (m *Modem) setRoutes(r *request) (qmi.TLVs, qmi.Error) {
	routes := m.routes
	list := r.required(0x01)
	count := list.U16()
	valid := count > 0
	list.Each(uint32(count), func() {
		kind := list.U8()
		route := wms.Route{Class: wms.Class(list.U8()), Storage: wms.Storage(list.U8()), Action: wms.Action(list.U8())}
		if kind == pointToPoint && m.canRoute(route) {
			routes[route.Class] = route
		} else {
			valid = false
		}
	})
	reports := r.optional(0x10).Bool()
	if failure := r.check(); failure != 0 {
		return nil, failure
	}
	if !valid {
		return nil, qmi.ErrInvalidArgument
	}
	if !m.routesIgnored {
		m.routes = routes
		m.reports = reports
		m.retry()
	}
	return answer()
}

func (m *Modem) getRoutes(*request) (qmi.TLVs, qmi.Error) {
	list := qmi.NewTLV(0x01).U16(uint16(len(m.routes)))
	for _, route := range m.routes {
		list = list.U8(pointToPoint, byte(route.Class), byte(route.Storage), byte(route.Action))
	}
	return answer(list, qmi.NewTLV(0x10).Bool(m.reports))
}

func (m *Modem) smscTLV() qmi.TLV {
	addressType := "129"
	if strings.HasPrefix(m.smsc, "+") {
		addressType = "145"
	}
	return qmi.NewTLV(0x01, []byte(addressType)...).Short([]byte(m.smsc))
}

func (m *Modem) smscUsable() qmi.Error {
	if !m.has(wms.Mode3GPP) {
		return qmi.ErrDeviceUnsupported
	}
	return m.card.accessError()
}

func (m *Modem) getSMSC(*request) (qmi.TLVs, qmi.Error) {
	if failure := m.smscUsable(); failure != 0 {
		return nil, failure
	}
	if m.smsc == "" {
		return nil, qmi.ErrNotProvisioned
	}
	return answer(m.smscTLV())
}

func (m *Modem) setSMSC(r *request) (qmi.TLVs, qmi.Error) {
	number := string(r.required(0x01).Rest())
	digits := strings.TrimPrefix(number, "+")
	if failure := cmp.Or(r.check(), m.smscUsable()); failure != 0 {
		return nil, failure
	}
	switch {
	case len(digits) > 20:
		return nil, qmi.ErrArgumentTooLong
	case strings.Trim(digits, "0123456789*#") != "":
		return nil, qmi.ErrInvalidArgument
	case string(r.optional(0x10).Rest()) == "145":
		number = "+" + digits
	}
	m.changeSMSC(number)
	return answer()
}

func (m *Modem) changeSMSC(number string) {
	m.smsc = number
	m.indicate(qmi.WMS, wms.SMSCAddressInd, everyone, m.smscTLV())
}

func (m *Modem) setRetryPeriod(r *request) (qmi.TLVs, qmi.Error) {
	if time.Duration(r.required(0x01).U32())*time.Second > wms.MaxRetryPeriod {
		return nil, qmi.ErrInvalidArgument
	}
	return nil, r.check()
}

func (m *Modem) getDomain(*request) (qmi.TLVs, qmi.Error) {
	return answer(qmi.NewTLV(0x01, byte(m.domain)))
}

func (m *Modem) setDomain(r *request) (qmi.TLVs, qmi.Error) {
	domain := wms.Domain(r.required(0x01).U8())
	if domain > wms.PacketOnly {
		return nil, qmi.ErrInvalidArgument
	}
	if r.check() == 0 {
		m.domain = domain
	}
	return nil, r.check()
}

func (m *Modem) waitingTLV() qmi.TLV {
	return qmi.NewTLV(0x01, 1, 0).Bool(m.voicemail > 0).U8(m.voicemail)
}

func (m *Modem) transportLayer(*request) (qmi.TLVs, qmi.Error) {
	if m.network.ims == nil {
		return answer(qmi.NewTLV(0x10, 0))
	}
	return answer(qmi.NewTLV(0x10, 1), qmi.NewTLV(0x11, 0, byte(*m.network.ims)))
}

func (m *Modem) imsTLV(t qmi.TLVType) qmi.TLV {
	const (
		noService   = 0
		fullService = 4
	)
	if m.network.ims == nil || !m.registered() {
		return qmi.NewTLV(t, noService)
	}
	return qmi.NewTLV(t, fullService)
}

func (m *Modem) readyTLV(t qmi.TLVType) qmi.TLV {
	var ready wms.Readiness
	if m.protocolError(wms.Mode3GPP) == 0 && m.card.accessError() == 0 {
		ready |= wms.Ready3GPP
	}
	if m.protocolError(wms.ModeCDMA) == 0 {
		ready |= wms.ReadyCDMA
	}
	return qmi.NewTLV(t).U32(uint32(ready))
}
