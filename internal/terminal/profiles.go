package terminal

import (
	"fmt"
	"maps"
	"sync"

	"qmitty/cms"
	"qmitty/internal/reception"
	"qmitty/internal/state"
	"qmitty/pdumode"
	"qmitty/textmode"
)

const lastProfile = 3

// profile is what +CSAS saves.
type profile struct {
	SMSC       pdumode.Address      `json:"+CSCA"`
	Params     textmode.Params      `json:"+CSMP"`
	Broadcasts *reception.Selection `json:"+CSCB"`
}

type savedProfiles struct {
	// Ports are the settings that &W saved, by the port's path.
	Ports    map[string]Settings       `json:"ports"`
	Messages [lastProfile + 1]*profile `json:"messages"`
}

// Profiles are the saved settings of all ports.
type Profiles struct {
	file  *state.File[savedProfiles]
	mu    sync.Mutex
	saved savedProfiles
}

// LoadProfiles reads them from the state folder.
func LoadProfiles(dir *state.Dir) (*Profiles, error) {
	file, saved, err := state.Load(dir, "profiles", func(saved savedProfiles) error {
		for _, settings := range saved.Ports {
			if err := settings.check(); err != nil {
				return err
			}
		}
		return nil
	})
	return &Profiles{file: file, saved: saved}, err
}

func (p *Profiles) port(name string) (settings Settings, saved bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	settings, saved = p.saved.Ports[name]
	return settings, saved
}

func (p *Profiles) message(number int) profile {
	p.mu.Lock()
	defer p.mu.Unlock()
	if saved := p.saved.Messages[number]; saved != nil {
		return *saved
	}
	return profile{Params: textmode.DefaultParams()}
}

func (p *Profiles) change(edit func(*savedProfiles)) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	draft := savedProfiles{Ports: map[string]Settings{}, Messages: p.saved.Messages}
	maps.Copy(draft.Ports, p.saved.Ports)
	edit(&draft)
	if err := p.file.Save(draft); err != nil {
		return fmt.Errorf("%w: %w", cms.MemoryFailure, err)
	}
	p.saved = draft
	return nil
}

// saveProfile is +CSAS.
func (t *Terminal) saveProfile(a *args) error {
	number := a.number(0, lastProfile, 0)
	if err := a.end(); err != nil {
		return err
	}
	smsc, err := t.modem.SMSC()
	if err != nil {
		return err
	}
	selection, _, err := t.Mailbox.Reception.Selected()
	if err != nil {
		return err
	}
	return t.Profiles.change(func(saved *savedProfiles) {
		saved.Messages[number] = &profile{SMSC: smsc, Params: t.settings.Params, Broadcasts: &selection}
	})
}

// restoreProfile is +CRES. A profile that was never saved restores the defaults of +CSMP.
func (t *Terminal) restoreProfile(a *args) error {
	p := t.Profiles.message(a.number(0, lastProfile, 0))
	err := a.end()
	if err == nil && p.SMSC.Value != "" {
		err = t.modem.SetSMSC(p.SMSC)
	}
	if err == nil && p.Broadcasts != nil {
		// On firmware without broadcasts, the empty selection is in force already.
		if err = t.selectBroadcasts(*p.Broadcasts); p.Broadcasts.IsEmpty() && cms.Of(err) == cms.NotSupported {
			err = nil
		}
	}
	if err == nil {
		t.settings.Params = p.Params
	}
	return err
}
