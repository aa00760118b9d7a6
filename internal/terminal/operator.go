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

// errNoSelection refuses what is left to whoever manages the modem's connection.
var errNoSelection = fmt.Errorf("%w: qmitty does not select networks", cms.NotSupported)

// setOperatorFormat is +COPS=3.
func (s *Settings) setOperatorFormat(a *args) error {
	mode := a.number(0, 4, required)
	if a.err == nil && mode != setFormatOnly {
		return errNoSelection
	}
	return setNumber(numericOperator, func(s *Settings) *int { return &s.OperatorFormat })(s, a)
}

// setOperator is +COPS. It agrees to automatic selection where that is in force already.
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
		return advised{error: errNoSelection, advice: advice}
	}
	t.settings.OperatorFormat = format
	return nil
}

func (t *Terminal) readOperator(*args) error {
	n, err := t.modem.Network()
	if err != nil {
		return err
	}
	manual, _ := t.modem.ManualSelection() // the name is what a client is after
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

// setAttachment is +CGATT. It agrees to the state that the modem is in.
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
