// Package ussd shares the modem's one USSD dialogue among the ports. A dialogue
// belongs to the port that began it. One that the network begins goes to every
// port that listens, and belongs to the first that answers.
package ussd

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"qmitty/qmibackend"
)

// Config holds what an [Exchange] needs.
type Config struct {
	Modem *qmibackend.Backend
	// Shared says that a dialogue which no port began may be another program's, and must be left open.
	Shared bool
	Log    zerolog.Logger
}

// Exchange connects the ports to the modem's one dialogue. A single goroutine owns the dialogue and makes every USSD request.
type Exchange struct {
	Config
	tasks   chan func()
	changed chan struct{} // a line has set one of its flags
	stop    context.CancelFunc
	stopped chan struct{}

	mu    sync.Mutex
	lines []*Line

	// Only the goroutine in run touches these.
	dialogue   *dialogue // nil when there is none
	subscribed bool      // the modem has been asked to report dialogues that the network begins
	quietFrom  time.Time // when no more indications about the last dialogue are expected
}

// Start returns an exchange that asks nothing of the modem until a port does.
func Start(config Config) *Exchange {
	ctx, stop := context.WithCancel(context.Background())
	e := &Exchange{
		Config:  config,
		tasks:   make(chan func()),
		changed: make(chan struct{}, 1),
		stop:    stop,
		stopped: make(chan struct{}),
	}
	go e.run(ctx)
	return e
}

// Close cancels any dialogue. Call it before closing the modem.
func (e *Exchange) Close() {
	e.stop()
	<-e.stopped
}

// Open returns a line for a port, which lasts as long as the exchange.
func (e *Exchange) Open() *Line {
	line := &Line{exchange: e, notices: make(chan Notice, maxNotices), wake: make(chan struct{}, 1)}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.lines = append(e.lines, line)
	return line
}

func (e *Exchange) run(ctx context.Context) {
	defer close(e.stopped)
	for {
		var expired <-chan time.Time
		if e.dialogue != nil {
			expired = e.dialogue.timer.C
		}
		select {
		case <-ctx.Done():
			e.cancel()
			return
		case <-e.changed:
		case task := <-e.tasks:
			e.applyFlags()
			task()
		case event := <-e.Modem.USSDEvents():
			e.applyFlags()
			e.handleEvent(event)
		case <-expired:
			e.handleTimeout()
		}
		e.applyFlags()
	}
}

// applyFlags does what the ports have asked for through the flags of their lines.
func (e *Exchange) applyFlags() {
	for _, line := range e.allLines() {
		if line.cancelled.Load() {
			if e.dialogue.includes(line) {
				e.cancelAs(line)
			}
			line.Discard()
			line.cancelled.Store(false)
		}
		if line.portClosed.Swap(false) {
			e.noteClosed(line)
		}
	}
	wanted := len(e.listeners()) > 0
	if wanted && !e.subscribed {
		if err := e.Modem.ListenUSSD(); err != nil {
			e.Log.Debug().Err(err).Msg("the network's own USSD messages will not be shown")
		}
	}
	e.subscribed = wanted // after a failure, the next client to listen brings another try
}

func (e *Exchange) allLines() []*Line {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.lines)
}

func (e *Exchange) listeners() []*Line {
	return slices.DeleteFunc(e.allLines(), func(line *Line) bool { return !line.listening.Load() })
}

// drainIndications waits for the last indications of a dialogue that has just ended.
// Indications do not name their dialogue, so a late one would be taken for the end of the next.
func (e *Exchange) drainIndications() {
	quiet := time.After(time.Until(e.quietFrom))
	for {
		select {
		case event := <-e.Modem.USSDEvents():
			e.handleEvent(event)
		case <-quiet:
			for range len(e.Modem.USSDEvents()) {
				e.handleEvent(<-e.Modem.USSDEvents())
			}
			return
		}
	}
}
