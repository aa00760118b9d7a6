package simulator

import (
	"errors"

	"qmitty/internal/options"
	"qmitty/pdumode"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

func defineSMSC(o *options.Set) Action {
	var number pdumode.Address
	o.Arg("NUMBER", `"" removes it.`, phoneNumber(&number))
	return changeAction(func(m *Modem) { m.changeSMSC(number.String()) })
}

func defineFill(o *options.Set) Action {
	var storage wms.Storage
	var inUse bool
	o.Arg("STORE", "ME or SM.", options.Named(&storage, map[string]wms.Storage{"ME": wms.NV, "SM": wms.SIM}))
	o.Switch("in-use", "Only its part for the protocol that the network uses now.", &inUse)
	return changeAction(func(m *Modem) {
		for _, mode := range m.modes {
			if !inUse || mode == m.network.mode() {
				m.fill(storage, mode)
			}
		}
	})
}

func (m *Modem) fill(storage wms.Storage, mode wms.Mode) {
	for {
		if _, failure := m.store(storage, slot{tag: wms.Read, raw: m.filler(mode)}); failure != 0 {
			return
		}
	}
}

// spoil stores a message without octets, which rawRead refuses.
func (m *Modem) spoil() error {
	empty := wms.Raw{Format: m.filler(m.modes[0]).Format}
	if _, failure := m.store(wms.NV, slot{tag: wms.Unread, raw: empty}); failure != 0 {
		return failure
	}
	return nil
}

// cardStates maps the arguments of the command 'sim' to states. An inactive card is ready, but has no session.
var cardStates = map[string]uim.State{
	"ready":    uim.Ready,
	"locked":   uim.NeedsPIN,
	"blocked":  uim.NeedsPUK,
	"removed":  uim.Absent,
	"busy":     uim.Busy,
	"inactive": uim.Ready,
}

func defineSIM(o *options.Set) Action {
	var name string
	o.Arg("STATE", "ready, locked, blocked, removed, busy or inactive.",
		options.Choice(&name, "ready", "locked", "blocked", "removed", "busy", "inactive"))
	return lockedAction(func(m *Modem) error {
		if name == "inactive" && m.old {
			return errors.New("this personality has no provisioning sessions")
		}
		m.card.inactive = name == "inactive"
		m.card.restoreTries()
		m.setCard(cardStates[name])
		return nil
	})
}

func (m *Modem) swapCard() {
	m.card = newCard(m.card.number + 1)
	for _, mode := range m.modes {
		clear(m.banks[wms.Bank{Storage: wms.SIM, Mode: mode}])
	}
	first := m.modes[0]
	m.banks[wms.Bank{Storage: wms.SIM, Mode: first}][0] = &slot{tag: wms.Unread, raw: m.filler(first)}
	m.setCard(uim.Ready)
}

var powerNames = map[string]dms.OperatingMode{
	"online":         dms.Online,
	"low":            dms.LowPower,
	"persistent-low": dms.PersistentLowPower,
	"offline":        dms.Offline,
}

func definePower(o *options.Set) Action {
	var mode dms.OperatingMode
	o.Arg("MODE", "online, low, persistent-low or offline.", options.Named(&mode, powerNames))
	var refusal qmi.Error
	o.Flag("fcc-lock ERROR", "Refuse to go online with this QMI error, 3 or 60, until the next 'power'.",
		options.Named(&refusal, map[string]qmi.Error{"3": qmi.ErrInternal, "60": qmi.ErrInvalidTransition}))
	return lockedAction(func(m *Modem) error {
		m.fccRefusal = refusal
		if m.changeMode(mode) != 0 {
			return errors.New("the modem is offline, and only a restart ends that")
		}
		return nil
	})
}

func defineRestart(o *options.Set) Action {
	var silent bool
	o.Switch("silent", "Without the Sync indication.", &silent)
	return changeAction(func(m *Modem) { m.restart(!silent) })
}

func (m *Modem) hang() { m.hung = true }

func (m *Modem) revoke() {
	m.noteListenerLost()
	for key := range m.clients {
		if key.service == qmi.WMS {
			m.drop(key)
			m.emit(qmi.Message{Service: qmi.CTL, Kind: qmi.Indication, ID: qmi.ClientRevoked, TLVs: qmi.TLVs{key.tlv()}})
		}
	}
}

func (m *Modem) unplug() error { return m.setPlugged(false) }
func (m *Modem) replug() error { return m.setPlugged(true) }
