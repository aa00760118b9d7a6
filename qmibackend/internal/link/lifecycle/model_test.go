package lifecycle

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"qmitty/qmibackend/qmi"
)

// TestModel runs the machine against a modem that restarts, hangs and is unplugged at any moment, while other programs
// take every number that becomes free. Package qmibackend has the same test for the requests of a whole backend.
func TestModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 5 { // a run is quick, and some faults need a rare order of faults
			w := newWorld(t)
			for range rapid.IntRange(0, 120).Draw(t, "length") {
				w.randomStep()
			}
			w.wantService()
			w.wantCleanStop()
		}
	})
}

// owner says whose a client id is.
type owner uint8

const (
	nobody owner = iota
	us
	another
	// unknowable is an id that no program could handle rightly, as the modem hides what has become of it.
	// It is ours though the modem has said that our ids have ended, or has ended unannounced while we had no mark.
	unknowable
)

var setUpServices = []qmi.Service{qmi.WMS, qmi.DMS, qmi.NAS}

// world is a modem, its other users, and the runner of the machine's actions.
type world struct {
	*rapid.T
	state  State
	traits Traits

	canMark bool
	ids     map[Client]owner
	marked  Client // the id that has our mark
	hung    bool
	node    int

	open        bool
	step        Action // the one that is under way
	interrupted bool
	probes      []Probe
	timerSet    bool
	offered     bool
	sessions    int
}

func newWorld(t *rapid.T) *world {
	return &world{
		T: t, ids: map[Client]owner{}, timerSet: true,
		traits:  rapid.SampledFrom([]Traits{onDevice, onProxy, onQRTR, {IDsOutlive: true, OthersMayOpen: true}}).Draw(t, "traits"),
		canMark: rapid.Bool().Draw(t, "the firmware shows the mark"),
	}
}

func (w *world) chance(what string) bool { return rapid.IntRange(0, 5).Draw(w.T, what) == 5 }

// tell gives the machine an event, and checks that it never changes the state that it was given, or is left with nothing to wait for.
func (w *world) tell(event Event) {
	before := w.state
	leased := maps.Clone(before.Lease.Clients)
	var actions []Action
	w.state, actions = before.Next(event)
	w.Logf("%T%+v -> %s", event, event, summary(w.state, actions))
	if !maps.Equal(before.Lease.Clients, leased) {
		w.Fatal("the earlier state has changed")
	}
	for _, action := range actions {
		w.perform(action)
	}
	if w.offered && !w.state.Phase.hasSession() {
		w.Fatal("requests are given a session that has ended")
	}
	if w.step == nil && !w.timerSet && !w.offered && w.state.Phase != Stopped {
		w.Fatal("nothing will ever happen again")
	}
}

func (w *world) perform(action Action) {
	switch action := action.(type) {
	case Offer:
		w.offered = true
		w.sessions++
	case Withdraw:
		w.offered = false
	case AwaitRetry, StartTimer:
		w.timerSet = true
	case Interrupt:
		w.interrupted = true
	case Probe:
		w.probes = append(w.probes, action)
	case ReleaseUnused:
		w.release(action.Client)
	case EndSession:
		w.step = action
		w.probes = nil
	default:
		_, opens := action.(Open)
		if w.step != nil || w.open == opens {
			w.Fatalf("%T during %T, with the transport open: %v", action, w.step, w.open)
		}
		w.step = action
		w.interrupted = false
	}
}

func (w *world) release(client Client) {
	if w.ids[client] == another {
		w.Fatalf("released %+v, which is another program's", client)
	}
	if w.ids[client] == us {
		delete(w.ids, client)
	}
}

func (w *world) grant(service qmi.Service, to owner) Client {
	client := Client{Service: service, ID: 1}
	for w.ids[client] != nobody {
		client.ID++
	}
	w.ids[client] = to
	if client == w.marked {
		w.marked = Client{}
	}
	return client
}

func clientsOf(lease Lease) (clients []Client) {
	for _, service := range slices.Sorted(maps.Keys(lease.Clients)) {
		clients = append(clients, Client{Service: service, ID: lease.Clients[service]})
	}
	return clients
}

// examine answers as a modem would, which knows only whether an id exists and whether it has the mark.
func (w *world) examine(lease Lease) Finding {
	if w.hung {
		return NoAnswer
	}
	asked := clientsOf(lease)
	if lease.HasWMS() {
		asked = []Client{{Service: qmi.WMS, ID: lease.Clients[qmi.WMS]}}
	}
	missing := slices.ContainsFunc(asked, func(client Client) bool { return w.ids[client] == nobody || w.ids[client] == unknowable })
	if !missing && (!lease.recognisable() || asked[0] == w.marked) {
		return StillOurs
	}
	for _, client := range clientsOf(w.state.Lease) { // such as one that was granted just after an unannounced restart
		if w.ids[client] == us {
			w.ids[client] = unknowable
		}
	}
	return AllEnded
}

// finishStep brings the step that is under way to its end, or a set-up one request further. The caller says whether it fails.
func (w *world) finishStep(fails bool) {
	step := w.step
	w.step = nil
	failure := Failed{Err: errAny}
	if fails {
		failure.Err = rapid.SampledFrom([]error{errAny, qmi.ErrHeld, qmi.ErrSwallowed}).Draw(w.T, "failure")
	}
	switch step := step.(type) {
	case Open, Replace:
		w.closeTransport()
		w.open = !fails
		if fails {
			w.tell(OpenFailed{Err: errAny})
			return
		}
		w.tell(Opened{Node: fmt.Sprint(w.node), Traits: w.traits})
	case Close:
		w.closeTransport()
		w.tell(TransportClosed{})
	case Greet:
		w.tell(w.greetingResult(fails, failure))
	case Verify:
		if fails {
			w.tell(failure)
			return
		}
		w.tell(Verified{Finding: w.examine(step.Lease)})
	case Release:
		w.finishRelease(step.Lease, fails)
	case SetUp:
		if fails || w.hung {
			w.tell(failure)
			return
		}
		w.continueSetUp()
	case EndSession:
		if fails {
			w.tell(w.lateGrant(step))
			return
		}
		w.tell(SessionEnded{})
	}
}

func (w *world) greetingResult(fails bool, failure Failed) Event {
	switch {
	case fails:
		return failure
	case w.hung:
		return Unanswered{Err: errAny}
	}
	return Greeted{}
}

func (w *world) lateGrant(step Action) Event {
	w.step = step
	return Granted{Client: w.grant(qmi.VOICE, us)}
}

func (w *world) finishRelease(lease Lease, fails bool) {
	var result Released
	for _, client := range clientsOf(lease) {
		if fails && (client.Service == qmi.WMS || w.chance("another release is held up")) {
			result.Err = qmi.ErrHeld
			continue
		}
		w.release(client)
		result.Done = append(result.Done, client.Service)
	}
	if fails && result.Err == nil {
		result.Err = errAny
	}
	w.tell(result)
}

func (w *world) continueSetUp() {
	lease := w.state.Lease
	ourID := Client{Service: qmi.WMS, ID: lease.Clients[qmi.WMS]}
	w.step = SetUp{}
	if w.canMark && !lease.Marked && lease.HasWMS() && w.ids[ourID] == us {
		w.marked = ourID
		w.tell(Marked{})
		return
	}
	for _, service := range setUpServices {
		if _, leased := lease.Clients[service]; !leased {
			w.tell(Granted{Client: w.grant(service, us)})
			return
		}
	}
	w.step = nil
	w.tell(SetUpDone{})
}

func (w *world) closeTransport() {
	w.open = false
	if !w.traits.IDsOutlive {
		maps.DeleteFunc(w.ids, func(_ Client, whose owner) bool { return whose == us })
	}
}

// endAllIDs is a restart or a Sync. Unless we are told of it, or have a mark, nothing can tell
// our old numbers from the same in another program's hands, so they are not given out again.
func (w *world) endAllIDs(told bool) {
	maps.DeleteFunc(w.ids, func(_ Client, whose owner) bool { return whose != unknowable })
	w.marked = Client{}
	if !told && !w.state.Lease.recognisable() {
		for _, client := range clientsOf(w.state.Lease) {
			w.ids[client] = unknowable
		}
	}
	for _, service := range setUpServices {
		w.grant(service, another)
	}
}

func (w *world) finishProbe(sending bool) {
	probe := w.probes[0]
	w.probes = w.probes[1:]
	w.tell(Probed{Finding: w.examine(probe.Lease), Sending: sending})
}

// request makes a request with one of the session's ids, and reports whether the modem knows it.
func (w *world) request(client Client) bool {
	if whose := w.ids[client]; whose == nobody || whose == unknowable {
		w.tell(Unknown{Client: client})
		return false
	}
	return true
}

// advance lets whatever is under way end, and reports whether there was anything.
func (w *world) advance(fails bool) bool {
	switch {
	case len(w.probes) > 0:
		w.finishProbe(fails)
	case w.step != nil:
		w.finishStep(fails || w.interrupted && w.isInterruptible())
	case w.timerSet:
		w.expireTimer()
	default:
		return false
	}
	return true
}

func (w *world) isInterruptible() bool {
	return w.state.Phase == Greeting || w.state.Phase == Verifying || w.state.Phase == Releasing
}

func (w *world) expireTimer() {
	w.timerSet = false
	w.tell(TimerExpired{})
}

func (w *world) randomStep() {
	// No program can guard against a restart in the instant between its question and its release.
	if w.state.Phase == Releasing || rapid.IntRange(0, 3).Draw(w.T, "what happens") < 3 {
		w.advance(w.chance("the step fails"))
		return
	}
	fault := rapid.SampledFrom(slices.Sorted(maps.Keys(faults))).Draw(w.T, "fault")
	w.Log(fault)
	faults[fault](w)
}

// tellIfOpen gives the machine an event that only an open transport can bring.
func (w *world) tellIfOpen(event Event) {
	if w.open {
		w.tell(event)
	}
}

func (w *world) anyLeased() (client Client, found bool) {
	clients := clientsOf(w.state.Lease)
	if len(clients) == 0 {
		return Client{}, false
	}
	return rapid.SampledFrom(clients).Draw(w.T, "client"), true
}

var faults = map[string]func(*world){
	"the modem restarts": func(w *world) {
		told := w.open && w.traits.RestartsAnnounced
		w.endAllIDs(told)
		if told {
			w.tell(Synced{})
		}
	},
	"another program sends a Sync": func(w *world) {
		w.endAllIDs(false)
		w.tellIfOpen(CheckWanted{AfterOthers: true})
	},
	"the modem sends a Sync that ends nothing": func(w *world) {
		if w.state.Lease.recognisable() {
			w.tellIfOpen(Synced{})
		}
	},
	"the modem revokes an id": func(w *world) {
		if client, found := w.anyLeased(); found && w.open && w.ids[client] == us && w.state.Phase != Verifying {
			delete(w.ids, client)
			w.tell(Revoked{Client: client})
		}
	},
	"the modem hangs or recovers": func(w *world) { w.hung = !w.hung },
	"the modem is replugged": func(w *world) {
		w.endAllIDs(false)
		w.node++
		w.tellIfOpen(Lost{Err: errAny})
	},
	"the transport breaks": func(w *world) { w.tellIfOpen(Lost{Err: errAny}) },
	"a proxy starts":       func(w *world) { w.tellIfOpen(ProxyStarted{}) },
	"a program is relayed": func(w *world) { w.tellIfOpen(RelayStarted{}) },
	"a probe is due":       func(w *world) { w.tellIfOpen(CheckWanted{}) },
	"a renewal is wanted":  func(w *world) { w.tellIfOpen(RenewalWanted{Err: errAny}) },
	"the timer expires": func(w *world) {
		if w.timerSet {
			w.expireTimer()
		}
	},
	"a request is made": func(w *world) {
		if client, found := w.anyLeased(); found && w.offered {
			w.request(client)
		}
	},
	"USSD is used": func(w *world) {
		clients := w.state.Lease.Clients
		_, leased := clients[qmi.VOICE]
		if w.offered && !leased && w.request(Client{Service: qmi.WMS, ID: clients[qmi.WMS]}) {
			w.tell(Granted{Client: w.grant(qmi.VOICE, us)})
		}
	},
	"the process is killed": (*world).restartProcess,
	"the process is stopped": func(w *world) {
		w.tell(StopRequested{})
		for w.state.Phase != Stopped {
			w.advance(w.chance("the step fails"))
		}
		w.restartProcess()
	},
}

func (w *world) restartProcess() {
	w.closeTransport()
	var saved Lease
	if w.traits.IDsOutlive {
		saved = w.state.Lease
	}
	w.state = State{Lease: saved}
	w.step = nil
	w.probes = nil
	w.offered = false
	w.timerSet = true
}

// settle lets everything that is under way end well.
func (w *world) settle() {
	for steps := 0; w.state.Phase != Stopped && w.advance(false); steps++ {
		if steps == 100 {
			w.Fatal("the machine never comes to rest")
		}
	}
}

// wantService checks that, once the faults have ended, a request that meets an unknown id gets a new session in which it works.
func (w *world) wantService() {
	w.hung = false
	w.settle()
	sessions := w.sessions
	for _, client := range clientsOf(w.state.Lease) {
		if client.Service != qmi.VOICE && !w.request(client) {
			w.settle()
			if w.sessions == sessions {
				w.Fatalf("no new session after %+v was refused", client)
			}
			break
		}
	}
	w.tell(CheckWanted{})
	w.settle()
	for _, service := range setUpServices {
		client := Client{Service: service, ID: w.state.Lease.Clients[service]}
		if w.state.Phase != Ready || w.ids[client] != us {
			w.Fatalf("%s without an id for %s", w.state.Phase, service)
		}
	}
}

func (w *world) wantCleanStop() {
	w.tell(StopRequested{})
	w.settle()
	if w.state.Phase != Stopped || w.open {
		w.Fatalf("%s after a stop, with the transport open: %v", w.state.Phase, w.open)
	}
	for client, whose := range w.ids {
		if whose == us {
			w.Fatalf("%+v has leaked", client)
		}
	}
}
