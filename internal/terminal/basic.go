package terminal

import (
	"fmt"
	"regexp"
)

var rates = []int{0, 300, 600, 1200, 2400, 4800, 9600, 14400, 19200, 28800, 38400, 57600, 115200, 230400, 460800, 921600}

// dialledCode matches a service code dialled as on a phone. With no semicolon it would be a data call.
var dialledCode = regexp.MustCompile(`(?i)D[\sTP]*[*#].*#\s*;`)

// call is A and D. gammu dials a code that +CUSD has refused, and waits out its time unless that is an ERROR.
func call(t *Terminal, _ *args) error {
	if dialledCode.Match(t.input.lines.Line()) {
		return fmt.Errorf("%w: a service code is sent with +CUSD", errSyntax)
	}
	return errNoCarrier
}

func (t *Terminal) load(a *args, settings Settings) error {
	a.number(0, 0, 0)
	if err := a.end(); err != nil {
		return err
	}
	t.settings = settings
	t.apply()
	t.baseline()
	return nil
}

func (t *Terminal) reset(a *args) error {
	return t.load(a, t.Init.powerOnSettings(t.Profiles, t.Port.Name()))
}
func (t *Terminal) factoryReset(a *args) error { return t.load(a, t.Init.settings()) }

func (t *Terminal) saveSettings(a *args) error {
	a.number(0, 0, 0)
	if err := a.end(); err != nil {
		return err
	}
	return t.Profiles.change(func(saved *savedProfiles) { saved.Ports[t.Port.Name()] = t.settings })
}

func (t *Terminal) viewSettings(a *args) error {
	a.number(0, 0, 0)
	if err := a.end(); err != nil {
		return err
	}
	s := t.settings
	t.inform(
		fmt.Sprintf("E%d H%d L%d M%d Q%d V%d X%d &C%d &D%d",
			s.Echo, s.Hook, s.Loudness, s.Speaker, s.Quiet, s.Verbose, s.Progress, s.DCDMode, s.DTRMode),
		fmt.Sprintf("S0=%d S3=%d S4=%d S5=%d S7=%d", s.AutoAnswer, s.S3, s.S4, s.S5, s.CarrierFor),
		fmt.Sprintf(`+IFC=%s;+IPR=%d;+CMEE=%d;+CSCS="%s"`, joinNumbers(s.Flow[:]...), s.Rate, s.Errors, s.Charset),
		fmt.Sprintf("+CMGF=%d;+CSMS=%d;+CSDH=%d;+CSMP=%s;+CNMI=%s", s.Format, s.Service, s.Details, s.Params, s.Notices),
	)
	return nil
}

func (t *Terminal) readFlow(*args) error { return t.answer("%s", joinNumbers(t.settings.Flow[:]...)) }

func (t *Terminal) readRate(*args) error  { return t.answer("%d", t.settings.Rate) }
func (t *Terminal) listRates(*args) error { return t.answer("(),(%s)", joinNumbers(rates...)) }
