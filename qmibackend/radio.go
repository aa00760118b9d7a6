package qmibackend

import (
	"fmt"
	"sync"
	"sync/atomic"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
)

// radio records which power state callers last asked for. It outlives a session.
type radio struct {
	// mu is held from looking at the operating mode until it has been changed.
	mu sync.Mutex
	// off says that a caller has switched the radio off.
	off bool
	// onlineAt is the [Link.Node] at which the modem was last found or put online.
	onlineAt string
	// resetPending says that Restart may have left the modem offline.
	resetPending bool
	// fccLocked says that the modem has refused to go online in the way of an FCC-locked module, and has not been online since.
	fccLocked atomic.Bool
}

// FCCUnlockPage is ModemManager's page on laptop modules that stay in low power until their host unlocks them.
const FCCUnlockPage = "https://modemmanager.org/docs/modemmanager/fcc-unlock/"

// ProbablyFCCLocked reports whether the modem has refused to leave low power as an FCC-locked module does. The backend does not unlock it.
func (b *Backend) ProbablyFCCLocked() bool { return b.radio.fccLocked.Load() }

// goOnline switches on the radio of a modem that is in the given mode. A locked
// Dell module refuses that with error 3, and a locked Sierra EM7455 with error 60.
func (b *Backend) goOnline(client dms.Client, mode dms.OperatingMode) error {
	err := client.SetMode(dms.Online)
	locked := mode == dms.LowPower && qmi.Is(err, qmi.ErrInternal, qmi.ErrInvalidTransition)
	if b.radio.fccLocked.Swap(locked) != locked {
		b.emit(NetworkChanged{})
	}
	if locked {
		return fmt.Errorf("%w; the module is probably FCC-locked: see %s", err, FCCUnlockPage)
	}
	return err
}

// OperatingMode returns the modem's power state.
func (b *Backend) OperatingMode() (dms.OperatingMode, error) {
	mode, err := ask(b, func(s *session) (dms.OperatingMode, error) { return s.dms.Mode() })
	if err == nil && mode == dms.Online { // Another program may have unlocked the module.
		b.radio.fccLocked.Store(false)
	}
	return mode, err
}

// Online reports whether the radio is on.
func (b *Backend) Online() (bool, error) {
	mode, err := b.OperatingMode()
	return mode == dms.Online, err
}

// SetOnline switches the radio on or off, unless it is so already. The backend
// never switches on by itself a radio that was switched off here.
func (b *Backend) SetOnline(on bool) error {
	return b.do(func(s *session) error {
		b.radio.mu.Lock()
		defer b.radio.mu.Unlock()
		mode, err := s.dms.Mode()
		if err != nil {
			return err
		}
		wasOff := b.radio.off
		b.rememberRadio(!on)
		switch {
		case on && mode != dms.Online:
			err = b.goOnline(s.dms, mode)
		case !on && mode == dms.Online:
			err = s.dms.SetMode(dms.LowPower)
		}
		if !qmi.Refused(err) {
			return err
		}
		b.rememberRadio(wasOff)
		if mode == dms.Offline {
			return fmt.Errorf("%w; the modem is offline, and only a restart ends that", err)
		}
		return err
	})
}

// rememberRadio records whether a caller wants the radio off. It is called with the radio's lock held.
func (b *Backend) rememberRadio(off bool) {
	if b.radio.off == off {
		return
	}
	b.radio.off = off
	if b.config.SaveRadioOff != nil {
		b.config.SaveRadioOff(off)
	}
}

// Restart reboots the modem, which accepts that only while it is offline.
func (b *Backend) Restart() error {
	return b.do(func(s *session) error {
		b.radio.mu.Lock()
		defer b.radio.mu.Unlock()
		b.rememberRadio(false)
		// The modem may go offline without saying so, and then a reset is its only way out.
		if err := s.dms.SetMode(dms.Offline); err != nil {
			b.config.Log.Warn().Err(err).Msg("the modem has not confirmed that it is offline; resetting it all the same")
		}
		return s.starter.resetModem()
	})
}

// resetModem sends the reset, and remembers if it may not have arrived. It is called with the radio's lock held.
func (s *starter) resetModem() error {
	err := s.dms.SetMode(dms.Reset)
	s.backend.radio.resetPending = err != nil && !qmi.Refused(err)
	return err
}

// startRadio switches on the radio of a modem that has booted with it off.
func (s *starter) startRadio() error {
	b := s.backend
	b.radio.mu.Lock()
	defer b.radio.mu.Unlock()
	if b.config.Shared && !b.radio.resetPending {
		return nil
	}
	mode, err := s.dms.Mode()
	if err != nil {
		return err
	}
	if b.radio.resetPending && mode == dms.Offline {
		b.config.Log.Info().Msg("the modem was lost halfway through a restart; resetting it")
		return s.resetModem()
	}
	b.radio.resetPending = false
	if b.config.Shared {
		return nil
	}
	if mode != dms.Online {
		if why := b.radio.whyOff(mode, s.link.Node()); why != "" {
			b.config.Log.Warn().Stringer("mode", mode).Msg("the radio stays off, as " + why)
			return nil
		}
		if err := b.goOnline(s.dms, mode); err != nil {
			return fmt.Errorf("switching the radio on: %w", err)
		}
		b.config.Log.Info().Stringer("was", mode).Msg("switched the radio on")
	}
	b.rememberRadio(false)
	b.radio.onlineAt = s.link.Node()
	return nil
}

// whyOff returns the reason to leave a modem's radio off. It is empty if the modem has merely booted with it off.
func (r *radio) whyOff(mode dms.OperatingMode, node string) string {
	switch {
	case r.off:
		return "a client has switched it off"
	case !mode.AwaitsHost():
		return "no modem boots in this mode unless it is told to"
	case mode != dms.ShuttingDown && node != "" && node == r.onlineAt: // a reboot would have made the node anew
		return "another program has switched it off"
	}
	return ""
}
