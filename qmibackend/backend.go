// Package qmibackend presents a QMI modem in SMS terms: sending, stores, routes, the SIM and the network.
// Its callers never see a QMI message, and CDMA messages reach them as 3GPP ones. They do use the
// named values of the service packages, such as [wms.Storage] and [wms.Tag], and the errors of [qmi].
//
// This package does SMS on a modem that is there. Keeping the modem reachable is the job of
// its internal package link, and link.go is where the two meet.
package qmibackend

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/cdma"
	"qmitty/pdumode"
	"qmitty/qmibackend/internal/link"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// Format chooses the protocol of outgoing messages.
type Format string

// The choices.
const (
	FormatAuto  Format = "auto"
	Format3GPP  Format = "3gpp"
	Format3GPP2 Format = "3gpp2"
)

// Config says how to reach and treat a modem. Only Dial is required.
type Config struct {
	Dial func() (Link, error)
	// Passive makes the backend only look: it asks for no messages and changes no setting.
	Passive bool
	// Shared says that another program manages the modem: its SIM, its radio and its broadcasts.
	Shared bool
	// Secondary selects the second SIM of a dual-SIM modem.
	Secondary bool
	Format    Format
	IMS       wms.IMS
	// RetryPeriod and RetryInterval, if set, tune the firmware's own retries.
	RetryPeriod, RetryInterval *time.Duration
	// Seed starts the ids of CDMA messages. It should differ from run to run.
	Seed uint16
	// Lease is what an earlier process left allocated, and SaveLease, if set,
	// records the same for a later one.
	Lease     Lease
	SaveLease func(Lease)
	// RadioOff says that an earlier process switched the radio off, so that it is to
	// stay off. SaveRadioOff, if set, records the same for a later one.
	RadioOff     bool
	SaveRadioOff func(off bool)
	// Traffic, if set, sees every message in both directions, PINs and all. It must not block.
	Traffic func(qmi.Message)
	Log     zerolog.Logger
}

// Backend is a modem. Its methods may be called from any goroutine.
type Backend struct {
	config Config
	link   *link.Keeper
	events chan Event
	ussd   chan USSDEvent

	sending         chan struct{} // a lock that is held while a send is under way
	ids             messageIDs    // guarded by sending
	leavesReference atomic.Bool

	duplicates     duplicateFilter
	indications    indicationCounts
	unread         unreadPlaces
	radio          radio
	ignoresNetwork atomic.Bool   // nobody wants to hear of changes of registration
	watchChanged   chan struct{} // wakes networkWatch.follow, which tells the modem

	mu          sync.Mutex
	closed      bool            // events has been closed
	placeholder pdumode.Address // the service centre of a modem that has none
}

// Start connects to a modem, and keeps doing so until [Backend.Close].
func Start(config Config) *Backend {
	b := &Backend{
		config:       config,
		events:       make(chan Event, maxEvents),
		ussd:         make(chan USSDEvent, maxUSSDEvents),
		sending:      make(chan struct{}, 1),
		ids:          messageIDs{last: cdma.MessageID(config.Seed)},
		radio:        radio{off: config.RadioOff},
		watchChanged: make(chan struct{}, 1),
		placeholder:  placeholderSMSC,
	}
	b.link = b.newKeeper()
	b.link.Start()
	return b
}

// Close releases the modem's clients, then closes the channel of events.
func (b *Backend) Close() {
	b.link.Close()
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.closed {
		b.closed = true
		close(b.events)
	}
}

// Events returns what the modem announces. Read it until it is closed.
func (b *Backend) Events() <-chan Event { return b.events }
