package qmibackend

import (
	"sync"

	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/wms"
)

// formatChoice finds out which protocol, 3GPP or CDMA, a send must use, and remembers the answer.
type formatChoice struct {
	*clients

	mu    sync.Mutex
	mode  wms.Mode
	known bool
	// generation counts the calls of invalidate, so that one that comes while we ask the modem is not lost.
	generation int
}

// invalidate forgets the answer, as the modem may have moved to another network.
func (f *formatChoice) invalidate() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.known = false
	f.generation++
}

// remembered returns the last answer, unless it is out of date.
func (f *formatChoice) remembered() (mode wms.Mode, known bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.mode, f.known
}

// choose returns the protocol for a send, by the modem's present state. It holds no lock while it
// asks the modem, because the answers come through the goroutine that calls invalidate.
func (f *formatChoice) choose() wms.Mode {
	switch f.backend.config.Format {
	case Format3GPP:
		return wms.Mode3GPP
	case Format3GPP2:
		return wms.ModeCDMA
	}
	f.mu.Lock()
	before := f.generation
	f.mu.Unlock()
	mode := f.inUse()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.mode = mode
	f.known = f.generation == before
	return mode
}

// inUse asks which protocol the modem's messages travel in. The network decides that. The firmware's own
// report of which protocols are ready counts last, as it may say "CDMA only" on LTE or when there is no SIM.
func (f *formatChoice) inUse() wms.Mode {
	if len(f.modes) == 1 {
		return f.modes[0]
	}
	if mode, available := f.wms.IMSMode(); available && f.backend.config.IMS != wms.IMSNo {
		return mode
	}
	network, err := f.nas.Network()
	if network.Radio == nas.CDMA || network.Radio == nas.EVDO {
		return wms.ModeCDMA
	}
	if err == nil {
		return wms.Mode3GPP
	}
	if ready, _ := f.wms.Ready(); ready == wms.ReadyCDMA && !f.hasReadySIM() {
		return wms.ModeCDMA
	}
	return wms.Mode3GPP
}
