package simulator

import (
	"context"
	"net"
	"slices"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// maxAdoptedSlots caps the size that a recording can give a bank, because a longer listing would not fit in a QMI frame.
const maxAdoptedSlots = 10000

// adopt puts the simulation in the state of the recorded modem. It queries the recording
// as a host would query a modem, and keeps its defaults where the recording has no answer.
func (m *Modem) adopt(r *replay) {
	conn := r.connect()
	defer conn.Close()
	if services, err := conn.Versions(context.Background(), qmi.Timeout); err == nil {
		r.services = services
		_, hasUIM := services[qmi.UIM]
		m.old = !hasUIM
	}
	messaging := wms.Client{Client: conn.Client(qmi.WMS, 1)}
	device := dms.Client{Client: conn.Client(qmi.DMS, 1)}
	r.ownNumber, _ = device.Text(dms.GetMSISDN)
	m.adoptProtocols(messaging)
	m.adoptCard(uim.Client{Client: conn.Client(qmi.UIM, 1)}, device)
	if mode, err := device.Mode(); err == nil {
		m.mode = mode
	}
	m.adoptNetwork(nas.Client{Client: conn.Client(qmi.NAS, 1)}, messaging)
	m.adoptBanks(messaging)
	m.adoptSettings(messaging)
}

// connect returns a connection that gives the recorded answers, and an unknown error for any other.
func (r *replay) connect() *qmi.Conn {
	near, far := net.Pipe()
	go func() {
		for requests := qmi.NewReader(far, func(error) {}); ; {
			message, err := requests.Next()
			if err != nil {
				return
			}
			e := r.exchanges[requestKey(message)]
			message.Kind = qmi.Response
			message.TLVs = qmi.TLVs{qmi.Result(errNotRecorded)}
			if e != nil && e.answered {
				message.TLVs = append(qmi.TLVs{qmi.Result(e.failure)}, e.tlvs...)
			}
			if _, err := far.Write(message.Encode()); err != nil {
				return
			}
		}
	}()
	return qmi.NewConn(near, qmi.Hooks{
		Indication: func(qmi.Message) {}, Traffic: func(qmi.Message) {}, Skipped: func(error) {}, Failed: func(qmi.Client, error) {},
	})
}

// errNotRecorded is a number that no firmware uses.
const errNotRecorded qmi.Error = 0xFFFF

func wasRefused(err error) bool { return qmi.Refused(err) && !qmi.Is(err, errNotRecorded) }

func (m *Modem) adoptProtocols(messaging wms.Client) {
	switch mode, err := messaging.Protocol(); {
	case wasRefused(err):
		m.modes = bothProtocols
	case err == nil && mode == wms.ModeCDMA:
		m.modes = []wms.Mode{wms.ModeCDMA}
		m.network.radio = nas.CDMA
	case err == nil:
		m.modes = only3GPP
		m.network.radio = nas.LTE
	}
}

func (m *Modem) adoptCard(cards uim.Client, device dms.Client) {
	if state, _, err := cards.State(); err == nil {
		m.card.state = state
		m.card.inactive, _ = cards.Inactive()
		if m.card.inactive { // The recording cannot show the state after activation, so we assume a ready card.
			m.card.state = uim.Ready
		}
		return
	}
	status, err := device.PINStatus()
	if wasRefused(err) && !qmi.Unsupported(err) {
		m.card.state = uim.Absent
	}
	for state, app := range appStatuses {
		if err == nil && app.pin == status {
			m.card.state = state
		}
	}
}

func (m *Modem) adoptNetwork(access nas.Client, messaging wms.Client) {
	network, err := access.Network()
	if network.Registration != nas.Registered {
		// Coverage is taken away only if neither the SIM nor the radio explains the lack of service.
		// Otherwise, unlocking the SIM or switching the radio on should bring service.
		if m.registered() && (err == nil || wasRefused(err) && !qmi.Unsupported(err)) {
			m.network.covered = false
		}
		return
	}
	m.network.roaming = network.Roaming
	circuit, _ := access.CircuitService()
	m.network.packetOnly = !circuit
	switch network.Radio {
	case nas.CDMA, nas.EVDO:
		if m.has(wms.ModeCDMA) {
			m.network.radio = nas.CDMA
		}
	case nas.GSM, nas.UMTS, nas.NR:
		if m.has(wms.Mode3GPP) {
			m.network.radio = network.Radio
		}
	}
	if mode, available := messaging.IMSMode(); available && m.has(mode) {
		m.network.ims = &mode
	}
}

// adoptBanks gives each bank its size, and a filler in place of each message.
func (m *Modem) adoptBanks(messaging wms.Client) {
	clear(m.banks)
	m.noNV = true
	for _, mode := range m.modes {
		onSIM := wms.Bank{Storage: wms.SIM, Mode: mode}
		m.banks[onSIM], _ = m.adoptBank(messaging, onSIM, simSlots)
		own := wms.Bank{Storage: wms.NV, Mode: mode}
		if slots, exists := m.adoptBank(messaging, own, nvSlots); exists {
			m.banks[own] = slots
			m.noNV = false
		}
	}
}

func (m *Modem) adoptBank(messaging wms.Client, bank wms.Bank, usualSize uint32) (slots []*slot, exists bool) {
	size, err := messaging.Capacity(bank)
	if err != nil || size == 0 {
		size = usualSize
	}
	slots = make([]*slot, min(size, maxAdoptedSlots))
	entries, err := messaging.List(bank)
	filler := m.filler(bank.Mode)
	for _, entry := range entries {
		if entry.Index < wms.Index(len(slots)) && err == nil {
			slots[entry.Index] = &slot{tag: entry.Tag, raw: filler}
		}
	}
	return slots, !wasRefused(err)
}

func (m *Modem) adoptSettings(messaging wms.Client) {
	if routes, err := messaging.Routes(); err == nil {
		m.reports = routes.TransferReports
		unknown := func(route wms.Route) bool { return route.Class > wms.ClassCDMA || route.Action > wms.TransferAndAck }
		for _, route := range slices.DeleteFunc(routes.List, unknown) {
			m.routes[route.Class] = route
		}
	}
	if number, _, err := messaging.SMSC(); err == nil && number == "" || qmi.Is(err, qmi.ErrNotProvisioned) {
		m.smsc = ""
	}
	if domain, err := messaging.Domain(); err == nil {
		m.domain = domain
	}
}
