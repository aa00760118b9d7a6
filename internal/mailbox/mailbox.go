// Package mailbox holds the operations that text, PDU and block mode share:
// the stores, sending, and the routing of arrivals to ports.
//
// It keeps one promise: a message that the network was told we have is in a
// store, or was taken by a client. docs/delivery.md explains how.
package mailbox

import (
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"qmitty/cms"
	"qmitty/internal/state"
	"qmitty/qmibackend"
)

// Config says how the mailbox is to behave.
type Config struct {
	// Shared leaves routes, acks and the deleting of delivered messages to another program.
	Shared bool
	// Strict keeps status reports in "SR" even when no client looks there.
	Strict bool
	// Window is how many requests of one listing may be in flight.
	Window int
	// Arrived, if set, sees every new message before any port does.
	Arrived func(Message)
	Log     zerolog.Logger
}

// Mailbox is the messages of one modem. Its methods may be called from any goroutine.
//
// Its locks are taken in this order: a delivery's, filing, routing, mu, a shelf's.
type Mailbox struct {
	Modem   *qmibackend.Backend
	config  Config
	shelves map[Store]*shelf
	synced  chan struct{} // closed after the first listing of the modem's stores
	stopped chan struct{}
	noNV    atomic.Bool // the modem, when last asked, had no memory of its own

	// filing is held while a slot and our knowledge of it change together.
	filing sync.Mutex
	known  map[place]fingerprint // the modem's slots that need no announcing; zero for an unreadable one

	routing     sync.Mutex
	routed      *qmibackend.Routing // what the modem was last told
	routeFailed bool                // that is to be tried again

	mu        sync.Mutex
	listeners []*Listener
	claims    uint64
	memory    Store // <mem3>, as last set on any port
	selection *Selection
	voicemail bool
	recent    []uint64 // identities of the latest messages that have one
	counts    Counts
}

// Open loads the stores in the state folder. Nothing happens until [Mailbox.Start].
func Open(dir *state.Dir, config Config) (*Mailbox, error) {
	m := &Mailbox{
		config: config, shelves: map[Store]*shelf{}, known: map[place]fingerprint{},
		synced: make(chan struct{}), stopped: make(chan struct{}), counts: Counts{Failed: map[cms.Code]uint64{}},
	}
	for _, kind := range []struct {
		name   string
		size   int
		stores []Store
	}{
		{"overflow", overflowSlots, []Store{ME, SM}},
		{"reports", ownSlots, []Store{SR}}, {"broadcasts", ownSlots, []Store{BM}}, {"adapter", ownSlots, []Store{TA}},
	} {
		s, err := openShelf(dir, kind.name, kind.size)
		if err != nil {
			return nil, err
		}
		for _, store := range kind.stores {
			m.shelves[store] = s
		}
	}
	return m, nil
}

// Start begins to handle a modem's events. The mailbox then owns the modem.
func (m *Mailbox) Start(modem *qmibackend.Backend) {
	m.Modem = modem
	go m.run()
}

// Synced is closed once the modem's routes have been set and its stores listed.
func (m *Mailbox) Synced() <-chan struct{} { return m.synced }

// Close leaves the modem storing everything, lets go of it, and files what
// had already come. Close every listener first.
func (m *Mailbox) Close() {
	m.routing.Lock()
	if m.routed != nil {
		if err := m.Modem.SetRouting(qmibackend.Routing{Storage: m.routed.Storage}); err != nil && m.Modem.Status().Connected {
			m.config.Log.Warn().Err(err).Msg("could not restore the modem's routes")
		}
	}
	m.Modem.Close()
	m.routing.Unlock()
	<-m.stopped
}
