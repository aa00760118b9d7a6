// Package terminal is the modem that a client sees on a port: the AT command
// state, the table of commands, and every byte of every result code.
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

// Config is what a terminal is made of.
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
	// Seed starts the references of concatenated messages, and Now stamps written ones.
	Seed uint16
	Now  func() time.Time
	// Settled is closed when the modem has been set up, or has had its chance.
	// The port answers before that, but commands that may need the modem wait.
	Settled <-chan struct{}
	// IdleQueries may be nil.
	IdleQueries <-chan IdleQuery
	Observers   []Observer
	Log         zerolog.Logger
}

// Terminal is the state of one port. Only the goroutine in Run touches it.
type Terminal struct {
	Config
	ctx      context.Context
	modem    *qmibackend.Backend
	listener *mailbox.Listener
	settings Settings
	memory   sms.Store // the <mem3> that this port started with, or last gave the mailbox

	current       string // the name of the command that runs
	radioOffLevel int    // what +CFUN? says of a radio that is off
	// selectedBroadcasts says that the last +CSCB or +CRES on this port selected some.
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
	complaints complaints
	hints      hints
}

// client is the program whose events are being handled. The port may be ahead of that.
type client struct {
	id           port.Client
	present, dtr bool
	// unreachable says that output has failed since its last event: it has left, or reads nothing.
	unreachable bool
	reports     reportHabit
	sentCNMI    bool      // it has chosen its notices, even if it wants none
	lastPoll    time.Time // when it last looked for messages by itself
}

// Run serves a port until ctx ends.
func Run(ctx context.Context, config Config) {
	settings := config.Init.powerOnSettings(config.Profiles, config.Port.Name())
	t := &Terminal{
		Config: config, ctx: ctx, modem: config.Mailbox.Modem, listener: config.Mailbox.Listen(),
		settings: settings, memory: settings.Stores[forArrivals], radioOffLevel: 4,
		notices: notices{reported: map[string]string{}},
		sending: sending{concatenation: uint8(config.Seed)},
	}
	if config.Log.GetLevel() == zerolog.TraceLevel {
		t.Observers = append(t.Observers, tracer{log: config.Log})
	}
	defer t.close()
	t.listener.SetRank(t.Rank)
	t.apply()
	t.baseline()
	for t.step() {
		t.tendBlock()
		t.flush()
		t.notify()
	}
}

// step waits for one thing to happen and deals with it. It reports false at the end.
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
		t.delivery.stopClock()
		t.handle(event)
	case <-wake:
	case <-t.ussd.wake():
	case <-t.notices.pause:
		t.notices.pause = nil
		t.regainTouch()
	case <-t.Port.DrainSignal():
	case outcome := <-t.reading.next():
		t.settleReading(outcome)
	case outcome := <-t.delivery.receipt:
		t.settleDelivery(outcome)
	case <-t.delivery.behind:
		t.catchUp()
	case <-t.delivery.runClock():
		t.lapse()
	case <-t.input.promptExpiry():
		t.expirePrompt()
	case <-repeat:
		t.block.Expire()
	case tell := <-sendEnd:
		t.finishInsert(tell)
	case query := <-t.IdleQueries:
		t.answerIdleQuery(query)
	}
	return true
}

func (t *Terminal) handle(event port.Event) {
	t.client.id = event.Client
	t.pollDelivery()
	if event.Kind != port.Closed {
		t.regainTouch()
	}
	switch event.Kind {
	case port.Input:
		t.notify() // A client that sends one command after another leaves no other moment for a +CMT.
		t.feed(event.Data, event.Mixed)
	case port.Opened:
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
			t.withdraw()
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
	t.withdraw()
}

// withdraw follows a client's ceasing to listen: a message that awaits its +CNMA goes to a store.
func (t *Terminal) withdraw() {
	t.apply()
	if t.delivery.needsAck {
		t.delivery.take().Retry()
	}
}

// close runs after the port's, which has settled every receipt by what the client has really read.
func (t *Terminal) close() {
	t.leaveBlock(false)
	t.markRead()
	t.listener.Close()
	t.pollDelivery()
	if t.delivery.Delivery != nil {
		t.delivery.take().Retry()
	}
}
