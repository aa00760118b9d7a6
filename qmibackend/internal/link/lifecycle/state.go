// Package lifecycle decides how a modem is kept reachable: when to open and close its transport,
// and when to take, check and release client ids. It is a pure state machine. [State.Next] takes
// an event and returns the next state with the actions to perform, and package link performs them.
// docs/architecture.md has the diagram.
package lifecycle

// State is everything that the decisions depend on. With only Lease set, it is the state at the start.
type State struct {
	Phase Phase
	Goal  Goal
	// Reason says why the last session, or the last attempt at one, has ended.
	Reason Reason
	// Lease lists the client ids that we may still have on the modem.
	Lease Lease

	// Node and Traits describe the open transport.
	Node   string
	Traits Traits
	// Relayed counts the programs that use the open transport through us.
	Relayed int
	// Probes counts the [Probe] actions that are under way.
	Probes int
}

// Phase says what the link is doing.
type Phase uint8

// The phases. A session, which is one set of client ids in use, lasts from SettingUp to Ending.
const (
	// Closed has no transport, and waits to try again.
	Closed Phase = iota
	// Opening waits for a transport to open.
	Opening
	// Greeting waits for the modem to answer.
	Greeting
	// Verifying asks the modem whether the ids in the lease are still ours.
	Verifying
	// Releasing gives those ids back.
	Releasing
	// SettingUp takes new ids, and asks for indications.
	SettingUp
	// Ready serves requests.
	Ready
	// Degraded serves requests, but the modem has forgotten one of our clients. The session
	// ends at the next check that finds no send under way, since ending it would lose the send's result.
	Degraded
	// Ending waits until nothing uses the session's ids any more.
	Ending
	// Pausing keeps the transport open, and waits to try again.
	Pausing
	// Replacing opens a new transport, and then closes the old one.
	Replacing
	// Closing waits for the transport to close.
	Closing
	// Stopped is the last phase: the transport is closed for good.
	Stopped
)

var phaseNames = [...]string{
	Closed: "closed", Opening: "opening", Greeting: "greeting", Verifying: "verifying", Releasing: "releasing",
	SettingUp: "setting up", Ready: "ready", Degraded: "degraded", Ending: "ending", Pausing: "pausing",
	Replacing: "replacing", Closing: "closing", Stopped: "stopped",
}

func (p Phase) String() string { return phaseNames[p] }

// hasSession reports whether requests may be using the ids in the lease.
func (p Phase) hasSession() bool { return p == SettingUp || p == Ready || p == Degraded }

// Goal says what follows once the old client ids have been given back.
type Goal uint8

// The goals.
const (
	// GoalServe sets up a new session on the same transport.
	GoalServe Goal = iota
	// GoalReplace swaps the transport for a new one, with no moment in which neither is open.
	GoalReplace
	// GoalReopen closes the transport, and later opens it again.
	GoalReopen
	// GoalStop closes the transport for good.
	GoalStop
)

// Traits say how a transport behaves, so that no code has to know which kind it is.
type Traits struct {
	// IDsOutlive says that client ids stay allocated when the transport is closed or our process dies.
	IDsOutlive bool
	// RestartsAnnounced says that we are told when the modem restarts or withdraws a client id.
	RestartsAnnounced bool
	// OthersMayOpen says that other programs can open the same device, and would take our answers.
	OthersMayOpen bool
	// RoutesAreOurs says that we may choose where new messages go. It is false where the firmware has an SMS client of its own.
	RoutesAreOurs bool
	// Proxied says that a proxy reads the device for us. It ties client ids to our connection, and closes
	// the device when its last connection ends.
	Proxied bool
	// ServicesStartLate says that a service may appear after the modem has listed its services.
	ServicesStartLate bool
}
