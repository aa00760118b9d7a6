package health

import (
	"fmt"
	"slices"
	"strings"

	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/wms"
)

// judgeRoutes looks at the modem's routes, which say what it does with a new message of each class.
func (e examination) judgeRoutes() (Verdict, error) {
	routes, err := e.Modem.Routes()
	if err != nil {
		return Verdict{}, err
	}
	e.Routes = routes.List
	var parts []string
	for _, route := range routes.List {
		parts = append(parts, className(route.Class)+": "+describeAction(route))
	}
	detail := strings.Join(parts, ", ")
	unsafe := slices.DeleteFunc(slices.Clone(routes.List), e.isSafe)
	advice := "'qmitty serve' mends them, unless it is --shared"
	if !e.routesAreOurs() {
		advice = "qmitty leaves them to this modem's own SMS service, so set them with 'qmicli -p --wms-set-routes'"
	}
	switch {
	case len(unsafe) == 0:
		return ok(detail), nil
	case !slices.ContainsFunc(unsafe, e.stopsOrdinaryMessages):
		return warning(detail, "these can lose messages; "+advice), nil
	}
	return critical(detail, "with these, ordinary messages are not kept; "+advice), nil
}

func (e examination) routesAreOurs() bool { return e.Modem.Status().Traits.RoutesAreOurs }

func storesMessage(route wms.Route) bool {
	return route.Action == wms.StoreAndNotify && route.Storage != wms.NoStorage
}

// isSafe reports whether a route loses nothing. One that transfers a message without storing it
// is safe only if somebody takes the message: a daemon or, in MBIM mode, the firmware's own SMS service.
func (e examination) isSafe(route wms.Route) bool {
	stores := storesMessage(route)
	if !e.routesAreOurs() {
		return stores || route.Action == wms.TransferOnly || route.Action == wms.TransferAndAck
	}
	return stores || e.hasDaemon() && route.Action == wms.TransferOnly
}

// stopsOrdinaryMessages reports whether an unsafe route is the one that ordinary messages take.
func (e examination) stopsOrdinaryMessages(route wms.Route) bool {
	if e.hasDaemon() && route.Action == wms.TransferAndAck { // The daemon stores what it is handed.
		return false
	}
	return e.isForOrdinaryMessages(route)
}

func (e examination) isForOrdinaryMessages(route wms.Route) bool {
	if e.Network != nil && (e.Network.Radio == nas.CDMA || e.Network.Radio == nas.EVDO) {
		return route.Class == wms.ClassCDMA
	}
	return route.Class == wms.ClassNone
}

func className(class wms.Class) string {
	switch class {
	case wms.ClassNone:
		return "no class"
	case wms.ClassCDMA:
		return "CDMA"
	}
	return fmt.Sprint("class ", class)
}

func describeAction(route wms.Route) string {
	switch route.Action {
	case wms.Discard:
		return "discarded"
	case wms.StoreAndNotify:
		return StoreName(route.Storage)
	case wms.TransferOnly:
		return "transferred"
	case wms.TransferAndAck:
		return "acked and transferred"
	}
	return "unknown"
}

// StoreName returns the name by which AT commands know one of the modem's memories.
func StoreName(storage wms.Storage) string {
	switch storage {
	case wms.NV:
		return "ME"
	case wms.SIM:
		return "SM"
	}
	return "no store"
}
