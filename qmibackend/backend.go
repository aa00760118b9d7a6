// Package qmibackend presents a QMI modem in SMS terms: sending, stores, routes,
// the SIM and the network. It keeps itself connected, and shows CDMA messages
// as 3GPP ones, so that nothing above it knows either QMI or CDMA.
package qmibackend

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/cdma"
	"qmitty/pdumode"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// ErrAbsent is the error of every request while there is no modem.
var ErrAbsent = errors.New("the modem is not connected")

// Link is an open transport to a modem.
type Link struct {
	io.ReadWriteCloser
	// Name says what was opened.
	Name string
	// Node changes when the device node is made anew, and with it every client id.
	// It is empty where ids end with the link.
	Node string
	// Quiet says that a restart of the modem goes unannounced, as behind qmi-proxy.
	Quiet bool
	// Outdated, if set, reports that the modem should now be reached another way.
	Outdated func() bool
}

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
	// Passive only looks: it asks for no messages and changes no setting.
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

// Status says how the connection stands.
type Status struct {
	Connected bool
	// Device names the link, and WMS the version of its message service.
	Device string
	WMS    qmi.Version
	// Problem says why there is no connection.
	Problem error
}

// Backend is a modem. Its methods may be called from any goroutine.
type Backend struct {
	config  Config
	events  chan Event
	ussd    chan USSDEvent
	check   chan struct{}
	tried   chan struct{} // closed after the first attempt to connect
	stop    context.CancelFunc
	stopped chan struct{}
	sending chan struct{} // holds a token while a send is under way
	ids     messageIDs    // guarded by that token

	leavesReference atomic.Bool

	markTried  func()
	connection atomic.Pointer[connection]
	lease      Lease // see connection.record

	unread       unreadPlaces
	radio        radio
	unwatched    atomic.Bool   // nobody wants to hear of changes of registration
	watchChanged chan struct{} // holds a signal until the modem has been told

	mu          sync.Mutex
	session     *session
	renewed     chan struct{} // if set, a new session is due, and this is closed when it comes or fails
	status      Status
	ended       bool            // events is closed
	placeholder pdumode.Address // the service centre of a modem that has none
}

// Start connects to a modem, and keeps doing so until [Backend.Close].
func Start(config Config) *Backend {
	ctx, stop := context.WithCancel(context.Background())
	b := &Backend{
		config: config, events: make(chan Event, maxEvents), ussd: make(chan USSDEvent, maxUSSDEvents), check: make(chan struct{}, 1),
		tried: make(chan struct{}), stop: stop, stopped: make(chan struct{}), sending: make(chan struct{}, 1),
		ids: messageIDs{last: cdma.MessageID(config.Seed)}, status: Status{Problem: ErrAbsent}, placeholder: placeholderSMSC,
		radio: radio{off: config.RadioOff}, watchChanged: make(chan struct{}, 1),
	}
	b.lease = config.Lease
	b.markTried = sync.OnceFunc(func() { close(b.tried) })
	go b.supervise(ctx)
	return b
}

// Close releases the modem's clients, then closes the channel of events.
func (b *Backend) Close() {
	b.stop()
	<-b.stopped
}

// Events returns what the modem announces. Read it until it is closed.
func (b *Backend) Events() <-chan Event { return b.events }

// Tried is closed once the first attempt to connect has ended, either way.
func (b *Backend) Tried() <-chan struct{} { return b.tried }

// Status says how the connection stands.
func (b *Backend) Status() Status {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.status
}

// Resume is for when the host has been asleep, and indications may be lost.
func (b *Backend) Resume() {
	b.suspect()
	b.emit(Resync{})
}

// suspect asks the supervisor to check that the modem still knows us.
func (b *Backend) suspect() { wake(b.check) }
