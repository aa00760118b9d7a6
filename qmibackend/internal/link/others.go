package link

import (
	"fmt"
	"strings"
	"time"

	"qmitty/internal/sharing"
	"qmitty/qmibackend/internal/link/lifecycle"
	"qmitty/qmibackend/qmi"
)

const (
	// blockedAfter is how long another program may keep the device open before it is named as being in the way.
	blockedAfter = 5 * time.Second
	// sharedFor is how long the device counts as shared after another program has closed it.
	// A router's status page polls at least once a minute, so it keeps the device shared.
	sharedFor = 5 * time.Minute
	// We check what other programs have changed once the device has been free for recheckPause.
	// If they keep opening it, we check after recheckLatest anyway.
	recheckPause  = 50 * time.Millisecond
	recheckLatest = 500 * time.Millisecond
)

// Blocker names the programs that have had the device open for some seconds now, which
// keeps us from the modem. It is empty if there are none.
func (k *Keeper) Blocker() string {
	c := k.connection.Load()
	if c == nil {
		return ""
	}
	if names := c.blocker.Load(); names != nil {
		return *names
	}
	return ""
}

// Shared reports whether another program has had the device open in the last few minutes, and so may well come again.
func (s *Session) Shared() bool { return s.connection.openedByOthersWithin(sharedFor) }

// OpenedByOthersWithin reports whether another program has had the device open during the period that ends now.
func (s *Session) OpenedByOthersWithin(period time.Duration) bool {
	return s.connection.openedByOthersWithin(period)
}

func (c *connection) openedByOthersWithin(period time.Duration) bool {
	if c.watcher == nil {
		return false
	}
	others := c.watcher.Others()
	return others.Present || time.Since(others.Since) < period
}

// watchOthers starts to follow the other programs that open the device, or warns that it cannot.
func (c *connection) watchOthers() {
	watcher, canWatch := c.Stream.(sharing.Watcher)
	if canWatch {
		c.watcher = watcher
		go c.followOthers(watcher.Others())
		return
	}
	unwatched, _ := c.Stream.(sharing.Unwatched)
	c.config.Log.Warn().Err(unwatched.Why).
		Msg("cannot see other programs open the device, and will take their replies; raise fs.inotify.max_user_instances")
}

// followOthers runs until the connection ends. Package qmi holds our requests back while
// another program has the device open. This does what is needed before and after that.
func (c *connection) followOthers(others sharing.Others) {
	for {
		if !others.Present {
			c.awaitChange(others, nil)
		}
		if c.ended() {
			return
		}
		c.config.Log.Info().Msg("another program opens the device; we yield to it, and have the modem store all messages")
		others = c.followWhileShared()
		if c.ended() {
			return
		}
		c.notify(NoLongerShared)
	}
}

// followWhileShared returns once no other program has come for sharedFor, or the connection has ended.
func (c *connection) followWhileShared() sharing.Others {
	for {
		others := c.awaitPause()
		c.recheck()
		quiet := !others.Present && !c.awaitChange(others, time.After(sharedFor))
		if quiet || c.ended() {
			return others
		}
	}
}

// awaitPause waits until the other programs have closed the device and paused, or have kept us waiting for too long.
func (c *connection) awaitPause() sharing.Others {
	c.awaitClose()
	began := time.Now()
	for {
		others := c.watcher.Others()
		if time.Since(began) >= recheckLatest || c.ended() {
			return others
		}
		if !others.Present && !c.awaitChange(others, time.After(recheckPause)) {
			return others
		}
		c.awaitClose()
	}
}

// awaitClose waits for the program that has just opened the device to close it, and names it if that takes long.
func (c *connection) awaitClose() {
	if c.lookForProxy() {
		<-c.conn.Done()
		return
	}
	others := c.watcher.Others()
	if !others.Present || c.awaitChange(others, time.After(blockedAfter)) {
		return
	}
	if c.lookForProxy() { // it may have started while another program had the device open
		<-c.conn.Done()
		return
	}
	c.blocker.Store(new(c.nameOthers()))
	c.config.Log.Warn().Err(c.heldError()).Msg("no SMS until the device is free")
	c.awaitChange(others, nil)
	c.blocker.Store(nil)
	if !c.ended() {
		c.config.Log.Info().Msg("the device is free again")
		c.notify(FreeAgain)
	}
}

// awaitChange reports whether another program opens or closes the device, or the connection ends, before the timeout.
func (c *connection) awaitChange(others sharing.Others, timeout <-chan time.Time) bool {
	select {
	case <-others.Changed:
	case <-c.conn.Done():
	case <-timeout:
		return false
	}
	return true
}

func (c *connection) ended() bool {
	select {
	case <-c.conn.Done():
		return true
	default:
		return false
	}
}

// recheck is called after another program has used the modem. It may have ended our ids by a Sync, changed
// settings or taken our indications, so the ids are probed and the handler is told.
func (c *connection) recheck() {
	if c.ended() {
		return
	}
	c.post(lifecycle.CheckWanted{AfterOthers: true})
	c.notify(UsedByOthers)
}

// lookForProxy has the connection ended if the modem must now be reached through a proxy, and reports whether it must.
func (c *connection) lookForProxy() bool {
	started := c.Outdated != nil && c.Outdated()
	if started {
		c.post(lifecycle.ProxyStarted{})
	}
	return started
}

func (c *connection) nameOthers() string {
	var names []string
	for _, process := range c.watcher.OtherProcesses() {
		names = append(names, process.String())
	}
	if len(names) == 0 {
		return "a process that this user cannot see"
	}
	return strings.Join(names, ", ")
}

// heldError returns [qmi.ErrHeld] with the other program's name, if it is known, and what to do about it.
func (c *connection) heldError() error {
	const cure = "stop it, run it by 'qmitty relay', or put both behind qmi-proxy (mbim-proxy for MBIM), which serves only root"
	if names := c.blocker.Load(); names != nil {
		return fmt.Errorf("%w: %s; %s", qmi.ErrHeld, *names, cure)
	}
	return fmt.Errorf("%w; %s", qmi.ErrHeld, cure)
}
