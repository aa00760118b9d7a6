// Package simulator is a Qualcomm modem with a small network behind it. It sits
// below the bytes of QMI and MBIM: hosts reach it through a pipe or a pty, never
// through a Go interface, so that other people's programs can check it.
package simulator

import (
	"cmp"
	"fmt"
	"strings"
	"sync"
	"time"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// The simulated subscriber. The numbers are from a range kept for fiction.
const (
	OwnNumber   = "+12025550100"
	smscNumber  = "+12025550199"
	otherNumber = "+12025550123"
	pin         = "1234"
	puk         = "12345678"
)

// Config says what to simulate. The zero value is the standard modem in real time.
type Config struct {
	Personality string
	// MBIM puts the modem in MBIM mode, as some personalities do by themselves.
	MBIM bool
	// Replay, if set, is the messages between another modem and its host. The
	// simulation answers as that modem did, and the personality adds only quirks.
	Replay []qmi.Message
	// Clock, unless zero, is the time that the network stamps on everything.
	Clock time.Time
	// Seed starts the references of the long messages that the network makes.
	Seed uint16
	// Quiet makes the network deliver only what it is told to: no messages to
	// the modem's own number, and no status reports.
	Quiet bool
	// AckWait is how long the network waits for an ack, and RetryWait how long
	// before it tries a refused message again.
	AckWait, RetryWait time.Duration
	// OnSent and OnAccepted, if set, see each message that the network takes, and
	// the text of each that it believes delivered. They must not call the modem.
	OnSent     func(Sent)
	OnAccepted func(text string)
	// OnRequest, if set, sees each request that the modem hears. It must not call the modem either.
	OnRequest func(qmi.Message)
}

// Modem is the simulated modem. One lock guards all of it.
type Modem struct {
	config Config
	personality
	// New sets these two pointers, if at all.
	replay   *replay
	function *mbimFunction

	mu sync.Mutex
	// The link to the host.
	host      *host
	unplugged bool
	hung      bool                // The modem ignores requests and sends nothing.
	plug      func(in bool) error // makes the device node come and go, if there is one
	// listenerLost says that the modem has dropped the client that wanted messages, and no other has come since.
	listenerLost bool
	latency      time.Duration

	// A restart clears these.
	clients    map[clientKey]*client
	lastClient qmi.ClientID
	routes     [wms.ClassCDMA + 1]wms.Route
	reports    bool // status reports are transferred
	broadcasts map[wms.Mode]*broadcastSettings
	mode       dms.OperatingMode
	boots      int

	// These survive a restart.
	banks     map[wms.Bank][]*slot
	flash     map[wms.Bank][]*slot // what a restart puts back in the banks of a memory that is only RAM
	card      card
	smsc      string
	domain    wms.Domain
	voicemail uint8
	network   network
	ussd      ussdNetwork
	refusals  map[requestKind]outcome // what the firmware does with the requests that it has been told to refuse
}

// New returns a modem that has just booted.
func New(config Config) (*Modem, error) {
	p, known := personalities[cmp.Or(config.Personality, "standard")]
	if !known {
		return nil, fmt.Errorf("there is no personality %q; choose from %s", config.Personality, strings.Join(Personalities(), ", "))
	}
	config.AckWait = cmp.Or(config.AckWait, 20*time.Second)
	config.RetryWait = cmp.Or(config.RetryWait, 10*time.Second)
	m := &Modem{
		config: config, personality: p, banks: map[wms.Bank][]*slot{}, card: newCard(0), smsc: smscNumber,
		network:  network{covered: true, radio: nas.LTE, name: []byte("Simulated"), serial: config.Seed},
		refusals: map[requestKind]outcome{},
	}
	for _, mode := range p.modes {
		m.banks[wms.Bank{Storage: wms.SIM, Mode: mode}] = make([]*slot, simSlots)
		if !p.noNV {
			m.banks[wms.Bank{Storage: wms.NV, Mode: mode}] = make([]*slot, nvSlots)
		}
	}
	if !p.has(wms.Mode3GPP) {
		m.network.radio = nas.CDMA
	}
	if config.MBIM || p.mbim {
		m.function = &mbimFunction{}
	}
	m.boot()
	if len(config.Replay) > 0 {
		m.imitate(config.Replay)
	}
	return m, nil
}

// boot forgets what the firmware keeps in memory.
func (m *Modem) boot() {
	m.boots++
	m.noteListenerLost()
	m.reloadFromFlash()
	m.clients = map[clientKey]*client{}
	m.reports = false
	m.mode = m.bootMode()
	m.card.inactive = m.phone
	m.network.sending = false
	m.broadcasts = map[wms.Mode]*broadcastSettings{wms.Mode3GPP: {}, wms.ModeCDMA: {}}
	for class := range m.routes {
		m.routes[class] = wms.Route{Class: wms.Class(class), Storage: wms.NV, Action: wms.StoreAndNotify}
		if class == 2 || m.noNV {
			m.routes[class].Storage = wms.SIM
		}
	}
	if m.SpeaksMBIM() {
		m.function.session = nil
		m.routes[0] = wms.Route{Storage: wms.NoStorage, Action: wms.TransferOnly} // to the firmware's own client
	}
	if m.refusesCDMA {
		m.routes[0].Action = wms.TransferAndAck
	}
	m.ussd.dialogue = nil
	m.network.announced = m.service()
	m.requeueUnanswered()
}

// Now returns the network's time.
func (m *Modem) Now() time.Time {
	if m.config.Clock.IsZero() {
		return time.Now()
	}
	return m.config.Clock
}

// after runs a step later, with the lock held.
func (m *Modem) after(wait time.Duration, step func()) *time.Timer {
	return time.AfterFunc(wait, func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		step()
	})
}
