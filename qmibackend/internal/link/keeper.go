package link

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"qmitty/qmibackend/internal/link/lifecycle"
)

// retryInterval is the least time from one attempt at a session to the next.
const retryInterval = time.Second

// Keeper keeps one modem reachable. Its methods may be called from any goroutine.
type Keeper struct {
	config Config
	// publisher and connection are written by the keeper's goroutine, and read by any.
	publisher  *publisher
	connection atomic.Pointer[connection]

	stop    func()
	stopped chan struct{}
	dialed  chan dialResult

	// Only the keeper's goroutine uses the fields below.
	state        lifecycle.State
	stopWanted   <-chan struct{}
	timer        *time.Timer
	attemptBegan time.Time
	interrupt    context.CancelFunc // ends the step that is under way
	lease        *leaseSaver
}

type dialResult struct {
	transport Transport
	err       error
}

// New returns a keeper that does nothing until it is started.
func New(config Config) *Keeper {
	stopWanted := make(chan struct{})
	return &Keeper{
		config:     config,
		publisher:  newPublisher(config.Log),
		stop:       sync.OnceFunc(func() { close(stopWanted) }),
		stopped:    make(chan struct{}),
		dialed:     make(chan dialResult),
		state:      lifecycle.State{Lease: config.Lease},
		stopWanted: stopWanted,
		lease:      &leaseSaver{save: config.SaveLease, saved: config.Lease, wanted: config.Lease},
	}
}

// Start connects to the modem, and keeps doing so until [Keeper.Close].
func (k *Keeper) Start() { go k.run() }

// Close gives our client ids back and closes the transport.
func (k *Keeper) Close() {
	k.stop()
	<-k.stopped
}

// Check has the keeper ask whether the modem still knows our clients. It does not wait for the answer.
func (k *Keeper) Check() {
	if c := k.connection.Load(); c != nil {
		c.post(lifecycle.CheckWanted{})
	}
}

func (k *Keeper) run() {
	defer close(k.stopped)
	k.timer = time.NewTimer(0)
	for k.state.Phase != lifecycle.Stopped {
		before := k.state.Phase
		var actions []lifecycle.Action
		k.state, actions = k.state.Next(k.nextEvent())
		if k.state.Phase != before {
			k.config.Log.Trace().Stringer("phase", k.state.Phase).Msg("link")
		}
		k.lease.follow(k.state)
		for _, action := range actions {
			k.perform(action)
		}
	}
}

// nextEvent waits for an event. Each connection has a queue of its own, so that
// a late event from a closed connection is never applied to the next one.
func (k *Keeper) nextEvent() lifecycle.Event {
	var events <-chan lifecycle.Event
	if c := k.connection.Load(); c != nil {
		events = c.events
	}
	for {
		select {
		case <-k.stopWanted:
			k.stopWanted = nil
			return lifecycle.StopRequested{}
		case <-k.timer.C:
			return lifecycle.TimerExpired{}
		case <-k.lease.due:
			k.lease.flush()
		case result := <-k.dialed:
			return k.adopt(result)
		case event := <-events:
			if _, closed := event.(lifecycle.TransportClosed); closed {
				k.dropConnection()
			}
			return event
		}
	}
}

// adopt makes a transport that has just been opened the current connection.
func (k *Keeper) adopt(result dialResult) lifecycle.Event {
	k.dropConnection()
	if result.err != nil {
		return lifecycle.OpenFailed{Err: result.err}
	}
	k.connection.Store(newConnection(result.transport, k.config))
	return lifecycle.Opened{Node: result.transport.Node, Traits: result.transport.Traits}
}

func (k *Keeper) dropConnection() {
	if c := k.connection.Swap(nil); c != nil {
		close(c.dropped)
	}
}
