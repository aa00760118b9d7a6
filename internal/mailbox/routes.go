package mailbox

import (
	"errors"
	"time"

	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// lingerTime is how long transfer routes outlast the wish for them. Setting
// routes may write to the modem's flash, and many clients open the port for each job.
const lingerTime = 25 * time.Second

// routes is what the modem is to do with new messages.
type routes struct {
	mem3 Store // as last set on any port; empty for the default

	routing     bool                // the modem is being told
	routed      *qmibackend.Routing // what it was last told
	routeFailed bool                // that is to be tried again

	closing bool // the routes are left to the modem from now on

	lingering   [pdumode.NoClass + 1]bool // classes that stay transferred for a client that has left
	lingerTimer *time.Timer
}

// SetMemory chooses the store for arrivals, for all ports. Empty means the default.
func (m *Mailbox) SetMemory(store Store) {
	defer m.lock()()
	m.mem3 = store
	m.reroute()
}

// Leave says that the port's client has gone, or is about to. What it had transferred stays so for a while.
func (l *Listener) Leave() {
	m := l.mailbox
	defer m.lock()()
	for class := range pdumode.NoClass + 1 {
		if l.transfers(class) {
			m.lingering[class] = true
			m.lingerTimer.Reset(lingerTime)
		}
	}
}

func (m *Mailbox) endLinger() {
	defer m.lock()()
	clear(m.lingering[:])
	m.reroute()
}

func (l *Listener) transfers(class pdumode.Class) bool {
	return !l.interest.Paused && l.interest.Direct[Short].covers(class)
}

// reroute is route for callers with nobody to tell of a failure.
func (m *Mailbox) reroute() {
	if m.route() != nil {
		m.rescanSoon()
	}
}

// route tells the modem what to transfer and where to store the rest. Firmware
// may refuse or ignore that: then messages are delivered from its stores.
func (m *Mailbox) route() error {
	var watched Change
	for _, l := range m.listeners {
		watched |= l.interest.Changes
	}
	m.Modem.WatchNetwork(watched&NetworkChanged != 0)
	if m.config.Shared {
		return nil
	}
	defer m.takeTurn(&m.routing)()
	routing := qmibackend.Routing{Storage: m.storage(), Reports: true}
	for class := range pdumode.NoClass + 1 {
		routing.Transfer[class] = m.lingering[class]
		for _, l := range m.listeners {
			routing.Transfer[class] = routing.Transfer[class] || l.transfers(class)
		}
	}
	if m.closing || m.routed != nil && *m.routed == routing && !m.routeFailed {
		return nil
	}
	m.routed = &routing
	err := m.await(func() error { return m.Modem.SetRouting(routing) })
	if err != nil && !m.routeFailed && !errors.Is(err, qmibackend.ErrAbsent) {
		m.config.Log.Warn().Err(err).Msg("the modem keeps its own routes")
	}
	if qmi.Unsupported(err) { // asking again will not help
		err = nil
	}
	m.routeFailed = err != nil
	return err
}

// restoreRoutes leaves the modem storing everything, for good.
func (m *Mailbox) restoreRoutes() {
	defer m.lock()()
	defer m.takeTurn(&m.routing)()
	m.closing = true
	m.lingerTimer.Stop()
	if m.config.Shared || !m.Modem.Status().Connected {
		return
	}
	routing := qmibackend.Routing{Storage: m.storage()}
	if err := m.await(func() error { return m.Modem.SetRouting(routing) }); err != nil {
		m.config.Log.Warn().Err(err).Msg("could not restore the modem's routes")
	}
}

func (m *Mailbox) storage() wms.Storage {
	if m.mem3 == SM {
		return wms.SIM
	}
	_ = m.measure(ME) // without a modem, setting the routes fails too
	return storages[m.defaultStore()]
}
