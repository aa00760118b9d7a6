package terminal

import (
	"fmt"
	"regexp"
)

// rates are the values of +IPR, in bits a second. Zero stands for automatic detection.
var rates = []int{
	0, 300, 600, 1200, 2400, 4800, 7200, 9600, 14400, 19200, 28800, 33600, 38400, 57600, 76800, 115200, 230400, 460800, 921600,
	1843200, 2000000, 2900000, 3000000, 3200000, 3686400, 4000000,
}

// dialledCode matches a service code dialled as on a phone. With no semicolon it would be a data call.
var dialledCode = regexp.MustCompile(`(?i)D[\sTP]*[*#].*#\s*;`)

// call is A and D, which fail as there are no calls. When +CUSD is refused, gammu tries to dial the code, and waits a long
// time unless that gives ERROR.
func call(t *Terminal, _ *args) error {
	if dialledCode.Match(t.input.lines.Line()) {
		return fmt.Errorf("%w: a service code is sent with +CUSD", errSyntax)
	}
	return errNoCarrier
}

// profileNumber takes the number after Z, &W or &Y. Hayes modems keep two profiles, and V.250 knows only the first.
func (a *args) profileNumber() int { return a.setting(0, 1, 0) }

// factoryNumber takes the number after &F. Modems have up to three sets of factory settings, which differ only in
// flow control and the like, so they are all the same here.
func (a *args) factoryNumber() { a.setting(0, 2, 0) }

// reset is Z, which restores a saved profile.
func (t *Terminal) reset(a *args) error {
	number := a.profileNumber()
	if err := a.end(); err != nil {
		return err
	}
	t.load(t.Init.profileSettings(t.Profiles, t.Port.Name(), number))
	return nil
}

// factoryReset is &F.
func (t *Terminal) factoryReset(a *args) error {
	a.factoryNumber()
	if err := a.end(); err != nil {
		return err
	}
	t.load(t.Init.settings())
	return nil
}

// load replaces all the port's settings.
func (t *Terminal) load(settings Settings) {
	t.settings = settings
	t.listener.SetRank(t.Rank) // The port has no longer asked for direct delivery itself.
	t.apply()
	t.resetStatusNotices()
}

// saveSettings is &W.
func (t *Terminal) saveSettings(a *args) error {
	number := a.profileNumber()
	if err := a.end(); err != nil {
		return err
	}
	return t.Profiles.change(func(saved *savedProfiles) { saved.ports(number)[t.Port.Name()] = t.settings })
}

// choosePowerOnProfile is &Y. Start-up strings repeat it, so it writes to the disk only for a change.
func (t *Terminal) choosePowerOnProfile(a *args) error {
	number := a.profileNumber()
	if err := a.end(); err != nil || number == t.Profiles.powerOnNumber(t.Port.Name()) {
		return err
	}
	return t.Profiles.change(func(saved *savedProfiles) { saved.PowerOn[t.Port.Name()] = number })
}

// viewSettings is &V. Its number chooses among vendors' listings, which are all the same here.
func (t *Terminal) viewSettings(a *args) error {
	a.setting(0, 2, 0)
	if err := a.end(); err != nil {
		return err
	}
	s := t.settings
	t.inform(
		fmt.Sprintf("E%d H%d L%d M%d Q%d V%d X%d &C%d &D%d",
			s.Echo, s.Hook, s.Loudness, s.Speaker, s.Quiet, s.Verbose, s.Progress, s.DCDMode, s.DTRMode),
		fmt.Sprintf("S0=%d S3=%d S4=%d S5=%d S7=%d", s.AutoAnswer, s.S3, s.S4, s.S5, s.CarrierTimeout),
		fmt.Sprintf(`+IFC=%s;+IPR=%d;+CMEE=%d;+CSCS="%s"`, joinNumbers(s.Flow[:]...), s.Rate, s.Errors, s.Charset),
		fmt.Sprintf("+CMGF=%d;+CSMS=%d;+CSDH=%d;+CSMP=%s;+CNMI=%s", s.Format, s.Service, s.Details, s.Params, s.Notices),
	)
	return nil
}

func (t *Terminal) readFlow(*args) error { return t.answer("%s", joinNumbers(t.settings.Flow[:]...)) }

func (t *Terminal) readRate(*args) error  { return t.answer("%d", t.settings.Rate) }
func (t *Terminal) listRates(*args) error { return t.answer("(),(%s)", joinNumbers(rates...)) }
