package qmibackend

import (
	"sync"

	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/wms"
)

// formatChoice is the protocol that a modem with both was last found to use.
type formatChoice struct {
	mu    sync.Mutex
	mode  wms.Mode
	known bool
	// changes counts the news that outdate it, so that news during the asking is not lost.
	changes int
}

func (c *formatChoice) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.known = false
	c.changes++
}

func (c *formatChoice) recall() (mode wms.Mode, known bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.mode, c.known
}

// renew keeps what ask finds. It holds no lock meanwhile, as the answers come
// through the goroutine that calls forget.
func (c *formatChoice) renew(ask func() wms.Mode) wms.Mode {
	c.mu.Lock()
	before := c.changes
	c.mu.Unlock()
	mode := ask()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.mode = mode
	c.known = c.changes == before
	return mode
}

// outgoingMode chooses the protocol for a send, by how the modem stands now.
func (s *session) outgoingMode() wms.Mode {
	switch s.backend.config.Format {
	case Format3GPP:
		return wms.Mode3GPP
	case Format3GPP2:
		return wms.ModeCDMA
	}
	return s.firmware.format.renew(s.modeInUse)
}

// modeInUse asks which protocol the modem's messages travel in.
func (s *session) modeInUse() wms.Mode {
	if len(s.modes) == 1 {
		return s.modes[0]
	}
	// Old firmware lacks some of these messages, so a failure only leads on to the next.
	switch ready, _ := s.wms.Ready(); ready {
	case wms.Ready3GPP:
		return wms.Mode3GPP
	case wms.ReadyCDMA:
		return wms.ModeCDMA
	}
	if mode, available := s.wms.IMSMode(); available && s.backend.config.IMS != wms.IMSNo {
		return mode
	}
	if network, _ := s.nas.Network(); network.Radio == nas.CDMA || network.Radio == nas.EVDO {
		return wms.ModeCDMA
	}
	return wms.Mode3GPP
}
