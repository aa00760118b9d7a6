package simulator

import (
	"maps"
	"slices"

	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
)

// maxClients is how many clients one service gives out.
const maxClients = 16

type clientKey struct {
	service qmi.Service
	id      qmi.ClientID
}

// tlv returns the TLV by which the control service identifies a client.
func (k clientKey) tlv() qmi.TLV { return qmi.NewTLV(0x01, byte(k.service), byte(k.id)) }

// client holds what one client has asked to be told.
type client struct {
	messages bool
	// subscribed says which indications are on, keyed by the type of the TLV that switches each.
	subscribed map[qmi.TLVType]bool
	// systemInfoLimits names the changes that bring a system info indication. With none named, every change does.
	systemInfoLimits nas.Limits
}

// request is a message from the host. Its TLVs are read through required and optional.
type request struct {
	qmi.Message
	client *client
	taken  []*qmi.Fields
	// deferred says that the handler will send the response later, or never.
	deferred bool
	// reply takes the response back the way that the request came.
	reply func(qmi.Message)
}

// required returns a TLV that must be present and complete. check reports if it is not.
func (r *request) required(t qmi.TLVType) *qmi.Fields {
	r.taken = append(r.taken, r.TLVs.Get(t))
	return r.taken[len(r.taken)-1]
}

// optional returns a TLV that may be absent, but must otherwise be complete.
func (r *request) optional(t qmi.TLVType) *qmi.Fields {
	if f := r.TLVs.Get(t); !f.Present() {
		return f
	}
	return r.required(t)
}

// check reports what is wrong with the TLVs that have been read.
func (r *request) check() qmi.Error {
	for _, f := range r.taken {
		if !f.Present() {
			return qmi.ErrMissingArgument
		}
		if f.Err() != nil {
			return qmi.ErrMalformedMessage
		}
	}
	return 0
}

// A handler returns the TLVs of its response, and an error or zero.
type handler func(*Modem, *request) (qmi.TLVs, qmi.Error)

func answer(tlvs ...qmi.TLV) (qmi.TLVs, qmi.Error) { return tlvs, 0 }

// accept handles a setting that changes nothing in the simulation.
func accept(_ *Modem, r *request) (qmi.TLVs, qmi.Error) {
	r.required(0x01).U8()
	return nil, r.check()
}

// subscribe records which indications a client switches on or off.
func subscribe(_ *Modem, r *request) (qmi.TLVs, qmi.Error) {
	for _, tlv := range r.TLVs {
		r.client.subscribed[tlv.Type] = r.required(tlv.Type).Bool()
	}
	return nil, r.check()
}

// newFirmwareOnly wraps the handler of a message that old firmware refuses as unknown.
func newFirmwareOnly(h handler) handler {
	return func(m *Modem, r *request) (qmi.TLVs, qmi.Error) {
		if m.old {
			return nil, qmi.ErrInvalidCommand
		}
		return h(m, r)
	}
}

func handlersOf(service qmi.Service) map[qmi.MessageID]handler {
	switch service {
	case qmi.CTL:
		return ctlHandlers
	case qmi.WMS:
		return wmsHandlers
	case qmi.DMS:
		return dmsHandlers
	case qmi.NAS:
		return nasHandlers
	case qmi.VOICE:
		return voiceHandlers
	}
	return uimHandlers
}

func (m *Modem) handle(message qmi.Message, reply func(qmi.Message)) {
	if m.config.OnRequest != nil {
		m.config.OnRequest(message)
	}
	r := &request{Message: message, client: m.clients[clientKey{service: message.Service, id: message.Client}], reply: reply}
	run := m.handlerOf(message)
	refusal := m.refusals[requestKind{service: message.Service, id: message.ID}]
	var tlvs qmi.TLVs
	var failure qmi.Error
	switch {
	case r.Service != qmi.CTL && r.client == nil:
		failure = qmi.ErrInvalidClientID
	case refusal.silent:
		return
	case refusal.failure != 0:
		failure = refusal.failure
	case run == nil:
		failure = qmi.ErrInvalidCommand
	default:
		tlvs, failure = run(m, r)
	}
	if !r.deferred {
		m.respond(r, tlvs, failure)
	}
	m.deliverNext()
}

func (m *Modem) respond(r *request, tlvs qmi.TLVs, failure qmi.Error) {
	response := r.Message
	response.Kind = qmi.Response
	response.TLVs = append(qmi.TLVs{qmi.Result(failure)}, tlvs...)
	r.reply(response)
}

// indicate sends an indication to each client of a service for which wants is true, and reports whether there was one.
func (m *Modem) indicate(service qmi.Service, id qmi.MessageID, wants func(*client) bool, tlvs ...qmi.TLV) (heard bool) {
	for key, c := range m.clients {
		if key.service == service && wants(c) {
			m.emit(qmi.Message{Service: service, Client: key.id, Kind: qmi.Indication, ID: id, TLVs: tlvs})
			heard = true
		}
	}
	return heard
}

func everyone(*client) bool        { return true }
func wantsMessages(c *client) bool { return c.messages }

func subscribedTo(t qmi.TLVType) func(*client) bool {
	return func(c *client) bool { return c.subscribed[t] }
}

func (m *Modem) services() map[qmi.Service]qmi.Version {
	if m.replay != nil && m.replay.services != nil {
		return m.replay.services
	}
	services := map[qmi.Service]qmi.Version{
		qmi.CTL: {Major: 1, Minor: 5}, qmi.DMS: {Major: 1, Minor: 14}, qmi.NAS: {Major: 1, Minor: 25},
		qmi.WMS: {Major: 1, Minor: 24}, qmi.UIM: {Major: 1, Minor: 36},
	}
	if m.old {
		services = map[qmi.Service]qmi.Version{
			qmi.CTL: {Major: 1, Minor: 4}, qmi.DMS: {Major: 1, Minor: 3}, qmi.NAS: {Major: 1, Minor: 4}, qmi.WMS: {Major: 1, Minor: 2},
		}
	}
	if !m.noVoice {
		services[qmi.VOICE] = qmi.Version{Major: 2, Minor: 1}
	}
	return services
}

var ctlHandlers = map[qmi.MessageID]handler{
	qmi.GetVersionInfo: (*Modem).versionInfo,
	qmi.AllocateClient: (*Modem).allocate,
	qmi.ReleaseClient:  (*Modem).release,
	qmi.Sync:           (*Modem).releaseAll,
}

func (m *Modem) versionInfo(*request) (qmi.TLVs, qmi.Error) {
	services := m.services()
	list := qmi.NewTLV(0x01, byte(len(services)))
	for _, service := range slices.Sorted(maps.Keys(services)) {
		list = list.U8(byte(service)).U16(services[service].Major).U16(services[service].Minor)
	}
	return answer(list)
}

func (m *Modem) release(r *request) (qmi.TLVs, qmi.Error) {
	named := r.required(0x01)
	key := clientKey{service: qmi.Service(named.U8()), id: qmi.ClientID(named.U8())}
	if m.clients[key] == nil {
		return nil, qmi.ErrInvalidClientID
	}
	m.drop(key)
	return answer(key.tlv())
}

func (m *Modem) releaseAll(*request) (qmi.TLVs, qmi.Error) {
	m.dropClients()
	return answer()
}

func (m *Modem) dropClients() {
	for key := range m.clients {
		m.drop(key)
	}
}

func (m *Modem) allocate(r *request) (qmi.TLVs, qmi.Error) {
	const invalidServiceType = 31
	key := clientKey{service: qmi.Service(r.required(0x01).U8())}
	if _, offered := m.services()[key.service]; !offered || key.service == qmi.CTL {
		return nil, invalidServiceType
	}
	if m.countClients()[key.service.String()] >= maxClients {
		return nil, qmi.ErrClientIDsExhausted
	}
	for key.id == 0 || m.clients[key] != nil {
		m.lastClient = m.lastClient%(qmi.EveryClient-1) + 1
		key.id = m.lastClient
	}
	m.clients[key] = &client{subscribed: map[qmi.TLVType]bool{}}
	if key.service == qmi.NAS {
		m.clients[key].subscribed[systemEvents] = true
	}
	return answer(key.tlv())
}

func (m *Modem) drop(key clientKey) {
	if m.clients[key].messages {
		m.requeueUnanswered()
	}
	delete(m.clients, key)
}

func (m *Modem) countClients() map[string]int {
	counts := map[string]int{}
	for key := range m.clients {
		counts[key.service.String()]++
	}
	return counts
}
