// Package link keeps a QMI modem reachable. It opens a transport, takes client ids and gives them back,
// notices when the modem has restarted or gone, gets along with other programs, and connects again.
// It knows nothing of SMS: it hands each session to a [Handler], and requests to the current session.
//
// Package lifecycle makes every decision. One goroutine of a [Keeper] feeds it events and performs its actions.
package link

import (
	"errors"
	"io"

	"github.com/rs/zerolog"

	"qmitty/qmibackend/internal/link/lifecycle"
	"qmitty/qmibackend/qmi"
)

// ErrAbsent is the error of every request while there is no modem.
var ErrAbsent = errors.New("the modem is not connected")

type (
	// Traits say how a transport behaves.
	Traits = lifecycle.Traits
	// Lease lists client ids that are allocated on a modem.
	Lease = lifecycle.Lease
)

// Transport is an open device, proxy connection or QRTR link to a modem.
type Transport struct {
	// Stream carries QMUX frames. Where other programs may open the device, it should be a sharing.Watcher.
	Stream io.ReadWriteCloser
	// Name says, for people, what was opened and how.
	Name string
	// Device is the path of the modem's control node, or its address.
	Device string
	// Node identifies the device node, and changes when that is made anew. It is empty where there is none.
	Node   string
	Traits Traits
	// News, if set, brings the transport's own announcements, which are not QMI messages.
	News <-chan News
	// Outdated, if set, reports that a proxy has started, through which the modem must now be reached.
	Outdated func() bool
}

// Config says how to reach a modem, and who uses it. Only SaveLease may be nil.
type Config struct {
	Dial func() (Transport, error)
	// NewHandler returns the user of a new session.
	NewHandler func(*Session) Handler
	// Lease is what an earlier process left allocated, and SaveLease records the same for a later one.
	Lease     Lease
	SaveLease func(Lease)
	// Repeatable reports whether a request does no harm if it is made twice.
	Repeatable func(qmi.Message) bool
	// Sending reports whether a send is under way, whose result the end of the session would lose.
	Sending func() bool
	// Unstored is given the news of each [UnstoredMessage], even while there is no session. It must not block.
	Unstored func(News)
	// Traffic sees every message in both directions. It must not block.
	Traffic func(qmi.Message)
	Log     zerolog.Logger
}

// Handler is the user of one session.
type Handler interface {
	// SetUp takes the clients that it needs and prepares them. It must return soon after the session has ended.
	SetUp() error
	// Indication is given each indication for the session's clients. It must not block.
	Indication(qmi.Message)
	// News is given the transport's announcements of changes in the stores, the network and the SIM. It must not block.
	News(News)
	// Notice is told what has happened to the link. It must not block.
	Notice(Notice)
}

// Notice is something about the link that a [Handler] may have to act on.
type Notice uint8

// The notices.
const (
	// Connected says that requests now reach the session.
	Connected Notice = iota
	// Disconnected says that requests no longer reach the session. It does not come at a stop.
	Disconnected
	// UsedByOthers says that another program has used the modem. It may have changed settings and stores, and taken our indications.
	UsedByOthers
	// FreeAgain says that another program has closed the device, after keeping it open for so long that requests have failed.
	FreeAgain
	// NoLongerShared says that [Session.Shared] has become false.
	NoLongerShared
)

// Status describes the state of the link.
type Status struct {
	// Problem says why there is no session. It is nil while there is one.
	Problem error
	// The other fields describe the latest session: its transport, and the version of its message service.
	Name, Device string
	WMS          qmi.Version
	Traits       Traits
}
