package lifecycle

import "time"

// Action is something that the link must do: one of the types in this file.
type Action interface{ action() }

// These actions take time, and each ends with an event. One runs at a time, except that probes and the timer run beside the others.
type (
	// Open opens a transport.
	Open struct{}
	// Replace opens a transport, and then closes the one that was open.
	Replace struct{}
	// Close closes the transport.
	Close struct{}
	// Greet asks for the modem's list of services until it answers.
	Greet struct{}
	// Verify asks whether the ids of a lease are still ours. LikelyEnded says that a Sync has probably
	// ended them. Some firmware ignores ended ids, and a short silence then counts as proof.
	Verify struct {
		Lease       Lease
		LikelyEnded bool
	}
	// Release gives the ids of a lease back.
	Release struct{ Lease Lease }
	// SetUp begins a session: it takes client ids, and asks for indications.
	SetUp struct{}
	// Probe asks the same as [Verify], but about the ids that the session is using.
	Probe struct {
		Lease       Lease
		LikelyEnded bool
	}
	// EndSession fails the session's requests, and waits for its set-up, allocations and probes to return.
	EndSession struct{}
	// AwaitRetry waits until the next attempt at a session is due.
	AwaitRetry struct{}
	// StartTimer has [TimerExpired] follow after a time. There is one timer, so this cancels any earlier wait.
	StartTimer struct{ After time.Duration }
)

// These actions have no result.
type (
	// Offer lets requests use the session.
	Offer struct{}
	// Withdraw stops requests from using the session, and tells them why there is none.
	Withdraw struct{ Reason Reason }
	// Interrupt makes the [Greet], [Verify] or [Release] that is under way end now.
	Interrupt struct{}
	// ReleaseUnused gives back an id that was granted too late for its session.
	ReleaseUnused struct{ Client Client }
)

func (Open) action()          {}
func (Replace) action()       {}
func (Close) action()         {}
func (Greet) action()         {}
func (Verify) action()        {}
func (Release) action()       {}
func (SetUp) action()         {}
func (Probe) action()         {}
func (EndSession) action()    {}
func (AwaitRetry) action()    {}
func (StartTimer) action()    {}
func (Offer) action()         {}
func (Withdraw) action()      {}
func (Interrupt) action()     {}
func (ReleaseUnused) action() {}
