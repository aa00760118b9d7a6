package terminal

import (
	"fmt"
	"slices"
	"strings"

	"qmitty/charset"
	"qmitty/cms"
	"qmitty/internal/sms"
	"qmitty/pdumode"
)

// A setter is the part of a command that changes a port's settings, and needs
// neither a port nor a modem. One that fails has changed nothing.
type setter func(*Settings, *args) error

// handler returns a command that runs the setter and then puts the new settings into force.
func (set setter) handler() handler {
	return func(t *Terminal, a *args) error {
		if err := set(&t.settings, a); err != nil {
			return err
		}
		t.apply()
		return nil
	}
}

// setNumber makes a setter for a number from 0 to highest. A number that is left out counts as 0.
func setNumber(highest int, field func(*Settings) *int) setter {
	return setVendorNumber(highest, highest, field)
}

// setVendorNumber is setNumber for a setting to which vendors have added the values up to vendorHighest.
func setVendorNumber(highest, vendorHighest int, field func(*Settings) *int) setter {
	return func(s *Settings, a *args) error {
		value := a.setting(highest, vendorHighest, 0)
		if err := a.end(); err != nil {
			return err
		}
		*field(s) = value
		return nil
	}
}

// setNotices is +CNMI. What is left out stays as it is, as in the example of 07.05 3.4.5.
func (s *Settings) setNotices(a *args) error {
	notices := Notices{
		Mode:       a.number(0, 3, s.Notices.Mode),
		Messages:   a.number(0, 3, s.Notices.Messages),
		Broadcasts: a.number(0, 3, s.Notices.Broadcasts),
		Reports:    a.number(0, 2, s.Notices.Reports),
		Buffer:     a.number(0, 1, s.Notices.Buffer),
	}
	if err := a.end(); err != nil {
		return err
	}
	s.Notices = notices
	return nil
}

// setService is +CSMS.
func (s *Settings) setService(a *args) error {
	service := a.number(0, 255, required)
	if err := a.end(); err != nil {
		return err
	}
	if service > 1 {
		return fmt.Errorf("%w: the services are 0 and 1", cms.NotSupported)
	}
	s.Service = service
	return nil
}

// setStores is +CPMS. A store that is left out stays as it is.
func (s *Settings) setStores(a *args) error {
	stores := s.Stores
	for role := range stores {
		if role > forReading && !a.has() {
			a.next()
			continue
		}
		stores[role] = sms.Store(strings.ToUpper(a.text()))
		if !slices.Contains(sms.Stores, stores[role]) {
			a.fail("names no store")
		}
	}
	if err := a.end(); err != nil {
		return err
	}
	for role, store := range stores {
		if store != "" && !slices.Contains(storesFor(role), store) {
			return fmt.Errorf("%w: %s is only for reading", cms.NotAllowed, store)
		}
	}
	s.Stores = stores
	return nil
}

// setEvents is +CMER. Its parameters for keypad and display events must be 0, as the modem has neither.
func (s *Settings) setEvents(a *args) error {
	events := s.Events
	for i, highest := range [...]int{3, 0, 0, 2, 1} {
		events[i] = a.number(0, highest, events[i])
	}
	if err := a.end(); err != nil {
		return err
	}
	s.Events = events
	return nil
}

// setParams is +CSMP.
func (s *Settings) setParams(a *args) error {
	a.invalid = cms.InvalidText
	params := s.Params
	params.First = pdumode.FirstOctet(a.octet(int(params.First)))
	period := a.next()
	params.Protocol = pdumode.ProtocolID(a.octet(int(params.Protocol)))
	params.DCS = pdumode.DCS(a.octet(int(params.DCS)))
	if err := a.end(); err != nil {
		return err
	}
	params, err := params.WithPeriod(period)
	if err != nil {
		return fmt.Errorf("%w: %w", cms.InvalidText, err)
	}
	s.Params = params
	return nil
}

// setCharset is +CSCS. The name may be written in the set that is in force, as some clients do.
func (s *Settings) setCharset(a *args) error {
	name := a.textOr(string(charset.IRA))
	set := charset.Set(strings.ToUpper(name))
	if !slices.Contains(charset.Sets(), set) {
		decoded, _, _ := s.Charset.Decode([]byte(name))
		if set = charset.Set(decoded); !slices.Contains(charset.Sets(), set) {
			a.fail("names no character set")
		}
	}
	if err := a.end(); err != nil {
		return err
	}
	s.Charset = set
	return nil
}

func (s *Settings) setFlow(a *args) error {
	flow := [2]int{a.number(0, 2, s.Flow[0]), a.number(0, 2, s.Flow[1])}
	if err := a.end(); err != nil {
		return err
	}
	s.Flow = flow
	return nil
}

func (s *Settings) setRate(a *args) error {
	rate := a.index()
	if !slices.Contains(rates, rate) {
		a.fail("is no rate")
	}
	if err := a.end(); err != nil {
		return err
	}
	s.Rate = rate
	return nil
}
