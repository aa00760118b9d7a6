package doctor

import (
	"fmt"
	"slices"
	"strings"

	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/wms"
)

const routesCheck = "routes"

func (v visit) checkRoutes() (Finding, error) {
	routes, err := v.modem.Routes()
	if err != nil {
		return Finding{}, err
	}
	var parts []string
	for _, route := range routes.List {
		parts = append(parts, className(route.Class)+": "+treatment(route))
	}
	detail := strings.Join(parts, ", ")
	unsafe := slices.DeleteFunc(routes.List, v.isSafe)
	const cure = "'qmitty serve' mends them, unless it is --shared"
	switch {
	case len(unsafe) == 0:
		return fine(detail), nil
	case !slices.ContainsFunc(unsafe, v.stopsOrdinaryMessages):
		return warning(detail, "these can lose messages; "+cure), nil
	}
	return problem(detail, "with these, ordinary messages are not kept; "+cure), nil
}

// isSafe reports whether a route loses nothing. A transfer needs a daemon to take it.
func (v visit) isSafe(route wms.Route) bool {
	stores := route.Action == wms.StoreAndNotify && route.Storage != wms.NoStorage
	return stores || v.served && route.Action == wms.TransferOnly
}

// stopsOrdinaryMessages is for a route that is not safe.
func (v visit) stopsOrdinaryMessages(route wms.Route) bool {
	if v.served && route.Action == wms.TransferAndAck { // the daemon stores what it is handed
		return false
	}
	if network, err := v.modem.Network(); err == nil && (network.Radio == nas.CDMA || network.Radio == nas.EVDO) {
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

func treatment(route wms.Route) string {
	switch route.Action {
	case wms.Discard:
		return "discarded"
	case wms.StoreAndNotify:
		return storeName(route.Storage)
	case wms.TransferOnly:
		return "transferred"
	case wms.TransferAndAck:
		return "acked and transferred"
	}
	return "unknown"
}

func storeName(storage wms.Storage) string {
	switch storage {
	case wms.NV:
		return "ME"
	case wms.SIM:
		return "SM"
	}
	return "no store"
}
