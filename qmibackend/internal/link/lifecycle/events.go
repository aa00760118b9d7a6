package lifecycle

import "qmitty/qmibackend/qmi"

// Event is something that has happened to the link: one of the types in this file.
type Event interface{ applyTo(*transition) }

// These events are the results of actions.
type (
	// Opened says that [Open] or [Replace] has opened a transport.
	Opened struct {
		Node   string
		Traits Traits
	}
	// OpenFailed says that no transport could be opened.
	OpenFailed struct{ Err error }
	// Greeted says that the modem has answered [Greet].
	Greeted struct{}
	// Unanswered says that the modem has not answered [Greet], or that its answers are out of step with our requests.
	Unanswered struct{ Err error }
	// Verified is the result of [Verify].
	Verified struct{ Finding Finding }
	// Released is the result of [Release]. Done lists the services whose release has gone out, answered
	// or not. Err says why any other has not.
	Released struct {
		Done []qmi.Service
		Err  error
	}
	// SetUpDone says that [SetUp] has succeeded.
	SetUpDone struct{}
	// Failed says that [Greet], [Verify] or [SetUp] has failed.
	Failed struct{ Err error }
	// Probed is the result of [Probe]. Sending says that a send was under way when it came.
	Probed struct {
		Finding Finding
		Sending bool
	}
	// SessionEnded says that [EndSession] is complete.
	SessionEnded struct{}
	// TransportClosed says that [Close] is complete.
	TransportClosed struct{}
	// TimerExpired ends the wait that the latest [AwaitRetry] or [StartTimer] began. It also starts the machine.
	TimerExpired struct{}
)

// These events come from the session.
type (
	// Granted says that the modem has given us a client id.
	Granted struct{ Client Client }
	// Marked says that our WMS client can be recognised from now on. See [Lease].
	Marked struct{}
	// Unknown says that the modem has refused a request because it does not know its client id.
	Unknown struct{ Client Client }
	// CheckWanted asks for a probe. AfterOthers says that another program has just used the modem.
	CheckWanted struct{ AfterOthers bool }
	// RenewalWanted asks for a new session.
	RenewalWanted struct{ Err error }
)

// These events come from outside.
type (
	// Synced is the modem's Sync indication. It should mean that every client id has ended, but some firmware
	// sends it when none has.
	Synced struct{}
	// Revoked is the modem's indication that it has withdrawn a client id.
	Revoked struct{ Client Client }
	// Lost says that the transport has ended, as at an unplug.
	Lost struct{ Err error }
	// ProxyStarted says that the device must now be reached through its proxy.
	ProxyStarted struct{}
	// RelayStarted says that another program has begun to use the transport through us.
	RelayStarted struct{}
	// RelayEnded says that such a program has finished.
	RelayEnded struct{}
	// StopRequested ends the link.
	StopRequested struct{}
)

// Finding is what the modem says about the ids in a lease.
type Finding uint8

// The findings.
const (
	// Inconclusive means that the question could not be asked.
	Inconclusive Finding = iota
	// StillOurs means that the ids are valid.
	StillOurs
	// AllEnded means that the modem does not know the ids, ignores them, or has given them to another program.
	AllEnded
	// OnlyWMSEnded means that the WMS client has been withdrawn, while the others are valid.
	OnlyWMSEnded
	// NoAnswer means that the modem is silent.
	NoAnswer
)
