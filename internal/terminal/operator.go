package terminal

import (
	"cmp"
	"fmt"

	"qmitty/cms"
	"qmitty/qmibackend/nas"
)

// The values of +COPS's <mode> that qmitty takes, and that of <format> for a number.
const (
	selectAutomatically = 0
	setFormatOnly       = 3
	numericOperator     = 2
)

// errNoSelection refuses to choose a network. That is left to the program that manages the modem's data connection.
var errNoSelection = fmt.Errorf("%w: qmitty does not select networks", cms.NotSupported)

// setOperatorFormat is +COPS=3.
func (s *Settings) setOperatorFormat(a *args) error {
	mode := a.number(0, 4, required)
	if a.err == nil && mode != setFormatOnly {
		return errNoSelection
	}
	return setNumber(numericOperator, func(s *Settings) *int { return &s.OperatorFormat })(s, a)
}

// setOperator is +COPS. Automatic selection succeeds if the modem is in that mode already, and nothing is ever changed.
func (t *Terminal) setOperator(a *args) error {
	if !a.has() || a.peek().Value != selectAutomatically {
		return t.settings.setOperatorFormat(a)
	}
	a.number(selectAutomatically, selectAutomatically, required)
	format := a.number(0, numericOperator, t.settings.OperatorFormat)
	if err := a.end(); err != nil {
		return err
	}
	manual, err := t.modem.ManualSelection()
	if err != nil {
		return err
	}
	if manual {
		const advice = "the modem is tied to one network; undo that with qmicli --nas-set-system-selection-preference=automatic"
		return adviceError{error: errNoSelection, advice: advice}
	}
	t.settings.OperatorFormat = format
	return nil
}

func (t *Terminal) readOperator(*args) error {
	n, err := t.modem.Network()
	if err != nil {
		return err
	}
	manual, _ := t.modem.ManualSelection() // a failure here must not cost the operator's name
	mode := bit(manual)
	switch {
	case n.Registration != nas.Registered || cmp.Or(n.Name, n.Operator) == "":
		return t.answer("%d", mode)
	case t.settings.OperatorFormat == numericOperator || n.Name == "":
		return t.answer(`%d,%d,"%s"%s`, mode, numericOperator, n.Operator, accessTechnology[n.Radio])
	}
	return t.answer("%d,%d,%s%s", mode, t.settings.OperatorFormat, t.display().Quote(n.Name), accessTechnology[n.Radio])
}

func (t *Terminal) attached() (bool, error) {
	n, err := t.modem.Network()
	return n.Registration == nas.Registered && n.Packet, err
}

// readAttachment is +CGATT?.
func (t *Terminal) readAttachment(*args) error {
	attached, err := t.attached()
	if err != nil {
		return err
	}
	return t.answer("%d", bit(attached))
}

// setAttachment is +CGATT. It succeeds if the modem is in the requested state already, and never changes that state.
func (t *Terminal) setAttachment(a *args) error {
	wanted := a.number(0, 1, required) == 1
	if err := a.end(); err != nil {
		return err
	}
	attached, err := t.attached()
	if err == nil && attached != wanted {
		return fmt.Errorf("%w: qmitty neither attaches nor detaches", cms.NotSupported)
	}
	return err
}
