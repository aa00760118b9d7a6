package qmibackend

import (
	"fmt"
	"strings"
	"time"

	"qmitty/internal/sharing"
	"qmitty/qmibackend/qmi"
)

const (
	// longVisit is when a visitor becomes a holder, who is named.
	longVisit = 5 * time.Second
	// crowdedFor is how long after a visit the routes store everything. Status pages poll once a minute at the least.
	crowdedFor = 5 * time.Minute
	// We catch up once visitors have paused for catchUpPause, and after catchUpLatest in any case.
	catchUpPause  = 50 * time.Millisecond
	catchUpLatest = 500 * time.Millisecond
)

// Holder names the programs that have had the device open for some seconds now,
// which keeps us from the modem. It is empty if there are none.
func (b *Backend) Holder() string {
	if c := b.connection.Load(); c != nil {
		if holder := c.holder.Load(); holder != nil {
			return *holder
		}
	}
	return ""
}

// attend follows the visits to the device until the connection ends. The
// yielding itself is done below us; this is what must happen around it.
func (c *connection) attend(visit sharing.Others) {
	var behindSince time.Time // zero while we have caught up
	for c.awaitVisitor(visit) {
		c.idsInDoubt.Store(true)
		if !c.crowded.Swap(true) {
			c.backend.config.Log.Info().Msg("another program opens the device; we yield to it, and have the modem store all messages")
		}
		c.yieldToProxy()
		long := c.awaitDeparture()
		visit = c.host.Others()
		if behindSince.IsZero() {
			behindSince = time.Now()
		}
		if !long && time.Since(behindSince) < catchUpLatest && (visit.Present || c.changesWithin(visit, catchUpPause)) {
			continue
		}
		behindSince = time.Time{}
		c.catchUp()
		if long { // requests have failed meanwhile
			c.backend.emit(Resync{})
		}
	}
}

// awaitVisitor reports false if the connection ends first.
func (c *connection) awaitVisitor(visit sharing.Others) bool {
	if c.ended() || visit.Present {
		return !c.ended()
	}
	var calm <-chan time.Time
	if c.crowded.Load() {
		calm = time.After(crowdedFor)
	}
	for {
		select {
		case <-visit.Changed:
			return true
		case <-c.conn.Done():
			return false
		case <-calm:
			c.crowded.Store(false)
			c.backend.emit(Recheck{})
		}
	}
}

// awaitDeparture waits for the end of the visit, if it is still on, or of the connection.
func (c *connection) awaitDeparture() (long bool) {
	visit := c.host.Others()
	if !visit.Present || c.changesWithin(visit, longVisit) {
		return false
	}
	c.yieldToProxy() // it may have come during another's visit
	if c.outdated.Load() {
		return false
	}
	log := c.backend.config.Log
	c.holder.Store(new(c.nameHolders()))
	defer c.holder.Store(nil)
	log.Warn().Err(c.heldError()).Msg("no SMS until the device is free")
	select {
	case <-visit.Changed:
		log.Info().Msg("the device is free again")
	case <-c.conn.Done():
	}
	return true
}

// changesWithin takes the end of the connection for a change.
func (c *connection) changesWithin(visit sharing.Others, wait time.Duration) bool {
	select {
	case <-visit.Changed:
	case <-c.conn.Done():
	case <-time.After(wait):
		return false
	}
	return true
}

func (c *connection) visitedWithin(period time.Duration) bool {
	if c.host == nil {
		return false
	}
	visit := c.host.Others()
	return visit.Present || time.Since(visit.Since) < period
}

// catchUp makes up for what another program may have done, and for the indications that it has dropped.
func (c *connection) catchUp() {
	if s := c.session.Load(); s != nil {
		s.routes.doubt()
	}
	c.backend.suspect()
	c.backend.emit(Recheck{})
	c.backend.emit(NetworkChanged{})
}

func (c *connection) nameHolders() string {
	var names []string
	for _, process := range c.host.OtherProcesses() {
		names = append(names, process.String())
	}
	if len(names) == 0 {
		return "a process that this user cannot see"
	}
	return strings.Join(names, ", ")
}

// heldError is [qmi.ErrHeld] with a name and a cure.
func (c *connection) heldError() error {
	const cure = "stop it, run it by 'qmitty relay', or put both behind qmi-proxy, which serves only root"
	if holder := c.holder.Load(); holder != nil {
		return fmt.Errorf("%w: %s; %s", qmi.ErrHeld, *holder, cure)
	}
	return fmt.Errorf("%w; %s", qmi.ErrHeld, cure)
}
