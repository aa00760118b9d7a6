package daemon

import (
	"errors"
	"io"

	"qmitty/internal/relay"
	"qmitty/internal/sharing"
)

// startRelay serves 'qmitty relay'. Without it, that runs programs on the device itself.
func (d *Daemon) startRelay() {
	if d.config.Simulator != nil { // there is no device to ask for
		return
	}
	stop, err := relay.Serve(d.config.StateDir, d.admit)
	if err != nil {
		d.config.Log.Warn().Err(err).Msg("'qmitty relay' will not work")
		return
	}
	d.onStop(stop)
}

func (d *Daemon) admit(device string, stream io.ReadWriteCloser) error {
	modem := d.mailbox.Modem
	if !sharing.SameNode(device, modem.Status().Path) {
		return errors.New("another device")
	}
	return modem.Relay(stream)
}
