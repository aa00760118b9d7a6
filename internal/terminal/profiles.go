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
	// Ports are the settings that &W0 saved, and SecondPorts those of &W1, by the port's path.
	Ports       map[string]Settings `json:"ports"`
	SecondPorts map[string]Settings `json:"ports_profile_1,omitempty"`
	// PowerOn is the number of the profile that each port starts with, as &Y chose it.
	PowerOn  map[string]int            `json:"power_on_profile,omitempty"`
	Messages [lastProfile + 1]*profile `json:"messages"`
}

// ports returns the settings that all ports have saved under a profile number.
func (s savedProfiles) ports(number int) map[string]Settings {
	if number == 1 {
		return s.SecondPorts
	}
	return s.Ports
}

// check refuses a file with settings that no command could have made.
func (s savedProfiles) check() error {
	for _, ports := range []map[string]Settings{s.Ports, s.SecondPorts} {
		for _, settings := range ports {
			if err := settings.check(); err != nil {
				return err
			}
		}
	}
	return nil
}

// Profiles are the saved settings of all ports.
type Profiles struct {
	file  *state.File[savedProfiles]
	mu    sync.Mutex
	saved savedProfiles
}

// LoadProfiles reads them from the state folder.
func LoadProfiles(dir *state.Dir) (*Profiles, error) {
	file, saved, err := state.Load(dir, "profiles", savedProfiles.check)
	return &Profiles{file: file, saved: saved}, err
}

func (p *Profiles) port(name string, number int) (settings Settings, saved bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	settings, saved = p.saved.ports(number)[name]
	return settings, saved
}

func (p *Profiles) powerOnNumber(portName string) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.saved.PowerOn[portName]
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
	draft := savedProfiles{
		Ports: copyOf(p.saved.Ports), SecondPorts: copyOf(p.saved.SecondPorts), PowerOn: copyOf(p.saved.PowerOn),
		Messages: p.saved.Messages,
	}
	edit(&draft)
	if err := p.file.Save(draft); err != nil {
		return fmt.Errorf("%w: %w", cms.MemoryFailure, err)
	}
	p.saved = draft
	return nil
}

// copyOf returns a map that can be written to, even if the original is nil.
func copyOf[Value any](original map[string]Value) map[string]Value {
	copied := map[string]Value{}
	maps.Copy(copied, original)
	return copied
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
		err = t.Mailbox.Centres.SetStored(p.SMSC)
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
