package qmibackend

import (
	"errors"
	"slices"

	"qmitty/internal/cdma"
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

// SetRouting sets the modem's routes, which all its clients share and which outlive us.
func (b *Backend) SetRouting(routing Routing) error {
	return b.do(func(s *session) error {
		routes := wms.Routes{TransferReports: routing.Reports}
		for class := range wms.ClassCDMA + 1 {
			route := wms.Route{Class: class, Storage: routing.Storage, Action: wms.StoreAndNotify}
			switch gsm := min(pdumode.Class(class), pdumode.NoClass); {
			case gsm == pdumode.Class2:
				route.Storage = wms.SIM
			case routing.Transfer[gsm]:
				// With a store named here, a modem whose store is full refuses the message.
				route.Storage, route.Action = wms.NoStorage, wms.TransferOnly
			}
			routes.List = append(routes.List, route)
		}
		err := s.wms.SetRoutes(routes)
		if qmi.Is(err, qmi.ErrInvalidArgument, qmi.ErrArgumentTooLong) { // firmware that knows no CDMA class
			routes.List = routes.List[:wms.ClassCDMA]
			err = s.wms.SetRoutes(routes)
		}
		return err
	})
}

// Routes returns the routes in force.
func (b *Backend) Routes() (wms.Routes, error) {
	return ask(b, func(s *session) (wms.Routes, error) { return s.wms.Routes() })
}

// SetChannels selects the broadcasts to receive. With none, reception stops.
func (b *Backend) SetChannels(ranges []wms.Range) error {
	return b.do(func(s *session) error {
		var failures []error
		for _, mode := range s.modes {
			if err := s.setChannels(mode, ranges); err != nil {
				failures = append(failures, err)
			}
		}
		if len(failures) < len(s.modes) { // the other protocol may exist only in name
			return nil
		}
		return errors.Join(failures...)
	})
}

func (s *session) setChannels(mode wms.Mode, ranges []wms.Range) (err error) {
	categories := cdma.Categories(func(channel pdumode.Channel) bool {
		return slices.ContainsFunc(ranges, func(r wms.Range) bool { return r.Contains(uint16(channel)) })
	})
	on := len(ranges) > 0 && (mode == wms.Mode3GPP || len(categories) > 0)
	switch {
	case on && mode == wms.Mode3GPP:
		err = s.wms.SetChannels(ranges)
	case on:
		err = s.wms.SetCategories(categories)
	}
	if err == nil {
		err = s.wms.ActivateBroadcasts(mode, on)
	}
	if !on && qmi.Is(err, qmi.ErrInvalidOperation) { // mandatory channels stay on
		return nil
	}
	return err
}

// Channels returns the 3GPP broadcasts that the modem receives.
func (b *Backend) Channels() ([]wms.Range, error) {
	return ask(b, func(s *session) ([]wms.Range, error) { return s.wms.Channels() })
}
