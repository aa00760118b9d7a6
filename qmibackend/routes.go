package qmibackend

import (
	"slices"
	"sync"
	"sync/atomic"

	"qmitty/pdumode"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// Routing says what the modem is to do with new messages.
type Routing struct {
	// Storage takes those that are not transferred. Class 2 always goes to the SIM.
	Storage wms.Storage
	// Transfer holds, by class, whether messages are handed over and await our ack.
	Transfer [pdumode.NoClass + 1]bool
	// Reports has status reports handed over: some firmware stores them where QMI cannot read them.
	Reports bool
}

func (r Routing) routes() wms.Routes {
	routes := wms.Routes{TransferReports: r.Reports}
	for class := range wms.ClassCDMA + 1 {
		route := wms.Route{Class: class, Storage: r.Storage, Action: wms.StoreAndNotify}
		gsm := min(pdumode.Class(class), pdumode.NoClass)
		switch {
		case gsm == pdumode.Class2:
			route.Storage = wms.SIM
		case r.Transfer[gsm]:
			// With a store named here, a modem whose store is full refuses the message.
			route.Storage = wms.NoStorage
			route.Action = wms.TransferOnly
		}
		routes.List = append(routes.List, route)
	}
	return routes
}

// router sets the modem's routes. It remembers them, to spare the modem writes that may each go to flash.
type router struct {
	*clients
	// fresh says that nobody else can have changed the routes since they were read.
	fresh atomic.Bool

	mu      sync.Mutex
	current wms.Routes // as last read
	// written is the last routing that we wrote, and result the routes that the modem
	// had afterwards. Firmware may ignore routes, and writing them again would not help.
	written *Routing
	result  wms.Routes
}

// SetRouting sets the modem's routes, which all its clients share and which outlive
// us. It writes them only if they differ. While other programs open the device they
// would drop what is transferred, so messages are then stored whatever Transfer
// says; [Recheck] announces the start and the end of that. Where [Traits] say that
// the routes are not ours, it changes nothing, and messages come as the modem sees fit.
func (b *Backend) SetRouting(routing Routing) error {
	return b.do(func(s *session) error { return s.router.set(routing) })
}

// Routes returns the routes in force.
func (b *Backend) Routes() (wms.Routes, error) {
	return ask(b, func(s *session) (wms.Routes, error) { return s.wms.Routes() })
}

// invalidate has the routes read again before they are next set.
func (r *router) invalidate() { r.fresh.Store(false) }

func (r *router) set(routing Routing) error {
	if !r.link.Traits().RoutesAreOurs {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.fresh.Load() {
		if err := r.read(); err != nil {
			return err
		}
	}
	if r.link.Shared() {
		clear(routing.Transfer[:])
	}
	if r.inForce(routing) {
		return nil
	}
	r.written = nil
	r.invalidate()
	if err := r.write(routing.routes()); err != nil {
		return err
	}
	if err := r.read(); err != nil {
		return err
	}
	r.written = &routing
	r.result = r.current
	return nil
}

// inForce reports whether writing a routing would change nothing.
func (r *router) inForce(routing Routing) bool {
	// The lengths differ if the modem told its routes only one of the two times.
	unchangedSinceWrite := len(r.current.List) == len(r.result.List) && sameRoutes(r.current, r.result)
	if r.written != nil && unchangedSinceWrite {
		return *r.written == routing
	}
	return sameRoutes(r.current, routing.routes())
}

// sameRoutes reports whether the modem has the routes that we want. It ignores their order, and the CDMA route if the modem has none.
func sameRoutes(have, want wms.Routes) bool {
	hasCDMA := slices.ContainsFunc(have.List, func(route wms.Route) bool { return route.Class == wms.ClassCDMA })
	for _, route := range want.List {
		if !slices.Contains(have.List, route) && (hasCDMA || route.Class != wms.ClassCDMA) {
			return false
		}
	}
	return have.TransferReports == want.TransferReports
}

// read asks for the routes. A modem that will not tell them counts as having none.
func (r *router) read() error {
	r.fresh.Store(true) // before the request, so that an invalidate during it is not undone
	routes, err := r.wms.Routes()
	if unlessDeclined(err) != nil {
		r.invalidate()
		return err
	}
	r.current = routes
	return nil
}

func (r *router) write(routes wms.Routes) error {
	err := r.wms.SetRoutes(routes)
	if qmi.Is(err, qmi.ErrInvalidArgument, qmi.ErrArgumentTooLong) { // firmware that knows no CDMA class
		routes.List = routes.List[:wms.ClassCDMA]
		err = r.wms.SetRoutes(routes)
	}
	return err
}
