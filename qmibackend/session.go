package qmibackend

import (
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/internal/link"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// clients is what all parts of a session need in order to make requests.
type clients struct {
	backend *Backend
	link    *link.Session

	// The set-up fills these in, before any request reaches the session. The client
	// of a service that the modem lacks is the zero value, which fails every request.
	wms   wms.Client
	dms   dms.Client
	nas   nas.Client
	uim   uim.Client
	modes []wms.Mode // the protocols that the firmware has, 3GPP first
}

// session does SMS on one set of client ids. Each of its parts keeps what it has
// learnt about the modem, and all that is forgotten when the ids end.
type session struct {
	*clients
	starter *starter
	stores  *stores
	router  *router
	format  *formatChoice
	ims     *imsChoice
	network *networkWatch
	ussd    *ussdClient
	type0   *type0Acks
}

func newSession(b *Backend, ids *link.Session) *session {
	c := &clients{backend: b, link: ids}
	format := &formatChoice{clients: c}
	ims := newIMSChoice(c)
	return &session{
		clients: c,
		starter: newStarter(c),
		stores:  newStores(c, format),
		router:  &router{clients: c},
		format:  format,
		ims:     ims,
		network: &networkWatch{clients: c, ims: ims},
		ussd:    &ussdClient{clients: c},
		type0:   &type0Acks{clients: c},
	}
}

// Notice passes on what has happened to the link, in terms of what must be done about it.
func (s *session) Notice(notice link.Notice) {
	b := s.backend
	switch notice {
	case link.Connected:
		b.emit(Resync{})
		b.emitUSSD(USSDEvent{Kind: USSDLapsed})
	case link.Disconnected:
		b.emit(NetworkChanged{})
		b.emitUSSD(USSDEvent{Kind: USSDReleased})
	case link.UsedByOthers:
		s.router.invalidate()
		s.ims.invalidate()
		s.network.retryIfHeldUp()
		b.emit(Recheck{})
		b.emit(NetworkChanged{})
	case link.FreeAgain:
		b.emit(Resync{})
	case link.NoLongerShared:
		b.emit(Recheck{})
	}
}

// resync forgets what may have changed with the SIM or with the firmware's readiness, and announces [Resync].
func (s *session) resync() {
	s.stores.forgetLayouts()
	s.format.invalidate()
	s.ims.invalidate()
	s.router.invalidate()
	s.backend.emit(Resync{})
}
