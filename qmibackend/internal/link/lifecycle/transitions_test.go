package lifecycle

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"qmitty/qmibackend/qmi"
)

var (
	onDevice = Traits{IDsOutlive: true, RestartsAnnounced: true, OthersMayOpen: true, RoutesAreOurs: true}
	onProxy  = Traits{IDsOutlive: true, RoutesAreOurs: true, Proxied: true}
	onQRTR   = Traits{RestartsAnnounced: true, RoutesAreOurs: true, ServicesStartLate: true}

	ourWMS   = Client{Service: qmi.WMS, ID: 1}
	ourDMS   = Client{Service: qmi.DMS, ID: 2}
	ourVoice = Client{Service: qmi.VOICE, ID: 3}

	errAny      = errors.New("any failure")
	allReleased = Released{Done: []qmi.Service{qmi.DMS, qmi.WMS}}
)

// after returns the state that events lead to, and the actions of the last one.
func after(s State, events ...Event) (State, []Action) {
	var actions []Action
	for _, event := range events {
		s, actions = s.Next(event)
	}
	return s, actions
}

func at(s State, events ...Event) State {
	s, _ = after(s, events...)
	return s
}

func greeting(traits Traits) State {
	return at(State{}, TimerExpired{}, Opened{Node: "first", Traits: traits})
}

func settingUp(traits Traits) State {
	return at(greeting(traits), Greeted{}, Granted{Client: ourWMS}, Granted{Client: ourDMS})
}

func ready(traits Traits) State { return at(settingUp(traits), Marked{}, SetUpDone{}) }

// summary names a phase, the last event's actions, and the services in the lease.
func summary(s State, actions []Action) string {
	words := []string{s.Phase.String() + ":"}
	for _, action := range actions {
		words = append(words, strings.TrimPrefix(fmt.Sprintf("%T", action), "lifecycle."))
	}
	var services []string
	for service := range s.Lease.Clients {
		services = append(services, service.String())
	}
	slices.Sort(services)
	return fmt.Sprint(strings.Join(words, " "), " ", services)
}

func TestTransitions(t *testing.T) {
	device := ready(onDevice)
	proxy := ready(onProxy)
	unmarked := at(settingUp(onDevice), SetUpDone{})
	probing := at(device, CheckWanted{})
	degraded := at(device, Unknown{Client: ourDMS})
	pausing := at(device, Synced{}, SessionEnded{})
	verifying := at(pausing, TimerExpired{}, Greeted{})
	releasing := at(verifying, Verified{Finding: StillOurs})
	leaving := at(device, StopRequested{}, SessionEnded{})
	replacing := at(proxy, Revoked{Client: ourWMS}, SessionEnded{}, Verified{Finding: AllEnded})
	reopening := func(s State) State {
		return at(s, Lost{Err: errAny}, SessionEnded{}, TransportClosed{}, TimerExpired{})
	}
	opened := Opened{Node: "first", Traits: onDevice}
	reconnected := at(reopening(device), opened)
	type then = []Event

	for name, c := range map[string]struct {
		from   State
		events []Event
		want   string
	}{
		"the start opens":             {State{}, then{TimerExpired{}}, "opening: Open []"},
		"a failed open is tried anew": {State{}, then{TimerExpired{}, OpenFailed{Err: errAny}}, "closed: Withdraw AwaitRetry []"},
		"a greeting leads to set-up":  {greeting(onDevice), then{Greeted{}}, "setting up: SetUp []"},
		"a silent modem is closed":    {greeting(onDevice), then{Unanswered{Err: errAny}}, "closing: Withdraw Close []"},
		"a held device stays open":    {greeting(onDevice), then{Failed{Err: qmi.ErrHeld}}, "pausing: Withdraw AwaitRetry []"},
		"a Sync at boot is no news":   {greeting(onDevice), then{Greeted{}, Synced{}}, "setting up: []"},
		"set-up leads to requests":    {settingUp(onDevice), then{SetUpDone{}}, "ready: Offer [DMS WMS]"},
		"a failed set-up gives its ids back": {
			settingUp(onDevice), then{Failed{Err: errAny}, SessionEnded{}}, "verifying: Verify StartTimer [DMS WMS]"},
		"a set-up whose answer was taken stays on the device": {
			settingUp(onDevice), then{Failed{Err: qmi.ErrSwallowed}, SessionEnded{}}, "pausing: AwaitRetry [DMS WMS]"},
		"so does one whose ids have ended": {
			settingUp(onDevice), then{Failed{Err: qmi.ErrInvalidClientID}, SessionEnded{}}, "pausing: AwaitRetry [DMS WMS]"},
		"an unknown id ends a set-up": {settingUp(onDevice), then{Unknown{Client: ourDMS}}, "ending: Withdraw EndSession [WMS]"},

		"a Sync keeps ids that can be recognised": {device, then{Synced{}}, "ending: Withdraw EndSession [DMS WMS]"},
		"a Sync ends those that cannot":           {unmarked, then{Synced{}}, "ending: Withdraw EndSession []"},
		"a late grant is released by itself":      {device, then{Synced{}, Granted{Client: ourVoice}}, "ending: ReleaseUnused [DMS WMS]"},
		"old ids are verified first":              {pausing, then{TimerExpired{}, Greeted{}}, "verifying: Verify [DMS WMS]"},
		"ended ids are forgotten":                 {verifying, then{Verified{Finding: AllEnded}}, "setting up: SetUp []"},
		"ids that are ours are released":          {verifying, then{Verified{Finding: StillOurs}}, "releasing: Release [DMS WMS]"},
		"unverified ids stay in the lease":        {verifying, then{Verified{Finding: NoAnswer}}, "closing: Withdraw Close [DMS WMS]"},
		"an old timer does not cut that short":    {verifying, then{TimerExpired{}}, "verifying: [DMS WMS]"},
		"a Sync since the question ends them": {
			unmarked, then{StopRequested{}, SessionEnded{}, Synced{}, Verified{Finding: StillOurs}}, "closing: Close []"},
		"a set-up that ends late is not offered": {settingUp(onDevice), then{Synced{}, SetUpDone{}}, "ending: []"},
		"an ended session is not renewed":        {pausing, then{RenewalWanted{Err: errAny}}, "pausing: [DMS WMS]"},
		"nor ended again by a revocation":        {pausing, then{Revoked{Client: ourDMS}}, "pausing: [WMS]"},
		"nor degraded":                           {pausing, then{Unknown{Client: ourDMS}}, "pausing: [DMS WMS]"},
		"a release leads to set-up":              {releasing, then{allReleased}, "setting up: SetUp []"},
		"an unsent release is tried again": {
			releasing, then{Released{Done: []qmi.Service{qmi.DMS}, Err: qmi.ErrHeld}}, "pausing: Withdraw AwaitRetry [WMS]"},

		"a revoked client ends the session": {device, then{Revoked{Client: ourDMS}}, "ending: Withdraw EndSession [WMS]"},
		"unless it is taken on first use":   {device, then{Granted{Client: ourVoice}, Revoked{Client: ourVoice}}, "ready: [DMS WMS]"},
		"or is another program's":           {device, then{Revoked{Client: Client{Service: qmi.WMS, ID: 9}}}, "ready: [DMS WMS]"},
		"an unknown WMS id is probed":       {device, then{Unknown{Client: ourWMS}}, "ready: Probe [DMS WMS]"},
		"so is an unknown VOICE id":         {device, then{Granted{Client: ourVoice}, Unknown{Client: ourVoice}}, "ready: Probe [DMS WMS]"},
		"an unknown DMS id degrades":        {device, then{Unknown{Client: ourDMS}}, "degraded: Probe [WMS]"},
		"which waits for a send":            {degraded, then{Probed{Finding: StillOurs, Sending: true}}, "degraded: StartTimer [WMS]"},
		"looks again":                       {degraded, then{Probed{Sending: true}, TimerExpired{}}, "degraded: Probe [WMS]"},
		"and then renews":                   {degraded, then{Probed{Finding: StillOurs}}, "ending: Withdraw EndSession [WMS]"},
		"two unknown ids mean a restart":    {degraded, then{Probed{Finding: OnlyWMSEnded}}, "ending: Withdraw EndSession []"},
		"a good probe changes nothing":      {probing, then{Probed{Finding: StillOurs}}, "ready: [DMS WMS]"},
		"a probe finds a restart":           {probing, then{Probed{Finding: AllEnded, Sending: true}}, "ending: Withdraw EndSession []"},
		"a probe finds a revocation":        {probing, then{Probed{Finding: OnlyWMSEnded}}, "ending: Withdraw EndSession [DMS]"},
		"silence during a send is no loss":  {probing, then{Probed{Finding: NoAnswer, Sending: true}}, "ready: [DMS WMS]"},
		"other silence closes the device":   {probing, then{Probed{Finding: NoAnswer}, SessionEnded{}}, "closing: Close [DMS WMS]"},
		"but not under a relayed program": {
			probing, then{RelayStarted{}, Probed{Finding: NoAnswer}, SessionEnded{}}, "pausing: AwaitRetry [DMS WMS]"},
		"unless that has left": {
			probing, then{RelayStarted{}, RelayEnded{}, Probed{Finding: NoAnswer}, SessionEnded{}}, "closing: Close [DMS WMS]"},
		"a probe needs a WMS id": {greeting(onDevice), then{Greeted{}, CheckWanted{}}, "setting up: []"},
		"a new session has room for probes": {
			at(device, slices.Repeat(then{CheckWanted{}}, maxProbes)...),
			then{Revoked{Client: ourDMS}, SessionEnded{}, TimerExpired{}, Greeted{},
				Verified{Finding: AllEnded}, Granted{Client: ourWMS}, CheckWanted{}},
			"setting up: Probe [WMS]"},
		"an unknown id that is not ours is ignored": {device, then{Unknown{Client: Client{Service: qmi.DMS, ID: 9}}}, "ready: [DMS WMS]"},
		"probes are bounded":                        {device, slices.Repeat(then{CheckWanted{}}, maxProbes+1), "ready: [DMS WMS]"},
		"a probe's end makes room": {
			device, append(slices.Repeat(then{CheckWanted{}}, maxProbes), Probed{}, CheckWanted{}), "ready: Probe [DMS WMS]"},

		"a proxy gets a new connection first": {
			proxy, then{Synced{}, SessionEnded{}, Verified{Finding: AllEnded}}, "replacing: Replace []"},
		"which waits for the next attempt": {replacing, then{Opened{Node: "first", Traits: onProxy}}, "pausing: AwaitRetry []"},
		"the old one's end is no loss":     {replacing, then{Lost{Err: errAny}}, "replacing: []"},
		"QRTR is reopened": {
			ready(onQRTR), then{Synced{}, SessionEnded{}, Verified{Finding: AllEnded}}, "closing: Close []"},
		"its ids end with it": {
			ready(onQRTR), then{Lost{Err: errAny}, SessionEnded{}, TransportClosed{}}, "closed: AwaitRetry []"},
		"a new proxy leaves the ids leased":  {device, then{ProxyStarted{}, SessionEnded{}}, "closing: Close [DMS WMS]"},
		"a loss interrupts a step":           {verifying, then{Lost{Err: errAny}}, "verifying: Withdraw Interrupt [DMS WMS]"},
		"but only once":                      {verifying, then{Lost{Err: errAny}, ProxyStarted{}}, "verifying: [DMS WMS]"},
		"a second loss counts too":           {reconnected, then{Lost{Err: errAny}}, "greeting: Withdraw Interrupt [DMS WMS]"},
		"nothing is sent after a loss":       {device, then{Synced{}, Lost{Err: errAny}, SessionEnded{}}, "closing: Close [DMS WMS]"},
		"though the modem has just answered": {reconnected, then{ProxyStarted{}, Greeted{}}, "closing: Close [DMS WMS]"},
		"relayed programs end with the transport": {
			reopening(at(device, RelayStarted{})), then{opened, Unanswered{Err: errAny}}, "closing: Withdraw Close [DMS WMS]"},
		"a silent proxy is closed": {proxy, then{CheckWanted{}, Probed{Finding: NoAnswer}, SessionEnded{}}, "closing: Close [DMS WMS]"},
		"a failed replacement is tried anew": {
			replacing, then{OpenFailed{Err: errAny}, TimerExpired{}, Opened{Traits: onProxy}, Greeted{}}, "setting up: SetUp []"},
		"a mark means nothing on QRTR": {reopening(device), then{Opened{Traits: onQRTR}}, "greeting: Greet []"},
		"a loss ends a pause":          {pausing, then{Lost{Err: errAny}}, "closing: Close [DMS WMS]"},
		"the mark outlives a new node": {
			reopening(device), then{Opened{Node: "second", Traits: onDevice}}, "greeting: Greet [DMS WMS]"},
		"unmarked ids do not": {reopening(unmarked), then{Opened{Node: "second", Traits: onDevice}}, "greeting: Greet []"},
		"but outlive a reopening": {
			reopening(unmarked), then{Opened{Node: "first", Traits: onDevice}}, "greeting: Greet [DMS WMS]"},

		"a stop verifies, in limited time": {device, then{StopRequested{}, SessionEnded{}}, "verifying: Verify StartTimer [DMS WMS]"},
		"and releases, in limited time":    {leaving, then{Verified{Finding: StillOurs}}, "releasing: Release StartTimer [DMS WMS]"},
		"and closes":                       {leaving, then{Verified{Finding: StillOurs}, allReleased, TransportClosed{}}, "stopped: []"},
		"the limit interrupts":             {leaving, then{TimerExpired{}}, "verifying: Interrupt [DMS WMS]"},
		"and leaves the ids for next time": {leaving, then{TimerExpired{}, Failed{Err: errAny}, TransportClosed{}}, "stopped: [DMS WMS]"},
		"a stop gives a set-up a moment":   {settingUp(onDevice), then{StopRequested{}}, "setting up: Withdraw StartTimer [DMS WMS]"},
		"but no more":                      {settingUp(onDevice), then{StopRequested{}, TimerExpired{}}, "ending: EndSession [DMS WMS]"},
		"and never offers it":              {settingUp(onDevice), then{StopRequested{}, SetUpDone{}}, "ending: EndSession [DMS WMS]"},
		"a stop interrupts a greeting":     {greeting(onDevice), then{StopRequested{}}, "greeting: Withdraw Interrupt []"},
		"a stop closes what opens":         {State{}, then{TimerExpired{}, StopRequested{}, Opened{}}, "closing: Close []"},
		"a stop in a pause gives ids back": {pausing, then{StopRequested{}}, "verifying: Withdraw Verify StartTimer [DMS WMS]"},
		"a stop keeps an earlier limit": {
			proxy, then{Synced{}, SessionEnded{}, StopRequested{}}, "verifying: Withdraw [DMS WMS]"},
		"the limit interrupts a release": {leaving, then{Verified{Finding: StillOurs}, TimerExpired{}}, "releasing: Interrupt [DMS WMS]"},
		"a loss does not undo a stop": {
			device, then{StopRequested{}, Lost{Err: errAny}, SessionEnded{}, TransportClosed{}}, "stopped: [DMS WMS]"},
		"a loss during a stop interrupts": {leaving, then{Lost{Err: errAny}}, "verifying: Interrupt [DMS WMS]"},
		"a failed open ends a stop":       {State{}, then{TimerExpired{}, StopRequested{}, OpenFailed{Err: errAny}}, "stopped: []"},
		"a stop while closed is the end":  {State{}, then{StopRequested{}}, "stopped: Withdraw []"},
	} {
		if got := summary(after(c.from, c.events...)); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestIDsAreLikelyEndedOnlyAfterASyncOrAnotherProgram(t *testing.T) {
	device := ready(onDevice)
	for name, c := range map[string]struct {
		events      []Event
		likelyEnded bool
	}{
		"an idle probe":           {events: []Event{CheckWanted{}}},
		"after another program":   {events: []Event{CheckWanted{AfterOthers: true}}, likelyEnded: true},
		"at a stop":               {events: []Event{StopRequested{}, SessionEnded{}}},
		"after a Sync indication": {events: []Event{Synced{}, SessionEnded{}, TimerExpired{}, Greeted{}}, likelyEnded: true},
	} {
		_, actions := after(device, c.events...)
		probe, _ := actions[0].(Probe)
		verify, _ := actions[0].(Verify)
		if likelyEnded := probe.LikelyEnded || verify.LikelyEnded; likelyEnded != c.likelyEnded {
			t.Errorf("%s: %+v", name, actions[0])
		}
	}
}

func TestTheLossOfAnyClientFromTheSetUpEndsTheSession(t *testing.T) {
	for _, service := range []qmi.Service{qmi.WMS, qmi.DMS, qmi.NAS, qmi.UIM} {
		client := Client{Service: service, ID: 7}
		if s := at(ready(onDevice), Granted{Client: client}, Revoked{Client: client}); s.Phase != Ending {
			t.Errorf("%s after the %s client was revoked", s.Phase, service)
		}
	}
}

func TestLeasesAreEqualByWhatTheySay(t *testing.T) {
	lease := ready(onDevice).Lease
	moved := lease
	moved.Node = "second"
	for _, other := range []Lease{{}, moved, settingUp(onDevice).Lease, lease.without(qmi.DMS)} {
		if lease.Equal(other) || other.Equal(lease) {
			t.Errorf("%+v equals %+v", lease, other)
		}
	}
	if !lease.Equal(ready(onProxy).Lease) || !(Lease{Node: "any"}).Equal(Lease{}) {
		t.Error("equal leases differ")
	}
}
