package lifecycle

import "time"

const (
	// stopTimeout is how long a step towards a session may go on after a stop. An id that
	// has been asked for can be given back only if we wait for the modem to name it.
	stopTimeout = time.Second
	// leaveVerifyTimeout and leaveReleaseTimeout keep a silent modem from holding up a reconnect or an exit.
	leaveVerifyTimeout  = 1500 * time.Millisecond
	leaveReleaseTimeout = 500 * time.Millisecond
	// degradedProbeInterval is how often a degraded session looks whether the send that keeps it alive has ended.
	degradedProbeInterval = 500 * time.Millisecond
	// maxProbes bounds the probes under way. They may overlap, so that a modem which
	// has come back is found without waiting for an earlier probe to time out.
	maxProbes = 5
)

// transition is a copy of the state that an event changes, with the actions that it calls for.
// Its methods are the steps that several events share.
type transition struct {
	State
	actions []Action
}

func (t *transition) do(action Action) { t.actions = append(t.actions, action) }

func (t *transition) enter(phase Phase, action Action) {
	t.Phase = phase
	t.do(action)
}

// withdraw records why there is no session. Requests are told of it, unless they have already been told of a stop.
func (t *transition) withdraw(reason Reason) {
	t.Reason = reason
	if t.Goal != GoalStop {
		t.do(Withdraw{Reason: reason})
	}
}

func (t *transition) probe(likelyEnded bool) {
	if !t.Phase.hasSession() || !t.Lease.HasWMS() || t.Probes == maxProbes {
		return
	}
	t.Probes++
	t.do(Probe{Lease: t.Lease, LikelyEnded: likelyEnded})
}

func (t *transition) endSession(reason Reason) {
	t.withdraw(reason)
	t.enter(Ending, EndSession{})
}

// failStep handles the failure of a greeting, a verification or a release. If the transport was
// to be closed anyway, the ids stay in the lease, and are released through the next transport.
func (t *transition) failStep(reason Reason) {
	if t.Goal != GoalServe {
		t.closeTransport()
		return
	}
	t.withdraw(reason)
	t.afterAttempt()
}

// afterAttempt decides what becomes of the transport when a session, or an attempt at one, has ended.
func (t *transition) afterAttempt() {
	switch {
	case t.Goal != GoalServe: // it is decided already
	case t.keepsTransport():
		t.enter(Pausing, AwaitRetry{})
		return
	case t.Reason.Transient() && t.Traits.Proxied:
		// The proxy would go on taking the old ids for ours, so we need a new connection to it. Closing
		// the old one first would close the device, and with an answer on its way that puts cdc-wdm out of step.
		t.Goal = GoalReplace
	default:
		t.Goal = GoalReopen
	}
	t.releaseAndClose()
}

// keepsTransport reports whether the next session is to use the same transport. That is best where it can
// work: relayed programs are not cut off, and some firmware misbehaves after the last close of its device.
func (t *transition) keepsTransport() bool {
	if t.Relayed > 0 || t.Reason.Kind == KindHeld || t.Reason.Kind == KindDisturbed {
		return true
	}
	return t.Reason.Transient() && t.Traits.IDsOutlive && !t.Traits.Proxied
}

// abandonTransport closes a transport that is of no more use, as soon as the step under way has ended.
func (t *transition) abandonTransport(reason Reason) {
	alreadyAbandoned := t.Goal != GoalServe && t.Reason.unreachable()
	if alreadyAbandoned || t.Phase == Replacing || t.Phase == Closing {
		return
	}
	if t.Goal != GoalStop {
		t.Goal = GoalReopen
	}
	switch t.Phase {
	case Greeting, Verifying, Releasing:
		t.withdraw(reason)
		t.do(Interrupt{})
	case SettingUp, Ready, Degraded:
		t.endSession(reason)
	case Ending:
		t.Reason = reason
	case Pausing:
		t.Reason = reason
		t.closeTransport()
	}
}

// releaseAndClose gives our ids back, if the modem can be reached, and then closes the transport.
func (t *transition) releaseAndClose() {
	if t.Reason.unreachable() {
		t.closeTransport()
		return
	}
	t.verifyLease()
}

// verifyLease begins to give the leased ids back, by asking whether they are still ours. The
// modem may have restarted unannounced, and have given the same number to another program.
func (t *transition) verifyLease() {
	if t.Lease.Empty() {
		t.pursueGoal()
		return
	}
	t.enter(Verifying, Verify{Lease: t.Lease, LikelyEnded: t.Reason.Kind == KindRestarted})
	t.limitIfLeaving(leaveVerifyTimeout)
}

func (t *transition) release() {
	if t.Lease.Empty() { // a Sync has come since we asked
		t.pursueGoal()
		return
	}
	t.enter(Releasing, Release{Lease: t.Lease})
	t.limitIfLeaving(leaveReleaseTimeout)
}

// limitIfLeaving puts a time limit on the current step if the transport is about to be closed.
func (t *transition) limitIfLeaving(limit time.Duration) {
	if t.Goal != GoalServe {
		t.do(StartTimer{After: limit})
	}
}

// pursueGoal takes the step that follows once the lease is empty: a new session, or the close of the transport.
func (t *transition) pursueGoal() {
	if t.Goal != GoalServe {
		t.closeTransport()
		return
	}
	t.Lease = Lease{}
	t.enter(SettingUp, SetUp{})
}

func (t *transition) closeTransport() {
	if t.Goal == GoalReplace {
		t.enter(Replacing, Replace{})
		return
	}
	t.enter(Closing, Close{})
}

// dropTransport forgets what belonged to the transport, if one was open and has now been closed.
func (t *transition) dropTransport() {
	if t.Phase != Opening && !t.Traits.IDsOutlive {
		t.Lease = Lease{}
	}
	t.Relayed = 0
	if t.Goal != GoalStop {
		t.Goal = GoalServe
	}
}

// enterClosed waits for the next attempt to open a transport or, after a stop, ends the machine.
func (t *transition) enterClosed() {
	if t.Goal == GoalStop {
		t.Phase = Stopped
		return
	}
	t.enter(Closed, AwaitRetry{})
}
