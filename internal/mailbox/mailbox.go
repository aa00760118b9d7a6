// Package mailbox holds the messages that text, PDU and block mode share: those
// in the stores, and arrivals on their way to a store or a port.
//
// It keeps one promise: a message that the network was told we have is in a
// store, or was taken by a client. docs/delivery.md explains how.
package mailbox

import (
	"sync"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/outbox"
	"qmitty/internal/reception"
	"qmitty/internal/sms"
	"qmitty/internal/spool"
	"qmitty/internal/state"
	"qmitty/qmibackend"
)

// Config says how the mailbox is to behave.
type Config struct {
	// Shared leaves routes, acks and the deleting of delivered messages to another program.
	Shared bool
	// Strict keeps status reports in "SR" even when no client looks there, and adds no service centre to a message.
	Strict bool
	// Memory is the store for arrivals until a port chooses one by +CPMS. Empty means the default.
	Memory sms.Store
	// MEOnDisk, if set, says whether "ME" is to be kept in the state folder. It is asked at
	// the start and whenever the modem connects, until it says yes. Under Shared it is not asked.
	MEOnDisk func() bool
	// Window is how many requests of one listing may be in flight.
	Window int
	// Arrived, if set, sees every new message before any port does.
	Arrived func(sms.Message)
	// Changed, if set, hears of every change. It is called with the mailbox's lock held, so it must not block.
	Changed func(sms.Change)
	Log     zerolog.Logger
}

// Mailbox owns the messages of one modem. Its methods may be called from any goroutine.
//
// It has one lock. Exported methods and its own goroutines take it, and all other functions
// expect to be called with it held. [Mailbox.unlocked] releases it while the modem or the disk is at work.
type Mailbox struct {
	Centres *outbox.Centres

	// These are set by Start.
	Modem     *qmibackend.Backend
	Outbox    *outbox.Outbox
	Reception *reception.Reception

	config  Config
	spool   *spool.Spool
	synced  chan struct{}
	running sync.WaitGroup

	mu      sync.Mutex
	changed sync.Cond // is signalled whenever an entry becomes idle or the queue changes

	catalogue
	arrivals
	upkeep
	listeners     []*Listener         // the one that asked last for direct delivery is first
	meOnDisk      bool                // "ME" is kept in the state folder
	moved         []*movedMessage     // the fingerprints of moved messages, the oldest first
	lastPlacement reception.Placement // what the routes were last chosen for
	arrivalStore  sms.Store           // the store for arrivals, as last set on any port; empty for the default
}

// Open loads the messages in the state folder. Nothing happens until [Mailbox.Start].
func Open(dir *state.Dir, config Config) (*Mailbox, error) {
	m := &Mailbox{config: config, arrivalStore: config.Memory, synced: make(chan struct{}), catalogue: newCatalogue()}
	m.changed.L = &m.mu
	m.betweenEvents = make(chan struct{})
	m.upkeepWake = make(chan struct{}, 1)
	m.chooseAreaForME()
	var err error
	if m.Centres, err = outbox.LoadCentres(dir, config.Log); err != nil {
		return nil, err
	}
	return m, m.load(dir)
}

// Start begins to handle a modem's events. The mailbox then owns the modem.
func (m *Mailbox) Start(modem *qmibackend.Backend) {
	m.Modem = modem
	m.Outbox = outbox.New(modem, m.Centres)
	m.Reception = reception.New(modem, m.config.Shared, m.config.Log)
	m.noteWantedRoutes()
	m.rescan = time.AfterFunc(rescanInterval, m.rescanDue)
	m.running.Go(m.listen)
	m.running.Go(m.handleArrivals)
	m.running.Go(m.runUpkeep)
}

// Shared reports whether the modem's stores are another program's.
func (m *Mailbox) Shared() bool { return m.config.Shared }

// Synced is closed once the modem's routes have been set and its stores listed.
func (m *Mailbox) Synced() <-chan struct{} { return m.synced }

// Close sets the modem to store every message itself, closes it, and stores what
// had already come. Close every listener first.
func (m *Mailbox) Close() {
	m.Reception.Close()
	m.Modem.Close()
	m.running.Wait()
	defer m.lock()()
	m.saveUnsaved()
}

func (m *Mailbox) lock() (unlock func()) {
	m.mu.Lock()
	return m.mu.Unlock
}

// unlocked runs a request to the modem or the disk without the mailbox's lock, so anything may have changed when it returns.
func (m *Mailbox) unlocked(request func() error) error {
	m.mu.Unlock()
	defer m.mu.Lock()
	return request()
}

// unlockedResult is [Mailbox.unlocked] for a request that returns a value.
func unlockedResult[Answer any](m *Mailbox, request func() (Answer, error)) (Answer, error) {
	m.mu.Unlock()
	defer m.mu.Lock()
	return request()
}

// waitUntilIdle waits until no request about a message is under way.
func (m *Mailbox) waitUntilIdle(e *entry) {
	for e.busy {
		m.changed.Wait()
	}
}

// lockEntry reserves a message for the caller until done is called. Unlike the mailbox's lock, the reservation is held across
// requests, so that two operations on one message never overlap.
func (m *Mailbox) lockEntry(e *entry) (done func()) {
	m.waitUntilIdle(e)
	e.busy = true
	return func() {
		e.busy = false
		m.changed.Broadcast()
	}
}

// forEach runs a step on every entry, with up to [Config.Window] of them in flight, and stops at the first error.
func (m *Mailbox) forEach(entries []*entry, step func(*entry) error) (failure error) {
	var workers sync.WaitGroup
	for range min(len(entries), max(m.config.Window, 1)) {
		workers.Go(func() {
			defer m.lock()()
			for len(entries) > 0 && failure == nil {
				e := entries[0]
				entries = entries[1:]
				if err := step(e); err != nil {
					failure = err
				}
			}
		})
	}
	m.mu.Unlock()
	defer m.mu.Lock()
	workers.Wait()
	return failure
}
