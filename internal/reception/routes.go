// Package reception manages the modem's routes, which say whether it stores a new message or hands it over,
// and its broadcast channels. All ports share both, and a restart of the modem clears them.
package reception

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/sms"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// lingerTime is how long the modem goes on handing messages over after their client has left.
// Setting routes may write to the modem's flash, and many clients open the port for each job.
const lingerTime = 25 * time.Second

// Placement says what the modem is to do with a new message that no port takes directly.
// A message of class 2 goes to the SIM whatever the placement.
type Placement uint8

// The placements.
const (
	// InModem has it stored in the modem's own memory, or on the SIM if there is none.
	InModem Placement = iota
	// InSIM has it stored on the SIM.
	InSIM
	// HandedOver has it handed over unacknowledged, for the daemon to store. It is InModem once the daemon stops.
	HandedOver
)

// classes says for each class of message whether the modem hands it over to us in place of storing it.
type classes = [pdumode.NoClass + 1]bool

// withDirectClasses adds to a set of classes those that some port takes directly.
func withDirectClasses(to classes, interests ...sms.Interest) classes {
	for _, interest := range interests {
		for class := range pdumode.NoClass + 1 {
			to[class] = to[class] || !interest.Paused && interest.Direct[sms.Short].Covers(class)
		}
	}
	return to
}

// Reception is the settings of one modem. Its methods may be called from any goroutine.
type Reception struct {
	modem     *qmibackend.Backend
	shared    bool
	log       zerolog.Logger
	selection atomic.Pointer[Selection]
	keptOnSIM atomic.Bool

	mu        sync.Mutex
	placement Placement
	interests []sms.Interest
	// lingering are the classes that are still handed over for a client that has left.
	lingering classes
	linger    *time.Timer
	routed    *qmibackend.Routing // what the modem was last told
	failed    bool                // telling it failed, and is to be tried again
	closed    bool

	// routeLock is held while the modem is being told its routes. It is a channel, because a fake clock in tests would stand
	// still while a goroutine waits for a mutex.
	routeLock chan struct{}
}

// New changes nothing on the modem yet. With shared, the routes are another program's.
func New(modem *qmibackend.Backend, shared bool, log zerolog.Logger) *Reception {
	r := &Reception{modem: modem, shared: shared, log: log, routeLock: make(chan struct{}, 1)}
	r.linger = time.AfterFunc(lingerTime, r.endLinger)
	r.linger.Stop()
	modem.WatchNetwork(false)
	return r
}

// Want notes the placement and what each port asks for. It does not wait: [Reception.Route] does.
func (r *Reception) Want(placement Placement, interests []sms.Interest) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.placement = placement
	r.interests = interests
	var watched sms.Change
	for _, interest := range interests {
		watched |= interest.Changes
	}
	r.modem.WatchNetwork(watched&sms.NetworkChanged != 0)
}

// Linger keeps the routes of a client that is leaving for lingerTime, in case it comes back.
func (r *Reception) Linger(interest sms.Interest) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if withDirectClasses(classes{}, interest) != (classes{}) {
		r.lingering = withDirectClasses(r.lingering, interest)
		r.linger.Reset(lingerTime)
	}
}

func (r *Reception) endLinger() {
	r.mu.Lock()
	r.lingering = classes{}
	r.mu.Unlock()
	_ = r.Route() // the mailbox's rescan tries again
}

// InvalidateRoutes makes the next Route set them again, for a modem that may have lost them.
func (r *Reception) InvalidateRoutes() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.routed = nil
	r.failed = false
}

// Close has the modem store every message from now on, as nobody will be there to take one.
func (r *Reception) Close() {
	r.mu.Lock()
	r.closed = true
	r.linger.Stop()
	r.mu.Unlock()
	if r.modem.Status().Connected {
		_ = r.Route() // Route logs a failure, and nothing more can be done.
	}
}

// Route tells the modem what to transfer and where to store the rest. Firmware
// may refuse or ignore that: then messages are delivered from its stores.
// A failure is logged, and returned if another try may help.
func (r *Reception) Route() error {
	if r.shared {
		return nil
	}
	r.routeLock <- struct{}{}
	defer func() { <-r.routeLock }()
	slots, err := r.modem.Capacity(wms.NV)
	routing, due := r.wantedRouting(err == nil && slots == 0)
	if !due {
		return nil
	}
	err = r.modem.SetRouting(routing)
	if err == nil && !r.modem.Status().Traits.RoutesAreOurs {
		r.readForeignRoutes()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil && !r.failed && !errors.Is(err, qmibackend.ErrAbsent) {
		r.log.Warn().Err(err).Msg("the modem keeps its own routes")
	}
	if qmi.Unsupported(err) {
		err = nil
	}
	r.failed = err != nil
	return err
}

// readForeignRoutes finds out where routes that we may not set lead. If the modem does not say, the last answer stands.
func (r *Reception) readForeignRoutes() {
	if routes, err := r.modem.Routes(); err == nil {
		r.keptOnSIM.Store(slices.Contains(routes.List, wms.Route{Class: wms.ClassNone, Storage: wms.SIM, Action: wms.StoreAndNotify}))
	}
}

// KeptOnSIM reports whether the modem stores ordinary messages on the SIM, by a route that is not ours to change.
func (r *Reception) KeptOnSIM() bool { return r.keptOnSIM.Load() }

// wantedRouting returns the routing that is wanted now, and whether the modem has yet to be told of it.
func (r *Reception) wantedRouting(onlySIM bool) (routing qmibackend.Routing, due bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	routing.Storage = wms.NV
	if onlySIM || r.placement == InSIM {
		routing.Storage = wms.SIM
	}
	if !r.closed {
		routing.Transfer = withDirectClasses(r.lingering, r.interests...)
		for class := range routing.Transfer {
			routing.Transfer[class] = routing.Transfer[class] || r.placement == HandedOver
		}
		routing.Reports = true
	}
	due = r.routed == nil || *r.routed != routing || r.failed
	r.routed = &routing
	return routing, due
}
