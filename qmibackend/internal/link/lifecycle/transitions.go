package lifecycle

import (
	"context"
	"fmt"

	"qmitty/qmibackend/qmi"
)

// Next returns the state after an event, and the actions to perform in order.
func (s State) Next(event Event) (State, []Action) {
	t := transition{State: s}
	event.applyTo(&t)
	return t.State, t.actions
}

func (TimerExpired) applyTo(t *transition) {
	switch {
	case t.Phase == Closed:
		t.enter(Opening, Open{})
	case t.Phase == Pausing:
		t.enter(Greeting, Greet{})
	case t.Phase == Degraded:
		t.probe(false)
	case t.Goal == GoalServe: // the timer of an earlier step, which has ended in time
	case t.Phase == Verifying, t.Phase == Releasing:
		t.do(Interrupt{})
	case t.Phase == SettingUp:
		t.endSession(Reason{Kind: KindStopping, Err: context.Canceled})
	}
}

func (e Opened) applyTo(t *transition) {
	replaced := t.Phase == Replacing
	t.dropTransport()
	t.Node = e.Node
	t.Traits = e.Traits
	// A new device node usually means a restart. A USB reset leaves the ids alone, but only the mark can show that.
	survivesNewNode := t.Lease.recognisable() && e.Traits.IDsOutlive
	if t.Lease.Node != e.Node && !survivesNewNode {
		t.Lease = Lease{}
	}
	switch {
	case t.Goal == GoalStop:
		t.enter(Closing, Close{})
	case replaced:
		t.enter(Pausing, AwaitRetry{})
	default:
		t.enter(Greeting, Greet{})
	}
}

func (e OpenFailed) applyTo(t *transition) {
	if t.Goal != GoalStop {
		t.withdraw(Reason{Kind: KindLost, Err: e.Err})
	}
	t.dropTransport()
	t.enterClosed()
}

func (TransportClosed) applyTo(t *transition) {
	t.dropTransport()
	t.enterClosed()
}

func (Greeted) applyTo(t *transition) {
	if t.Goal != GoalServe && t.Reason.unreachable() {
		t.closeTransport()
		return
	}
	t.verifyLease()
}

func (e Unanswered) applyTo(t *transition) { t.failStep(Reason{Kind: KindSilent, Err: e.Err}) }

func (e Failed) applyTo(t *transition) {
	switch t.Phase {
	case Greeting, Verifying:
		t.failStep(reasonFor(e.Err))
	case SettingUp:
		t.endSession(reasonFor(e.Err))
	}
}

func (e Verified) applyTo(t *transition) {
	switch e.Finding {
	case StillOurs:
		t.release()
	case AllEnded:
		t.Lease = Lease{}
		t.pursueGoal()
	default:
		t.failStep(Reason{Kind: KindSilent, Err: ErrSilent})
	}
}

// A release that got no answer has probably worked, and a second one could hit another program's id. So it counts as done.
func (e Released) applyTo(t *transition) {
	for _, service := range e.Done {
		t.Lease = t.Lease.without(service)
	}
	if t.Lease.Empty() {
		t.pursueGoal()
		return
	}
	t.failStep(reasonFor(e.Err))
}

func (e Granted) applyTo(t *transition) {
	if !t.Phase.hasSession() {
		// Unlike the ids in the lease, this one may be from after the restart that has ended the session.
		t.do(ReleaseUnused(e))
		return
	}
	t.Lease = t.Lease.with(e.Client)
	t.Lease.Node = t.Node
}

func (Marked) applyTo(t *transition) { t.Lease.Marked = t.Lease.HasWMS() }

func (SetUpDone) applyTo(t *transition) {
	switch {
	case t.Phase != SettingUp: // the session has ended meanwhile
	case t.Goal == GoalStop:
		t.endSession(Reason{Kind: KindStopping, Err: context.Canceled})
	default:
		t.enter(Ready, Offer{})
	}
}

func (SessionEnded) applyTo(t *transition) {
	t.Probes = 0
	t.afterAttempt()
}

func (e CheckWanted) applyTo(t *transition) { t.probe(e.AfterOthers) }

func (e RenewalWanted) applyTo(t *transition) {
	if t.Phase.hasSession() {
		t.endSession(Reason{Kind: KindClientsChanged, Err: e.Err})
	}
}

// One unknown id may be a restart or a single withdrawal, and a probe tells which.
func (e Unknown) applyTo(t *transition) {
	if !t.Phase.hasSession() || !t.Lease.has(e.Client) {
		return
	}
	service := e.Client.Service
	if service == qmi.WMS {
		t.probe(false)
		return
	}
	t.Lease = t.Lease.without(service)
	switch {
	case !takenAtSetUp(service):
		t.probe(false)
	case t.Phase == SettingUp:
		t.endSession(Reason{Kind: KindRestarted, Err: errForgotten})
	default:
		t.Phase = Degraded
		t.probe(false)
	}
}

func (e Probed) applyTo(t *transition) {
	if !t.Phase.hasSession() {
		return
	}
	t.Probes--
	switch {
	case e.Finding == OnlyWMSEnded && t.Phase != Degraded:
		t.Lease = t.Lease.without(qmi.WMS)
		t.endSession(withdrawn(qmi.WMS))
	case e.Finding == OnlyWMSEnded, e.Finding == AllEnded:
		t.Lease = Lease{}
		t.endSession(Reason{Kind: KindRestarted, Err: errForgotten})
	case e.Sending && t.Phase == Degraded:
		t.do(StartTimer{After: degradedProbeInterval})
	case e.Sending: // some firmware answers nothing else during a send, and to give up would lose the send's result
	case e.Finding == NoAnswer:
		t.endSession(Reason{Kind: KindSilent, Err: ErrSilent})
	case t.Phase == Degraded:
		t.endSession(Reason{Kind: KindClientsChanged, Err: errWithdrawn})
	}
}

// A Sync may not have ended our ids, so those with the mark stay in the lease, and are verified before the next session.
func (Synced) applyTo(t *transition) {
	inUse := t.Phase.hasSession() && !t.Lease.Empty() // a modem that has just booted sends a Sync before we have any ids
	if !t.Lease.recognisable() {
		t.Lease = Lease{}
	}
	if inUse {
		t.endSession(Reason{Kind: KindRestarted, Err: errRestarted})
	}
}

func (e Revoked) applyTo(t *transition) {
	if !t.Lease.has(e.Client) {
		return
	}
	t.Lease = t.Lease.without(e.Client.Service)
	if t.Phase.hasSession() && takenAtSetUp(e.Client.Service) {
		t.endSession(withdrawn(e.Client.Service))
	}
}

func (e Lost) applyTo(t *transition) { t.abandonTransport(Reason{Kind: KindLost, Err: e.Err}) }

// Our ids are given back through the proxy later. Doing it on the device would take the proxy's answers.
func (ProxyStarted) applyTo(t *transition) {
	t.abandonTransport(Reason{Kind: KindProxyStarted, Err: errProxyStarted})
}

func (RelayStarted) applyTo(t *transition) { t.Relayed++ }

func (RelayEnded) applyTo(t *transition) { t.Relayed-- }

func (StopRequested) applyTo(t *transition) {
	stopping := Reason{Kind: KindStopping, Err: context.Canceled}
	wasServing := t.Goal == GoalServe
	t.Goal = GoalStop
	t.do(Withdraw{Reason: stopping})
	switch t.Phase {
	case Closed:
		t.enterClosed()
	case Greeting:
		t.do(Interrupt{})
	case Verifying, Releasing, SettingUp:
		if wasServing {
			t.do(StartTimer{After: stopTimeout})
		}
	case Ready, Degraded:
		t.endSession(stopping)
	case Pausing:
		t.releaseAndClose()
	}
}

func withdrawn(service qmi.Service) Reason {
	return Reason{Kind: KindClientsChanged, Err: fmt.Errorf("the modem has withdrawn our %s client", service)}
}
