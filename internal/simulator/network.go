package simulator

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"qmitty/internal/cdma"
	"qmitty/internal/mbim"
	"qmitty/pdumode"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// maxWaiting bounds the messages that the network holds for the modem.
const maxWaiting = 1000

// network delivers one message at a time, and keeps each until it is acknowledged.
type network struct {
	covered, roaming bool
	// packetOnly says that the network offers no circuit service.
	packetOnly bool
	manual     bool   // the modem has been tied to this network
	name       []byte // the operator's, as the firmware gives it
	radio      nas.Radio
	ims        *wms.Mode // the format over IMS, if that is registered
	// announced is the service that the modem had at the last change of the network.
	announced service

	sending   bool
	delay     time.Duration
	nextSend  outcome
	reference pdumode.Reference
	sent      []Sent

	serial uint16 // This numbers the last long message or broadcast.
	// ready holds the messages to deliver next, and refused those that wait for another try. unanswered awaits its ack.
	ready, refused  []arrival
	unanswered      *arrival
	transaction     uint32
	timer, ackTimer *time.Timer // timer retries the refused messages, and ackTimer gives up on the unanswered one.
	accepted        int
	refusals        int
	lastRefusal     string
}

// arrival is a message for the modem.
type arrival struct {
	raw wms.Raw
	// acked has the firmware acknowledge and hand over the message, whatever the routes.
	acked bool
	// transferred has the firmware hand it over and wait for an ack, whatever the routes.
	transferred bool
	// unannounced has the firmware store the message without an indication.
	unannounced bool
}

func (n *network) radioMode() wms.Mode {
	if n.radio == nas.CDMA {
		return wms.ModeCDMA
	}
	return wms.Mode3GPP
}

// mode is the protocol that messages come in.
func (n *network) mode() wms.Mode {
	if n.ims != nil {
		return *n.ims
	}
	return n.radioMode()
}

func (n *network) waiting() int {
	if n.unanswered != nil {
		return len(n.ready) + len(n.refused) + 1
	}
	return len(n.ready) + len(n.refused)
}

func (m *Modem) registered() bool {
	return m.network.covered && m.mode == dms.Online && !m.unplugged && (m.card.accessError() == 0 || m.network.radio == nas.CDMA)
}

func (m *Modem) enqueue(arrivals ...arrival) error {
	if m.network.waiting()+len(arrivals) > maxWaiting {
		return errors.New("the network already holds 1000 messages for the modem")
	}
	m.network.ready = append(m.network.ready, arrivals...)
	return nil
}

// retry moves the refused messages to the head of the queue, after a change that may let the modem accept them.
func (m *Modem) retry() {
	m.network.ready = append(m.network.refused, m.network.ready...)
	m.network.refused = nil
}

// requeueUnanswered returns a message to the head of the queue when its ack can no longer come.
func (m *Modem) requeueUnanswered() {
	n := &m.network
	if n.unanswered != nil {
		n.ready = slices.Insert(n.ready, 0, *n.unanswered)
		n.unanswered = nil
	}
}

func (m *Modem) refuse(a arrival, why string) {
	n := &m.network
	n.refused = append(n.refused, a)
	n.refusals++
	n.lastRefusal = why
	if n.timer == nil {
		n.timer = m.after(m.config.RetryWait, func() {
			n.timer = nil
			m.retry()
			m.deliverNext()
		})
	}
}

func (m *Modem) accept(a arrival) {
	m.network.accepted++
	if m.config.OnAccepted != nil {
		deliver, _ := m.decode(a.raw).(pdumode.Deliver)
		m.config.OnAccepted(deliver.Data.Text())
	}
}

func (m *Modem) decode(raw wms.Raw) pdumode.Message {
	if raw.Format == wms.FormatCDMA {
		return cdma.ToGSM(raw.Data, m.Now())[0]
	}
	message, _ := pdumode.Decode(pdumode.PDU(raw.Data).TPDU(), pdumode.ToMobile)
	return message
}

func (m *Modem) deliverNext() {
	n := &m.network
	for n.unanswered == nil && len(n.ready) > 0 && m.registered() && !m.hung {
		a := n.ready[0]
		n.ready = n.ready[1:]
		m.receive(a)
	}
}

// routeFor returns the route that a message takes, with the exceptions that firmware makes.
func (m *Modem) routeFor(a arrival) wms.Route {
	const silentType = 0x40
	message := m.decode(a.raw)
	deliver, _ := message.(pdumode.Deliver)
	_, isReport := message.(pdumode.StatusReport)
	route := m.routes[deliver.DCS.Class()]
	if a.raw.Format == wms.FormatCDMA {
		route = m.routes[wms.ClassCDMA]
	}
	switch {
	case a.transferred:
		route = wms.Route{Storage: wms.NoStorage, Action: wms.TransferOnly}
	case a.acked, deliver.Protocol == silentType, deliver.DCS.Waiting() == pdumode.WaitingDiscard,
		a.raw.Format == wms.FormatCDMA && deliver.DCS.Class() == pdumode.Class0:
		route.Action = wms.TransferAndAck
	case isReport && !m.routesIgnored && !m.SpeaksMBIM():
		route = wms.Route{Storage: wms.NoStorage, Action: wms.TransferOnly}
	case deliver.DCS.Waiting() == pdumode.WaitingStore && route.Action != wms.StoreAndNotify:
		route = wms.Route{Storage: wms.NV, Action: wms.StoreAndNotify}
	}
	return route
}

func (m *Modem) receive(a arrival) {
	route := m.routeFor(a)
	mode := a.raw.Format.Mode()
	slots := m.banks[wms.Bank{Storage: route.Storage, Mode: mode}]
	switch {
	case route.Action == wms.Discard:
		m.accept(a)
	case route.Action == wms.TransferAndAck:
		m.transfer(a.raw, false, 0)
		m.handOverNatively(a.raw)
		m.accept(a)
	case slots != nil && used(slots) == len(slots): // A full store refuses even a transfer whose route names it.
		m.indicate(qmi.WMS, wms.MemoryFullInd, everyone, qmi.NewTLV(0x01, byte(route.Storage), byte(mode)))
		m.indicateNativeSMS(mbim.SMSStoreStatus, mbim.StoreStatus{Flags: mbim.StoreFull}.Encode())
		m.refuse(a, "memory full")
	case route.Action == wms.TransferOnly && m.SpeaksMBIM(): // every client hears of it, and the firmware's own acknowledges it
		m.transfer(a.raw, true, m.network.transaction)
		m.network.transaction++
		m.handOverNatively(a.raw)
		m.accept(a)
	case route.Action == wms.TransferOnly:
		m.awaitAck(a)
	default:
		index, failure := m.store(route.Storage, slot{tag: wms.Unread, raw: a.raw})
		if failure != 0 {
			m.refuse(a, failure.Error())
			return
		}
		m.accept(a)
		if !a.unannounced {
			place := qmi.NewTLV(0x10, byte(route.Storage)).U32(index)
			m.indicate(qmi.WMS, wms.EventReport, wantsMessages, place, qmi.NewTLV(0x12, byte(mode)))
			m.announceStoredNatively(wms.Bank{Storage: route.Storage, Mode: mode}, index)
		}
	}
}

// transfer hands a message to the clients, without its service centre address.
func (m *Modem) transfer(raw wms.Raw, needsAck bool, transaction uint32) (heard bool) {
	if raw.Format == wms.Format3GPP {
		raw.Data = pdumode.PDU(raw.Data).TPDU()
	}
	return m.indicate(qmi.WMS, wms.EventReport, wantsMessages,
		qmi.NewTLV(0x11).Bool(!needsAck).U32(transaction).U8(byte(raw.Format)).Long(raw.Data))
}

func (m *Modem) awaitAck(a arrival) {
	n := &m.network
	transaction := n.transaction // The first is 0, as on an MDM6600.
	n.transaction++
	if !m.transfer(a.raw, true, transaction) {
		m.refuse(a, "no client")
		return
	}
	n.unanswered = &a
	if n.ackTimer != nil {
		n.ackTimer.Stop()
	}
	n.ackTimer = m.after(m.config.AckWait, func() {
		if n.unanswered == &a {
			n.unanswered = nil
			m.refuse(a, "no ack")
			m.deliverNext()
		}
	})
}

func (m *Modem) sendAck(r *request) (qmi.TLVs, qmi.Error) {
	n := &m.network
	ack := r.required(0x01)
	transaction := ack.U32()
	mode := wms.Mode(ack.U8())
	success := ack.Bool()
	why := ""
	if !success && mode == wms.Mode3GPP {
		causes := r.required(0x11)
		why = fmt.Sprintf("RP %d TP %d", causes.U8(), causes.U8())
	} else if !success {
		causes := r.required(0x10)
		why = fmt.Sprintf("class %d cause %d", causes.U8(), causes.U8())
	}
	if failure := r.check(); failure != 0 {
		return nil, failure
	}
	switch {
	case n.unanswered == nil || transaction != n.transaction-1:
		return qmi.TLVs{qmi.NewTLV(0x10, 1)}, qmi.ErrAckNotSent
	case mode != n.unanswered.raw.Format.Mode():
		return nil, qmi.ErrInvalidArgument
	case success:
		m.accept(*n.unanswered)
	default:
		m.refuse(*n.unanswered, why)
	}
	n.unanswered = nil
	return answer()
}
