package daemon

import (
	"errors"
	"io"

	"qmitty/internal/relay"
	"qmitty/internal/sharing"
)

// startRelay opens the socket for 'qmitty relay'. If that fails, the command still runs its program, but on the device itself.
func (d *Daemon) startRelay() {
	if d.config.Simulator != nil { // A modem in this process has no device that another program could name.
		return
	}
	stop, err := relay.Serve(d.config.StateDir, d.relayToModem)
	if err != nil {
		d.config.Log.Warn().Err(err).Msg("'qmitty relay' will not work")
		return
	}
	d.onStop(stop)
}

// relayToModem passes another program's QMI frames on, if the device that it names is ours.
func (d *Daemon) relayToModem(device string, stream io.ReadWriteCloser) error {
	modem := d.mailbox.Modem
	if !sharing.SameNode(device, modem.Status().Path) {
		return errors.New("another device")
	}
	return modem.Relay(stream)
}
