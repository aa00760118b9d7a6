package daemon

import (
	"cmp"
	"context"

	"qmitty/internal/phone"
)

// MEStore says where the store "ME" is kept.
type MEStore string

// The choices. MEStoreAuto, which the empty value means too, takes the disk where the modem's own store is only RAM.
const (
	MEStoreAuto  MEStore = "auto"
	MEStoreModem MEStore = "modem"
	MEStoreDisk  MEStore = "disk"
)

// keepsMEOnDisk is the mailbox's [mailbox.Config.MEOnDisk]. The automatic choice waits until the
// modem has connected, because at boot neither its device nor rmtfs need be there before that.
func (d *Daemon) keepsMEOnDisk() bool {
	switch {
	case d.config.MEStore == MEStoreDisk:
		return true
	case d.config.MEStore == MEStoreModem || d.mailbox == nil:
		return false
	}
	reason, volatile := phone.StoreIsVolatile(d.root(), d.mailbox.Modem.Status().Path)
	if volatile {
		d.config.Log.Info().Str("reason", reason).Msg("keeping the store ME in the state folder; --me-store modem turns that off")
	}
	return volatile
}

// meStoreInUse says where "ME" is now: on the disk or in the modem.
func (d *Daemon) meStoreInUse() MEStore {
	if d.mailbox.MEOnDisk() {
		return MEStoreDisk
	}
	return MEStoreModem
}

func (d *Daemon) root() string { return cmp.Or(d.config.Root, "/") }

// warnOfSharingMistakes logs where --shared does not fit the machine or the other flags.
func (d *Daemon) warnOfSharingMistakes() {
	c := d.config
	switch {
	case c.Shared && c.MEStore == MEStoreDisk:
		c.Log.Warn().Msg("--me-store disk has no effect under --shared, where the modem's store is the other program's")
	case !c.Shared && c.Simulator == nil:
		d.warnOfModemManager()
		ctx, cancel := context.WithCancel(context.Background())
		go d.watchForModemManager(ctx)
		d.onStop(cancel)
	}
}

// watchForModemManager looks again at each of the mailbox's rescans, because at boot ModemManager may start after us.
func (d *Daemon) watchForModemManager(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.rescanned:
			d.warnOfModemManager()
		}
	}
}

// warnOfModemManager logs a warning if ModemManager has started since the last call.
func (d *Daemon) warnOfModemManager() {
	runs := phone.ModemManagerRuns(d.root())
	if ran := d.modemManagerRan.Swap(runs); runs && !ran {
		d.config.Log.Warn().Str("advice", phone.ModemManagerAdvice).Msg("ModemManager is " + phone.ModemManagerProblem)
	}
}
