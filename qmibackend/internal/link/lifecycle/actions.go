package lifecycle

import "time"

// Action is something that the link must do: one of the types in this file.
type Action interface{ action() }

// These actions take time, and end with an event. Only probes run beside another of them.
type (
	// Open opens a transport.
	Open struct{}
	// Replace opens a transport, and then closes the one that was open.
	Replace struct{}
	// Close closes the transport.
	Close struct{}
	// Greet waits until the modem answers.
	Greet struct{}
	// Verify asks whether the ids of a lease are still ours. Hurry says that they
	// have probably ended, so that a short silence is evidence enough.
	Verify struct {
		Lease Lease
		Hurry bool
	}
	// Release gives the ids of a lease back.
	Release struct{ Lease Lease }
	// SetUp begins a session.
	SetUp struct{}
	// Probe is [Verify] for the ids of the session.
	Probe struct {
		Lease Lease
		Hurry bool
	}
	// EndSession fails the session's requests, and waits for its set-up, allocations and probes to return.
	EndSession struct{}
	// AwaitRetry waits until the next attempt at a session is due.
	AwaitRetry struct{}
	// StartTimer waits for a time, in place of any earlier wait.
	StartTimer struct{ After time.Duration }
)

// These actions have no result.
type (
	// Offer hands the session out to requests.
	Offer struct{}
	// Withdraw tells requests why there is no session.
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
