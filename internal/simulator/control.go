package simulator

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"qmitty/pdumode"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

var errProtocol = errors.New("this personality lacks that protocol")

func (m *Modem) setVoicemail(count uint8) error {
	if m.voicemail = count; m.network.mode() == wms.ModeCDMA {
		return m.enqueue(arrival{raw: m.voicemailNotice(count)})
	}
	m.indicate(qmi.WMS, wms.MessageWaitingInd, everyone, m.waitingTLV())
	return nil
}

func (m *Modem) spoil() error {
	if _, failure := m.store(wms.NV, slot{tag: wms.Unread, raw: wms.Raw{Format: m.filler(m.modes[0]).Format}}); failure != 0 {
		return failure
	}
	return nil
}

func (m *Modem) moveTo(radio nas.Radio, ims *wms.Mode) error {
	if target := (network{radio: radio, ims: ims}); m.usable(target.radioMode()) != 0 || m.usable(target.mode()) != 0 {
		return errProtocol
	}
	m.network.radio, m.network.ims = radio, ims
	m.networkChanged()
	return nil
}

func (m *Modem) filler(mode wms.Mode) wms.Raw {
	from, _ := pdumode.ParseAddress(smscNumber, 0)
	_, septets := pdumode.EncodeText("filler")
	raw, _ := m.delivery(mode, pdumode.Deliver{From: from, Data: pdumode.NewUserData(pdumode.Septets, nil, septets)})
	return raw
}

func (m *Modem) fill(storage wms.Storage) {
	for _, mode := range m.modes {
		for failure := qmi.Error(0); failure == 0; {
			_, failure = m.store(storage, slot{wms.Read, m.filler(mode)})
		}
	}
}

func (m *Modem) swapCard() {
	m.card = newCard(m.card.number + 1)
	for _, mode := range m.modes {
		clear(m.banks[wms.Bank{Storage: wms.SIM, Mode: mode}])
	}
	m.banks[wms.Bank{Storage: wms.SIM, Mode: m.modes[0]}][0] = &slot{wms.Unread, m.filler(m.modes[0])}
	m.setCard(uim.Ready)
}

func (m *Modem) revoke() {
	for key := range m.clients {
		if key.service == qmi.WMS {
			m.drop(key)
			m.emit(qmi.Message{Service: qmi.CTL, Kind: qmi.Indication, ID: qmi.ClientRevoked, TLVs: qmi.TLVs{qmi.NewTLV(0x01, byte(key.service), byte(key.id))}})
		}
	}
}

func (m *Modem) settle() error {
	const step, patience = 2 * time.Millisecond, 30 * time.Second
	for range patience / step {
		m.mu.Lock()
		busy := m.network.unanswered != nil
		m.mu.Unlock()
		if !busy {
			return nil
		}
		time.Sleep(step)
	}
	return errors.New("deliveries are still under way after 30 seconds")
}

func (m *Modem) listSent(asJSON bool) (string, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if asJSON {
		return printJSON(append([]Sent{}, m.network.sent...))
	}
	var lines strings.Builder
	for _, sent := range m.network.sent {
		fmt.Fprintln(&lines, sent)
	}
	return lines.String(), nil
}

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
}

// Inspect returns the state of the modem and its network.
func (m *Modem) Inspect() State {
	m.mu.Lock()
	defer m.mu.Unlock()
	n, names := &m.network, map[wms.Storage]string{wms.NV: "ME", wms.SIM: "SM"}
	state := State{
		Clients: m.countClients(), TransferReports: m.reports, Stored: map[string]int{},
		Waiting: n.waiting(), Accepted: n.accepted, Refused: n.refusals, LastRefusal: n.lastRefusal,
		USSD: USSDState{Open: m.ussd.dialogue != nil, Last: m.ussd.last},
	}
	for _, route := range m.routes {
		state.Routes = append(state.Routes, [...]string{"discard", names[route.Storage], "transfer", "transfer-and-ack"}[route.Action])
	}
	for bank, slots := range m.banks {
		state.Stored[names[bank.Storage]] += used(slots)
	}
	return state
}
