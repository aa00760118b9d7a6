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

// Config is what an exchange is made of.
type Config struct {
	Modem *qmibackend.Backend
	// Shared says that a dialogue which no port began may be another program's, and must be left open.
	Shared bool
	Log    zerolog.Logger
}

// Exchange owns the dialogue. Its one goroutine makes every USSD request.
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
	subscribed bool      // this modem has been asked for the network's own dialogues
	quietFrom  time.Time // when the last dialogue can have nothing more to say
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
			e.hangUp()
			return
		case <-e.changed:
		case task := <-e.tasks:
			e.tend()
			task()
		case event := <-e.Modem.USSDEvents():
			e.tend()
			e.handle(event)
		case <-expired:
			e.expire()
		}
		e.tend()
	}
}

// tend acts on the lines' flags.
func (e *Exchange) tend() {
	for _, line := range e.allLines() {
		if line.cancelled.Load() {
			e.cancelFor(line)
			line.discard()
			line.cancelled.Store(false)
		}
		if line.left.Load() {
			e.leave(line)
			line.discard()
			line.left.Store(false)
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

// awaitQuiet takes in the last indications of a dialogue that has just ended.
// They do not name their dialogue, and would be taken for the end of the next.
func (e *Exchange) awaitQuiet() {
	quiet := time.After(time.Until(e.quietFrom))
	for {
		select {
		case event := <-e.Modem.USSDEvents():
			e.handle(event)
		case <-quiet:
			for range len(e.Modem.USSDEvents()) {
				e.handle(<-e.Modem.USSDEvents())
			}
			return
		}
	}
}
