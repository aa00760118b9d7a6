// Package terminal is the modem that a client sees on a port: the AT command
// state, the table of commands, and every byte of every result code.
package terminal

import (
	"context"
	"time"

	"github.com/rs/zerolog"

	"qmitty/atparser"
	"qmitty/blockmode"
	"qmitty/internal/mailbox"
	"qmitty/internal/port"
	"qmitty/internal/ussd"
	"qmitty/pdumode"
	"qmitty/qmibackend"
)

// promptGrace is how long a prompt outlives its client. Shell scripts open the
// port once for each line.
const promptGrace = 10 * time.Second

// Port is what a terminal needs of a [port.Port].
type Port interface {
	Name() string
	Events() <-chan port.Event
	Write(data []byte) bool
	Deliver(data []byte) <-chan bool
	Signal(carrier, binary bool)
}

// Config is what a terminal is made of.
type Config struct {
	Port     Port
	Mailbox  *mailbox.Mailbox
	Profiles *Profiles
	Init     Init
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
	Settled   <-chan struct{}
	Observers []Observer
	Log       zerolog.Logger
}

// Terminal is the state of one port. Only the goroutine in Run touches it.
type Terminal struct {
	Config
	ctx      context.Context
	modem    *qmibackend.Backend
	listener *mailbox.Listener
	settings Settings
	memory   mailbox.Store // the <mem3> that this port last gave the mailbox

	// Input and output.
	lines   atparser.LineReader
	chain   []atparser.Command // what is left of the line
	current string             // the name of the command that runs
	prompt  *prompt
	block   *blockmode.MT
	frames  blockmode.Receiver
	out     []byte
	grace   <-chan time.Time

	// The client.
	present, dtr bool
	// delivery has been shown. It awaits its receipt or, if there is none, +CNMA.
	delivery *mailbox.Delivery
	receipt  <-chan bool
	reports  reportHabit
	changes  mailbox.Change    // not yet reported
	reported map[string]string // the last value of each status notice

	// Sending.
	reference     pdumode.Reference
	concatenation uint8
	linkUntil     time.Time // when +CMMS=1 lapses
	radioOffLevel int

	complaints complaints
	ussd       ussdState
}

// Run serves a port until ctx ends.
func Run(ctx context.Context, config Config) {
	t := &Terminal{
		Config: config, ctx: ctx, modem: config.Mailbox.Modem, listener: config.Mailbox.Listen(),
		settings: config.powerOnSettings(), reported: map[string]string{},
		concatenation: uint8(config.Seed), radioOffLevel: 4,
	}
	if config.Log.GetLevel() == zerolog.TraceLevel {
		t.Observers = append(t.Observers, tracer{config.Log})
	}
	defer t.close()
	t.apply()
	t.baseline()
	for {
		var (
			wake    = t.listener.Wake()
			repeat  <-chan time.Time
			sendEnd <-chan func()
		)
		if t.block != nil {
			wake, repeat, sendEnd = t.block.Wake(), t.block.Timer(), t.block.Sent()
		}
		select {
		case <-ctx.Done():
			return
		case event := <-t.Port.Events():
			t.handle(event)
		case <-wake:
		case <-t.ussd.wake():
		case wasRead := <-t.receipt:
			t.settle(wasRead)
		case <-t.grace:
			t.abandonPrompt()
		case <-repeat:
			t.block.Expire()
		case tell := <-sendEnd:
			t.finishInsert(tell)
		}
		t.tendBlock()
		t.flush()
		t.notify()
	}
}

func (t *Terminal) handle(event port.Event) {
	switch event.Kind {
	case port.Input:
		t.feed(event.Data)
	case port.Opened:
		t.present, t.dtr, t.grace, t.reports = true, true, nil, reportHabit{}
		t.observePresence()
		t.apply()
	case port.Closed:
		// Half a line must not be finished by the next client's first CR.
		t.lines.Abandon()
		if t.present = false; t.prompt != nil {
			t.grace = time.After(promptGrace)
		}
		t.leaveBlock(false)
		t.observePresence()
		t.withdraw()
	case port.DTROn:
		t.dtr = true
		t.apply()
	case port.DTROff:
		t.dtr = false
		t.leaveBlock(true)
		if t.settings.DTRMode != 0 {
			t.abandonPrompt()
			t.withdraw()
		}
	case port.Break:
		t.leaveBlock(true)
	}
}

// withdraw follows a client's leaving: a message that awaits its +CNMA goes to a store.
func (t *Terminal) withdraw() {
	t.ussd.leave()
	t.apply()
	if t.delivery != nil && t.receipt == nil {
		t.settle(false)
	}
}

func (t *Terminal) close() {
	t.leaveBlock(false)
	t.listener.Close()
	if t.delivery != nil {
		select {
		case wasRead := <-t.receipt:
			t.settle(wasRead)
		default:
			t.delivery.Abandon()
		}
	}
}
