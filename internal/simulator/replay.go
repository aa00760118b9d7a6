package simulator

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sort"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// questions are the requests that change nothing, and whose answers are replayed.
var questions = map[qmi.Service][]qmi.MessageID{
	qmi.CTL: {qmi.GetVersionInfo},
	qmi.DMS: {
		dms.GetManufacturer, dms.GetModel, dms.GetRevision, dms.GetMSISDN, dms.GetIDs,
		dms.GetOperatingMode, dms.GetPINStatus, dms.GetICCID, dms.GetIMSI,
	},
	qmi.NAS: {nas.ServingSystem, nas.GetSystemInfo, nas.GetSignalInfo, nas.GetSignalStrength, nas.GetSelectionPreference},
	qmi.UIM: {uim.GetCardStatus, uim.ReadTransparent},
	qmi.WMS: {
		wms.GetMessageProtocol, wms.GetRoutes, wms.GetSMSCAddress, wms.GetDomainPref, wms.GetStoreMaxSize, wms.ListMessages,
		wms.GetTransportLayerInfo, wms.GetTransportRegInfo, wms.GetServiceReadyStatus,
	},
}

// setUps are the requests that prepare a client. Only their refusals are replayed.
var setUps = map[qmi.Service][]qmi.MessageID{
	qmi.CTL: {qmi.AllocateClient},
	qmi.DMS: {dms.BindSubscription},
	qmi.NAS: {nas.BindSubscription, nas.RegisterIndications, nas.LimitSystemInfo},
	qmi.UIM: {uim.RegisterEvents},
	qmi.WMS: {wms.BindSubscription, wms.EventReport, wms.IndicationRegister, wms.GetIndicationRegister},
}

// exchange is a request that another modem got, and its answer.
type exchange struct {
	request  qmi.Message
	answered bool
	failure  qmi.Error
	// tlvs are the answer's TLVs without the result TLV.
	tlvs qmi.TLVs
	// simulated is the simulation's own answer at the start. The recorded answer is given until the simulation's
	// differs from this, which shows that a host or a command has changed what the request asks about.
	simulated []byte
}

// replay holds the recorded answers of a real modem, keyed by [requestKey].
type replay struct {
	exchanges map[string]*exchange
	services  map[qmi.Service]qmi.Version
	ownNumber string
}

// requestKey is the same for two requests that ask the same.
func requestKey(m qmi.Message) string {
	tlvs := slices.Clone(m.TLVs)
	sort.Slice(tlvs, func(i, j int) bool { return tlvs[i].Type < tlvs[j].Type })
	return string(qmi.Message{Service: m.Service, ID: m.ID, TLVs: tlvs}.Encode())
}

// imitate makes a new modem answer as another did, given the messages between that
// one and its host. The simulation starts in that modem's state, and answers for
// itself about whatever a host or a command has changed since.
func (m *Modem) imitate(messages []qmi.Message) {
	r := &replay{exchanges: map[string]*exchange{}}
	for _, e := range pairExchanges(messages) {
		key := requestKey(e.request)
		if first := r.exchanges[key]; e.isReplayed() && (first == nil || !first.answered) {
			r.exchanges[key] = e
		}
		if e.request.Service == qmi.WMS && e.request.ID == wms.RawSend && e.failure != 0 {
			m.network.nextSend = outcome{failure: e.failure, tlvs: e.tlvs}
		}
	}
	m.adopt(r)
	m.replay = r
	for _, e := range r.exchanges {
		if isQuestion(e.request) {
			e.simulated = m.simulate(e.request)
		}
	}
}

// pairExchanges returns the requests in their order, each with its answer.
func pairExchanges(messages []qmi.Message) (exchanges []*exchange) {
	waiting := map[string]*exchange{}
	for _, m := range messages {
		call := fmt.Sprint(m.Service, m.Client, m.Transaction, m.ID)
		failure, refused := errors.AsType[qmi.Error](m.TLVs.Err())
		switch e := waiting[call]; {
		case m.Kind == qmi.Request:
			waiting[call] = &exchange{request: m}
			exchanges = append(exchanges, waiting[call])
		case m.Kind == qmi.Response && e != nil && (refused || m.TLVs.Err() == nil):
			e.answered = true
			e.failure = failure
			e.tlvs = slices.DeleteFunc(slices.Clone(m.TLVs), func(tlv qmi.TLV) bool { return tlv.Type == qmi.Result(0).Type })
			delete(waiting, call)
		}
	}
	return exchanges
}

func isQuestion(m qmi.Message) bool { return slices.Contains(questions[m.Service], m.ID) }

func (e *exchange) isReplayed() bool {
	if e.failure == qmi.ErrInvalidClientID { // That error was about the client, not the request.
		return false
	}
	return isQuestion(e.request) || e.failure != 0 && slices.Contains(setUps[e.request.Service], e.request.ID)
}

// simulate returns the simulation's own answer to a question, in a form to compare.
func (m *Modem) simulate(question qmi.Message) []byte {
	run := handlersOf(question.Service)[question.ID]
	if run == nil {
		return nil
	}
	tlvs, failure := run(m, &request{Message: question})
	return qmi.Message{TLVs: append(qmi.TLVs{qmi.Result(failure)}, tlvs...)}.Encode()
}

// handlerOf returns the handler of a request, or nil if the firmware lacks the message.
func (m *Modem) handlerOf(message qmi.Message) handler {
	if m.replay != nil {
		if e := m.replay.exchanges[requestKey(message)]; e != nil && m.stillValid(e) {
			return e.repeat
		}
	}
	return handlersOf(message.Service)[message.ID]
}

// stillValid reports whether a recorded answer is still the one to give.
func (m *Modem) stillValid(e *exchange) bool {
	lacked := e.failure == qmi.ErrInvalidCommand || e.failure == qmi.ErrNotSupported
	return lacked || !isQuestion(e.request) || bytes.Equal(m.simulate(e.request), e.simulated)
}

// repeat is the handler that gives the recorded answer, or no answer if none was recorded.
func (e *exchange) repeat(_ *Modem, r *request) (qmi.TLVs, qmi.Error) {
	r.deferred = !e.answered
	return e.tlvs, e.failure
}
