// Package terminal is the modem that a client sees on a port. It keeps the port's settings, runs AT commands from the
// table in table.go, and writes every result code. A client is the program that has the port open.
package terminal

import (
	"context"
	"time"

	"github.com/rs/zerolog"

	"qmitty/blockmode"
	"qmitty/internal/mailbox"
	"qmitty/internal/port"
	"qmitty/internal/sms"
	"qmitty/internal/ussd"
	"qmitty/qmibackend"
)

// Port is what a terminal needs of a [port.Port].
type Port interface {
	Name() string
	Events() <-chan port.Event
	Write(port.Output) bool
	Deliver(port.Output) <-chan port.Outcome
	SettleReceipts()
	Connected(port.Client) bool
	Drained(port.Client) bool
	DrainSignal() <-chan struct{}
	AwaitRoom(port.Client) bool
	Signal(carrier, binary bool)
}

// Config holds what a terminal needs.
type Config struct {
	Port     Port
	Mailbox  *mailbox.Mailbox
	Profiles *Profiles
	Init     Init
	// Rank decides among ports that have direct delivery only from Init or a profile. The lowest gets the messages.
	Rank int
	// USSD, unless nil, carries +CUSD.
	USSD        *ussd.Exchange
	USSDReplies USSDReplies
	// Strict turns off every leniency that docs/at-commands.md lists.
	Strict  bool
	Version string
	// Seed starts the counter of the references that tie the parts of a long message together.
	Seed uint16
	// Now gives the time stamp for a message that +CMGW stores.
	Now func() time.Time
	// Settled is closed once the modem has been set up, or the first attempt at that is over. The port answers before then,
	// but commands that may need the modem wait.
	Settled <-chan struct{}
	// IdleQueries, unless nil, brings a script runner's questions. See [IdleQuery].
	IdleQueries <-chan IdleQuery
	Observers   []Observer
	Log         zerolog.Logger
}

// Terminal is the state of one port. Only the goroutine in Run touches it.
type Terminal struct {
	Config
	ctx          context.Context
	modem        *qmibackend.Backend
	listener     *mailbox.Listener
	settings     Settings
	arrivalStore sms.Store // the store for arrivals that this port started with, or last set in the mailbox

	current       string // the name of the command that runs
	radioOffLevel int    // what +CFUN? says of a radio that is off
	// selectedBroadcasts says that the last +CSCB or +CRES on this port selected at least one broadcast channel.
	selectedBroadcasts bool

	client     client
	input      input
	output     output
	block      *blockmode.MT // nil outside block mode
	reading    reading
	delivery   delivery
	notices    notices
	sending    sending
	ussd       ussdState
	logLimiter logLimiter
	hints      hints
}

// client is the program whose events are being handled. Events wait in a queue, so the port may have another client by now.
type client struct {
	id           port.Client
	present, dtr bool
	// unreachable says that output has failed since the client's last event, because it has left or reads nothing.
	unreachable bool
	reports     reportTracker
	sentCNMI    bool      // it has chosen its notices, even if it wants none
	lastPoll    time.Time // when it last looked for messages by itself
	// pollOverdue runs while a stored message waits for a client that seems to poll.
	pollOverdue <-chan time.Time
}

// Run serves a port until ctx ends.
func Run(ctx context.Context, config Config) {
	settings := config.Init.powerOnSettings(config.Profiles, config.Port.Name())
	t := &Terminal{
		Config: config, ctx: ctx, modem: config.Mailbox.Modem, listener: config.Mailbox.Listen(),
		settings: settings, arrivalStore: settings.Stores[forArrivals], radioOffLevel: 4,
		notices: notices{reported: map[string]string{}},
		sending: sending{concatenation: uint8(config.Seed)},
	}
	if config.Log.GetLevel() == zerolog.TraceLevel {
		t.Observers = append(t.Observers, tracer{log: config.Log})
	}
	defer t.close()
	t.listener.SetRank(t.Rank)
	t.apply()
	t.resetStatusNotices()
	for t.step() {
		t.runBlockMode()
		t.flush()
		t.notify()
	}
}

// step waits for one thing to happen, and handles it: an event of the port, a timer, or a receipt,
// by which the port says whether the client has read some output. It reports false when the terminal is to stop.
func (t *Terminal) step() bool {
	var (
		wake    = t.listener.Wake()
		repeat  <-chan time.Time
		sendEnd <-chan func()
	)
	if t.block != nil {
		wake = t.block.Wake()
		repeat = t.block.Timer()
		sendEnd = t.block.Sent()
	}
	select {
	case <-t.ctx.Done():
		return false
	case event := <-t.Port.Events():
		t.delivery.stopAckClock()
		t.handle(event)
	case <-wake:
	case <-t.ussd.wake():
	case <-t.notices.pause:
		t.notices.pause = nil
		t.markReachable()
	case <-t.Port.DrainSignal():
	case outcome := <-t.reading.next():
		t.handleReadReceipt(outcome)
	case outcome := <-t.delivery.receipt:
		t.handleDeliveryReceipt(outcome)
	case <-t.delivery.laterReceipt:
		t.trackLaterOutput()
	case <-t.delivery.runAckClock():
		t.handleAckTimeout()
	case <-t.input.promptExpiry():
		t.expirePrompt()
	case <-t.client.pollOverdue:
		t.suggestNotices()
	case <-repeat:
		t.block.Expire()
	case showResult := <-sendEnd:
		t.finishInsert(showResult)
	case query := <-t.IdleQueries:
		t.answerIdleQuery(query)
	}
	return true
}

// handle takes one event of the port: input, an open or a close, or a change of the modem lines.
func (t *Terminal) handle(event port.Event) {
	t.client.id = event.Client
	t.pollDelivery()
	if event.Kind != port.Closed {
		t.markReachable()
	}
	switch event.Kind {
	case port.Input:
		t.notify() // A client that sends one command after another leaves no other moment for a +CMT.
		t.feed(event.Data, event.Mixed)
	case port.Opened:
		t.passOnUSSD()
		t.client = client{id: event.Client, present: true, dtr: true}
		t.observePresence()
		t.apply()
	case port.Closed:
		t.clientLeft()
	case port.DTROn:
		t.client.dtr = true
		t.apply()
	case port.DTROff:
		t.client.dtr = false
		t.leaveBlock(true)
		if t.settings.DTRMode != 0 {
			t.abandonPrompt()
			t.ussd.portClosed()
			t.stopDelivering()
		}
	case port.Break:
		t.leaveBlock(true)
	}
}

func (t *Terminal) clientLeft() {
	t.flush()
	t.client.present = false
	t.input.clientLeft()
	t.markRead()
	t.listener.Leave()
	if t.block != nil {
		t.block.Leave()
	}
	t.leaveBlock(false)
	t.observePresence()
	t.ussd.portClosed()
	t.stopDelivering()
}

// stopDelivering is for a client that has stopped listening. A message that still awaits its +CNMA goes to a store.
func (t *Terminal) stopDelivering() {
	t.apply()
	if t.delivery.needsAck {
		t.delivery.take().Retry()
	}
}

// close ends the terminal. The port has been closed before, so the receipts are final: what is not read now never will be.
func (t *Terminal) close() {
	t.leaveBlock(false)
	t.markRead()
	t.listener.Close()
	t.pollDelivery()
	if t.delivery.Delivery != nil {
		t.delivery.take().Retry()
	}
}
