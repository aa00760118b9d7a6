package uim

import (
	"cmp"
	"slices"

	"qmitty/qmibackend/qmi"
)

// status describes the modem's slots, and the applications that its 3GPP subscriptions use.
type status struct {
	primary, secondary session
	cards              []card
}

// session names an application: the slot in its high octet, the place on the card in its low one.
type session uint16

const noSession session = 0xFFFF

func (s session) slot() int  { return int(s >> 8) }
func (s session) index() int { return int(s & 0xFF) }

type card struct {
	state cardState
	fault cardFault
	apps  []app
}

type cardState uint8

const (
	cardAbsent cardState = iota
	cardPresent
	cardFaulty
)

type cardFault uint8

// The faults that mean an empty slot, where the modem has no switch to tell it so.
const (
	noAnswerToReset cardFault = 3
	possiblyRemoved cardFault = 6
)

type app struct {
	kind               appKind
	state              appState
	personalisation    personalisation
	id                 []byte
	pinTries, pukTries uint8
}

type appKind uint8

const (
	simApp  appKind = 1
	usimApp appKind = 2
	isimApp appKind = 5
)

type appState uint8

const (
	appNeedsPIN      appState = 2
	appNeedsPUK      appState = 3
	appPersonalising appState = 4
	appBlocked       appState = 5
	appIllegal       appState = 6
	appReady         appState = 7
)

// personalisation is the state of the check that the modem is not locked to other SIMs.
type personalisation uint8

// lockedOut is the first of the states in which that check has failed. Those before it pass by themselves.
const lockedOut personalisation = 3

func (c Client) cardStatus() (status, error) {
	var s status
	f, err := c.Ask(GetCardStatus, 0x10)
	s.primary = session(f.U16())
	f.U16() // the primary CDMA session
	s.secondary = session(f.U16())
	f.U16() // the secondary one
	f.Each(uint32(f.U8()), func() { s.cards = append(s.cards, readCard(f)) })
	return s, cmp.Or(err, f.Err())
}

func readCard(f *qmi.Fields) card {
	c := card{state: cardState(f.U8())}
	f.Bytes(3) // the universal PIN
	c.fault = cardFault(f.U8())
	f.Each(uint32(f.U8()), func() { c.apps = append(c.apps, readApp(f)) })
	return c
}

func readApp(f *qmi.Fields) app {
	a := app{kind: appKind(f.U8()), state: appState(f.U8()), personalisation: personalisation(f.U8())}
	f.Bytes(3) // which lock, and its tries
	a.id = f.Short()
	f.Bytes(2) // whether the universal PIN replaces the first, and the state of that
	a.pinTries = f.U8()
	a.pukTries = f.U8()
	f.Bytes(3) // the second PIN
	return a
}

// ownSlot is where a subscription's card is looked for first.
func ownSlot(secondary bool) uint8 {
	if secondary {
		return 1
	}
	return 0
}

func (s status) session(secondary bool) session {
	if secondary {
		return s.secondary
	}
	return s.primary
}

// application returns the card application that a subscription uses or, without a session, would
// use. The primary subscription takes the first card that is free, whichever slot that is in.
func (s status) application(secondary bool) (slot uint8, a app, found bool) {
	if own := s.session(secondary); own.slot() < len(s.cards) && own.index() < len(s.cards[own.slot()].apps) {
		return uint8(own.slot()), s.cards[own.slot()].apps[own.index()], true
	}
	other := s.session(!secondary)
	for i, c := range s.cards {
		keptForPrimary := secondary && other == noSession && i == 0
		if i == other.slot() || keptForPrimary {
			continue
		}
		if a, found := c.application(); found {
			return uint8(i), a, true
		}
	}
	return 0, app{}, false
}

// inactive returns the application that waits for the subscription's session, if one does.
func (s status) inactive(secondary bool) (slot uint8, a app, found bool) {
	slot, a, found = s.application(secondary)
	return slot, a, found && a.is3GPP() && s.session(secondary) == noSession
}

// application returns the card's application for messages. That is never an ISIM, which can stay at "detected" for ever.
func (c card) application() (a app, found bool) {
	if c.state != cardPresent {
		return app{}, false
	}
	preferences := []func(app) bool{
		func(a app) bool { return a.kind == usimApp },
		app.is3GPP,
		func(a app) bool { return a.kind != isimApp },
	}
	for _, preferred := range preferences {
		if i := slices.IndexFunc(c.apps, preferred); i >= 0 {
			return c.apps[i], true
		}
	}
	return app{}, false
}

// readiness returns the state of a card that has no application for the subscription.
func (c card) readiness() State {
	switch {
	case c.state == cardPresent:
		return Busy
	case c.state == cardAbsent:
		return Absent
	case c.state == cardFaulty && (c.fault == noAnswerToReset || c.fault == possiblyRemoved):
		return Absent
	}
	return Failed
}

func (a app) is3GPP() bool { return a.kind == simApp || a.kind == usimApp }

func (a app) readiness() State {
	switch a.state {
	case appReady:
		return Ready
	case appNeedsPIN:
		return NeedsPIN
	case appNeedsPUK:
		return NeedsPUK
	case appBlocked, appIllegal:
		return Failed
	case appPersonalising:
		if a.personalisation >= lockedOut {
			return Failed
		}
	}
	return Busy
}
