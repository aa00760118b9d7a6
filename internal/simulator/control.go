package simulator

import (
	"encoding/json"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

func printJSON[Value any](value Value) (string, error) {
	text, err := json.Marshal(value)
	return string(text) + "\n", err
}

// State is what 'inspect' prints.
type State struct {
	Clients map[string]int `json:"clients"`
	// Routes are for classes 0 to 3, no class, and CDMA.
	Routes          []string       `json:"routes"`
	TransferReports bool           `json:"transfer_reports"`
	Stored          map[string]int `json:"stored"`
	Waiting         int            `json:"waiting"`
	Accepted        int            `json:"accepted"`
	Refused         int            `json:"refused"`
	LastRefusal     string         `json:"last_refusal"`
	USSD            USSDState      `json:"ussd"`
	Power           string         `json:"power"`
	// NetworkWatchers counts the clients that are told of each change of registration.
	NetworkWatchers int        `json:"network_watchers"`
	MBIM            *MBIMState `json:"mbim,omitempty"`
}

var storeNames = map[wms.Storage]string{wms.NV: "ME", wms.SIM: "SM"}

func describeRoute(route wms.Route) string {
	switch route.Action {
	case wms.StoreAndNotify:
		return storeNames[route.Storage]
	case wms.TransferOnly:
		return "transfer"
	case wms.TransferAndAck:
		return "transfer-and-ack"
	}
	return "discard"
}

// Inspect returns the state of the modem and its network.
func (m *Modem) Inspect() State {
	m.mu.Lock()
	defer m.mu.Unlock()
	state := State{
		Clients:         m.countClients(),
		TransferReports: m.reports,
		Stored:          map[string]int{},
		Waiting:         m.network.waiting(),
		Accepted:        m.network.accepted,
		Refused:         m.network.refusals,
		LastRefusal:     m.network.lastRefusal,
		USSD:            USSDState{Open: m.ussd.dialogue != nil, Last: m.ussd.last},
		Power:           m.mode.String(),
	}
	if m.SpeaksMBIM() {
		state.MBIM = m.function.state()
	}
	for _, route := range m.routes {
		state.Routes = append(state.Routes, describeRoute(route))
	}
	for bank, slots := range m.banks {
		state.Stored[storeNames[bank.Storage]] += used(slots)
	}
	for key, c := range m.clients {
		if key.service == qmi.NAS && c.subscribed[systemEvents] {
			state.NetworkWatchers++
		}
	}
	return state
}

func inspect(m *Modem) (string, error) { return printJSON(m.Inspect()) }
