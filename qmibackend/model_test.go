package qmibackend_test

import (
	"maps"
	"slices"
	"syscall"
	"testing"
	"time"

	"pgregory.net/rapid"

	"qmitty/qmibackend"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// operations are calls that each begin with a request of another kind.
var operations = map[string]func(*rig) error{
	"send":     (*rig).send,
	"model":    (*rig).askModel,
	"USSD":     func(r *rig) error { return r.ListenUSSD() },
	"routing":  func(r *rig) error { return r.SetRouting(qmibackend.Routing{Storage: wms.NV}) },
	"IMSI":     func(r *rig) error { return errorOf(r.IMSI()) },
	"SIM":      func(r *rig) error { return errorOf(r.SIM()) },
	"SMSC":     func(r *rig) error { return errorOf(r.SMSC()) },
	"network":  func(r *rig) error { return errorOf(r.Network()) },
	"signal":   func(r *rig) error { return errorOf(r.Signal()) },
	"list":     func(r *rig) error { return errorOf(r.List(wms.NV)) },
	"channels": func(r *rig) error { return r.SetChannels([]wms.Range{{First: 50, Last: 50}}) },
	"write":    func(r *rig) error { return errorOf(r.Backend.Write(wms.NV, r.submit(), wms.Unsent)) },
}

func errorOf[Value any](_ Value, err error) error { return err }

// idsEnd are the ways in which the modem comes to refuse our ids. The next operation must not notice.
var idsEnd = map[string]func(*rig){
	"nothing":          func(*rig) {},
	"a restart":        func(r *rig) { r.ctl("restart") },
	"a silent restart": func(r *rig) { r.ctl("restart --silent") },
	"a Sync":           func(r *rig) { r.whileOtherHasDevice(func() { r.other(qmi.CTL, 0, qmi.Sync) }) },
	"a revocation":     func(r *rig) { r.ctl("revoke") },
}

// answersVanish are the ways in which a send or a write takes effect without our learning of it.
var answersVanish = map[string]func(*rig){
	"another program comes": func(r *rig) {
		r.presence.Set(true)
		time.AfterFunc(20*time.Millisecond, func() { r.presence.Set(false) })
	},
	"the modem restarts": func(r *rig) { r.steer("restart") },
	"the link breaks": func(r *rig) {
		r.change(func(d *driver) { d.writeError = syscall.EIO })
		time.AfterFunc(10*time.Second, func() { r.change(func(d *driver) { d.writeError = nil }) })
	},
}

func drawKey[Value any](t *rapid.T, choices map[string]Value, label string) string {
	return rapid.SampledFrom(slices.Sorted(maps.Keys(choices))).Draw(t, label)
}

type modelStep struct{ before, operation, during string }

// TestLinkModel takes a whole backend through random faults. A request that the modem refuses for an unknown id
// is made again, nothing that has taken effect is repeated, and no client id is leaked or taken from another program.
func TestLinkModel(t *testing.T) {
	rapid.Check(t, func(drawn *rapid.T) {
		firmware := setup{
			personality: rapid.SampledFrom([]string{"standard", "no-uim", "dual"}).Draw(drawn, "personality"),
			proxied:     rapid.Bool().Draw(drawn, "proxied"),
		}
		steps := make([]modelStep, rapid.IntRange(1, 10).Draw(drawn, "steps"))
		for i := range steps {
			steps[i].before = drawKey(drawn, idsEnd, "before")
			steps[i].operation = drawKey(drawn, operations, "operation")
			if rapid.IntRange(0, 3).Draw(drawn, "whether the answer is lost") == 3 {
				steps[i].operation = rapid.SampledFrom([]string{"send", "write"}).Draw(drawn, "operation")
				steps[i].during = drawKey(drawn, answersVanish, "during")
			}
		}
		if !t.Run("", func(t *testing.T) { withRig(t, firmware, func(r *rig) { r.follow(steps) }) }) {
			drawn.Fatalf("%+v: %+v", firmware, steps)
		}
	})
}

func (r *rig) follow(steps []modelStep) {
	done := map[string]int{}
	for _, step := range steps {
		idsEnd[step.before](r)
		if step.during != "" {
			r.vanishOnce(answersVanish[step.during])
		}
		err := operations[step.operation](r)
		if step.during == "" {
			r.must(err)
		}
		done[step.operation]++
		r.pass(2 * time.Minute)
		want(r, "messages sent", r.sent(), done["send"])
		want(r, "messages written", r.modem.Inspect().Stored["ME"], done["write"])
	}
	anothers := r.otherClient(qmi.DMS)
	r.Close()
	r.wantClients("map[DMS:1]")
	r.must(r.other(qmi.DMS, anothers, dms.GetModel).Err())
}

// vanishOnce loses the answer to the next send or write that succeeds, and has something happen in its place.
func (r *rig) vanishOnce(happen func(*rig)) {
	r.setQuirk(func(m qmi.Message) []qmi.Message {
		tookEffect := m.Service == qmi.WMS && (m.ID == wms.RawSend || m.ID == wms.RawWrite) && m.TLVs.Err() == nil
		if !tookEffect {
			return []qmi.Message{m}
		}
		r.setQuirk(nil)
		happen(r)
		return nil
	})
}
