package daemon

import (
	"qmitty/internal/state"
	"qmitty/qmibackend"
)

// radioState is the state file that keeps a restart of the daemon from switching on
// a radio that a client has switched off.
type radioState struct {
	Off bool `json:"off"`
}

// rememberRadio gives the backend the radio's saved state, and a way to save it again.
func rememberRadio(dir *state.Dir, modem *qmibackend.Config) error {
	file, saved, err := state.Load[radioState](dir, "radio", nil)
	if err != nil {
		return err
	}
	modem.RadioOff = saved.Off
	modem.SaveRadioOff = func(off bool) {
		if err := file.Save(radioState{Off: off}); err != nil {
			modem.Log.Warn().Err(err).Bool("off", off).Msg("cannot record the radio's state; a restart of qmitty will not know it")
		}
	}
	return nil
}
