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
	// Reports has status reports handed over: firmware files them where QMI cannot look.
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

// routeMemory spares the modem writes of its routes, each of which may go to flash.
type routeMemory struct {
	// fresh says that nobody else can have changed the routes since they were read.
	fresh atomic.Bool

	mu      sync.Mutex
	current wms.Routes // as last read
	// written is the last routing that we wrote, and result what the modem made
	// of it. Firmware may ignore routes, and writing them again would not help.
	written *Routing
	result  wms.Routes
}

func (m *routeMemory) doubt() { m.fresh.Store(false) }

// inForce reports whether writing a routing would change nothing.
func (m *routeMemory) inForce(routing Routing) bool {
	if m.written != nil && sameRoutes(m.current, m.result) {
		return *m.written == routing
	}
	return sameRoutes(m.current, routing.routes())
}

// sameRoutes ignores order, and a CDMA route that the first, the modem's, does not have.
func sameRoutes(have, want wms.Routes) bool {
	hasCDMA := slices.ContainsFunc(have.List, func(route wms.Route) bool { return route.Class == wms.ClassCDMA })
	for _, route := range want.List {
		if !slices.Contains(have.List, route) && (hasCDMA || route.Class != wms.ClassCDMA) {
			return false
		}
	}
	return have.TransferReports == want.TransferReports
}

// SetRouting sets the modem's routes, which all its clients share and which outlive
// us. It writes them only if they differ. While other programs open the device they
// would drop what is transferred, so messages are then stored whatever Transfer
// says; [Recheck] announces the start and the end of that.
func (b *Backend) SetRouting(routing Routing) error {
	return b.do(func(s *session) error { return s.setRouting(routing) })
}

func (s *session) setRouting(routing Routing) error {
	memory := &s.routes
	memory.mu.Lock()
	defer memory.mu.Unlock()
	if !memory.fresh.Load() {
		if err := s.readRoutes(); err != nil {
			return err
		}
	}
	if s.link.Shared() {
		clear(routing.Transfer[:])
	}
	if memory.inForce(routing) {
		return nil
	}
	memory.written = nil
	memory.doubt()
	if err := s.writeRoutes(routing.routes()); err != nil {
		return err
	}
	if err := s.readRoutes(); err != nil {
		return err
	}
	memory.written = &routing
	memory.result = memory.current
	return nil
}

// readRoutes takes routes that the modem will not tell for none.
func (s *session) readRoutes() error {
	s.routes.fresh.Store(true) // before the request, so that a doubt during it stays
	routes, err := s.wms.Routes()
	if err != nil && !qmi.Refused(err) || qmi.Is(err, qmi.ErrInvalidClientID) {
		s.routes.doubt()
		return err
	}
	s.routes.current = routes
	return nil
}

func (s *session) writeRoutes(routes wms.Routes) error {
	err := s.wms.SetRoutes(routes)
	if qmi.Is(err, qmi.ErrInvalidArgument, qmi.ErrArgumentTooLong) { // firmware that knows no CDMA class
		routes.List = routes.List[:wms.ClassCDMA]
		err = s.wms.SetRoutes(routes)
	}
	return err
}

// Routes returns the routes in force.
func (b *Backend) Routes() (wms.Routes, error) {
	return ask(b, func(s *session) (wms.Routes, error) { return s.wms.Routes() })
}
