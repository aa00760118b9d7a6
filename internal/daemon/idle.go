package daemon

import (
	"context"
	"errors"
	"time"

	"qmitty/internal/terminal"
)

// This file lets scripts wait until a daemon with a simulated modem has nothing left to do.
// It asks each layer in the order in which an arrival passes them, so that none slips through.

const (
	idlePollInterval = 2 * time.Millisecond
	settleTimeout    = 30 * time.Second
)

// settleSimulation is 'ctl settle'. It does not wait for the ports, as one may be in the middle of a slow command.
func (d *Daemon) settleSimulation() error {
	ctx, cancel := context.WithTimeout(context.Background(), settleTimeout)
	defer cancel()
	if !d.awaitIdle(ctx, func() bool { return !d.config.Simulator.Activity().AwaitsAck }) {
		return errors.New("deliveries or a reconnect are still under way after 30 seconds")
	}
	return nil
}

// Flush waits until the first port has written every notice that the simulated modem has caused, and then writes
// marker there. A script that reads the marker knows that nothing more will come. If ctx ends first, no marker is written.
func (d *Daemon) Flush(ctx context.Context, marker []byte) {
	portIdle := func(text []byte) bool {
		idle := make(chan bool, 1)
		select {
		case d.idleQueries <- terminal.IdleQuery{Marker: text, Idle: idle}:
			return <-idle
		case <-ctx.Done():
			return false
		}
	}
	nothingDue := func() bool { return !d.config.Simulator.Activity().USSDReplyDue && portIdle(nil) }
	for d.awaitIdle(ctx, nothingDue) && !portIdle(marker) {
		continue
	}
}

// awaitIdle waits until the modem, the mailbox and the rest are idle, and reports false if ctx ends first.
// One layer's last step can give an earlier one new work, as an ack brings the next message,
// so all must be found idle twice in a row, with no delivery between.
func (d *Daemon) awaitIdle(ctx context.Context, restIdle func() bool) bool {
	idle := func() bool { return d.modemIdle() && d.mailbox.Idle() && restIdle() }
	for ctx.Err() == nil {
		before := d.config.Simulator.Activity()
		first := idle()
		if first && idle() && d.config.Simulator.Activity() == before {
			return true
		}
		time.Sleep(idlePollInterval)
	}
	return false
}

// modemIdle reports whether the backend knows the simulated modem's state, and has read all its indications.
func (d *Daemon) modemIdle() bool {
	modem := d.mailbox.Modem
	activity := d.config.Simulator.Activity()
	switch {
	case activity.Unplugged:
		return !modem.Status().Connected
	case activity.Hung:
		return true
	}
	// Any request will do: its response comes after every earlier indication, and shows a restart that was not announced.
	_, _ = modem.Routes()
	select {
	case <-d.mailbox.Synced():
		return !activity.AwaitsHost && modem.Status().Connected
	default: // The modem has never been usable, so there is no reconnect to wait for.
		return true
	}
}
