package qmibackend

import (
	"slices"

	"qmitty/internal/cdma"
	"qmitty/pdumode"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// SetChannels selects the broadcasts to receive. With none, reception stops.
// Under [Config.Shared] it only adds to the modem's selection, which may hold a
// phone's emergency alerts.
func (b *Backend) SetChannels(ranges []wms.Range) error {
	return b.do(func(s *session) error {
		failures := map[wms.Mode]error{}
		for _, mode := range s.modes {
			if err := s.selectBroadcasts(mode, ranges); err != nil {
				failures[mode] = err
			}
		}
		if len(failures) == 0 {
			return nil
		}
		return failures[s.format.inUse()] // the other protocol may exist only in name
	})
}

func (c *clients) selectBroadcasts(mode wms.Mode, ranges []wms.Range) error {
	var categories []uint16
	if mode == wms.ModeCDMA {
		categories = cdma.Categories(func(channel pdumode.Channel) bool {
			return slices.ContainsFunc(ranges, func(r wms.Range) bool { return r.Contains(uint16(channel)) })
		})
	}
	none := len(ranges) == 0 || mode == wms.ModeCDMA && len(categories) == 0
	shared := c.backend.config.Shared
	var active bool
	var err error
	switch {
	case none && shared:
		return nil
	case none:
		return c.stopBroadcasts(mode)
	case shared && mode == wms.ModeCDMA:
		active, err = c.wms.AddCategories(categories)
	case shared:
		active, err = c.wms.AddChannels(ranges)
	case mode == wms.ModeCDMA:
		err = c.wms.SetCategories(categories)
	default:
		err = c.wms.SetChannels(ranges)
	}
	if err != nil || active {
		return err
	}
	return c.wms.ActivateBroadcasts(mode, true)
}

func (c *clients) stopBroadcasts(mode wms.Mode) error {
	err := c.wms.ActivateBroadcasts(mode, false)
	if qmi.Is(err, qmi.ErrInvalidOperation) { // mandatory channels stay on
		return nil
	}
	return err
}

// Channels returns the 3GPP broadcasts that the modem receives.
func (b *Backend) Channels() ([]wms.Range, error) {
	return ask(b, func(s *session) ([]wms.Range, error) { return s.wms.Channels() })
}
