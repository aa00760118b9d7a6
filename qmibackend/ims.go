package qmibackend

import (
	"sync/atomic"

	"qmitty/internal/wake"
	"qmitty/qmibackend/wms"
)

// imsChoice decides whether a send must carry the IMS flag, where [Config.IMS] leaves that to us. Most firmware
// picks IMS by itself, but one phone cannot send without the flag when it has no circuit-switched service.
// The modem is asked when it announces a change, so that a send costs no more requests.
type imsChoice struct {
	*clients
	// outdated says that the modem must be asked again, and changed wakes the goroutine that does so.
	outdated atomic.Bool
	changed  chan struct{}
	// registered says that IMS was in full service when last asked.
	registered atomic.Bool

	// lock guards needsFlag. It is held across requests, so it is a channel: a test's fake clock stops while a goroutine waits for a mutex.
	lock      chan struct{}
	needsFlag bool
}

func newIMSChoice(c *clients) *imsChoice {
	choice := &imsChoice{clients: c, changed: make(chan struct{}, 1), lock: make(chan struct{}, 1)}
	choice.invalidate()
	return choice
}

// invalidate has the modem asked again.
func (i *imsChoice) invalidate() {
	i.outdated.Store(true)
	wake.Signal(i.changed)
}

// networkChanged has the modem asked again if IMS is registered, since only then does the circuit-switched service matter.
func (i *imsChoice) networkChanged() {
	if i.registered.Load() {
		i.invalidate()
	}
}

// follow keeps the choice up to date until the session ends.
func (i *imsChoice) follow() {
	for {
		select {
		case <-i.link.Done():
			return
		case <-i.changed:
			i.choose()
		}
	}
}

// choose returns what a send is to say about IMS.
func (i *imsChoice) choose() wms.IMS {
	if configured := i.backend.config.IMS; configured != wms.IMSUnstated {
		return configured
	}
	i.lock <- struct{}{}
	defer func() { <-i.lock }()
	if i.outdated.Swap(false) {
		i.needsFlag = i.onlyIMSWorks()
	}
	if i.needsFlag {
		return wms.IMSYes
	}
	return wms.IMSUnstated
}

// onlyIMSWorks asks whether IMS is in full service while there is no circuit-switched one. A modem that will not say gets no flag.
func (i *imsChoice) onlyIMSWorks() bool {
	registered, err := i.wms.IMSRegistered()
	registered = registered && err == nil
	if before := i.registered.Swap(registered); before != registered {
		wake.Signal(i.backend.watchChanged) // see networkWatch.wanted
	}
	if !registered {
		return false
	}
	circuit, err := i.nas.CircuitService()
	return err == nil && !circuit
}
