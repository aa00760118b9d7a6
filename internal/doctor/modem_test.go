package doctor

import (
	"slices"
	"testing"
	"testing/synctest"

	"qmitty/internal/simulator"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

func inMode(mode dms.OperatingMode) func(*qmi.Message) bool {
	return func(m *qmi.Message) bool {
		if m.Service == qmi.DMS && m.ID == dms.GetOperatingMode {
			m.TLVs = qmi.TLVs{qmi.Result(0), qmi.NewTLV(0x01, byte(mode))}
		}
		return true
	}
}

// conditions are modems, and what the doctor must say of each.
var conditions = []struct {
	name, personality string
	commands          []string
	quirk             func(*qmi.Message) bool
	transfers         bool

	check string
	level Level
	words string
	works bool
}{
	{name: "well", check: "registration", level: OK, words: `registered with 00101 "Simulated"`, works: true},
	{name: "roaming", commands: []string{"coverage roaming"}, check: "registration", level: OK, words: "roaming", works: true},
	{name: "no coverage", commands: []string{"coverage off"}, check: "registration", level: Problem, words: "antenna"},
	{
		name: "no information", quirk: refusing(qmi.NAS, nas.ServingSystem, qmi.ErrInfoUnavailable),
		check: "registration", level: Problem, words: "not registered",
	},
	{
		name: "no network", quirk: refusing(qmi.NAS, nas.ServingSystem, qmi.ErrNoNetworkFound),
		check: "registration", level: Problem, words: "no service",
	},
	{
		name: "silent about the network", quirk: func(m *qmi.Message) bool { return m.Service != qmi.NAS || m.ID != nas.ServingSystem },
		check: "registration", level: Warning, words: "did not answer", works: true,
	},
	{
		name:  "silent about more than one thing",
		quirk: func(m *qmi.Message) bool { return m.ID != uim.GetCardStatus && m.ID != wms.GetRoutes },
		check: "SIM", level: Problem, words: "did not answer",
	},
	{
		name: "packets only", commands: []string{"coverage packet-only"},
		check: "registration", level: Warning, words: "neither circuit service nor IMS", works: true,
	},
	{name: "IMS only", commands: []string{"coverage packet-only", "ims 3gpp"}, check: "registration", level: OK, works: true},
	{name: "locked", commands: []string{"sim locked"}, check: "SIM", level: Problem, words: "AT+CPIN"},
	{name: "locked, old", personality: "no-uim", commands: []string{"sim locked"}, check: "SIM", level: Problem, words: "AT+CPIN"},
	{name: "no SIM", personality: "phone", commands: []string{"sim removed"}, check: "SIM", level: Problem, words: "insert a SIM"},
	{name: "SIM inactive", personality: "phone", check: "SIM", level: Problem, words: "the daemon will mend that"},
	{name: "off the air", personality: "phone", check: "registration", level: Problem, words: "the daemon will mend that"},
	{name: "switched off for good", quirk: inMode(dms.PersistentLowPower), check: "registration", level: Problem, words: "AT+CFUN=1;"},
	{name: "offline", quirk: inMode(dms.Offline), check: "registration", level: Problem, words: "AT+CFUN=1,1"},
	{name: "routes store nothing", transfers: true, check: "routes", level: Problem, words: "no class: transferred"},
	{name: "CDMA routes store nothing", personality: "cdma", transfers: true, check: "routes", level: Problem, words: "CDMA: transferred"},
	{name: "class 0 is not kept", personality: "cdma-refused", check: "routes", level: Warning, words: "class 0: acked", works: true},
	{
		name: "one bank is full", personality: "dual", commands: []string{"fill ME --in-use"},
		check: "store ME", level: Warning, words: "255 of 255 used", works: true,
	},
	{
		name: "no WMS client", quirk: refusing(qmi.CTL, qmi.AllocateClient, qmi.ErrClientIDsExhausted),
		check: "modem", level: Problem, words: "restart the modem",
	},
	{name: "hung", commands: []string{"hang"}, check: "modem", level: Problem, words: "no answer"},
}

// Each condition is told, changes nothing, and is told again of its replay.
func TestConditions(t *testing.T) {
	for _, c := range conditions {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, simulator.Config{Personality: c.personality}, c.commands...)
				if c.transfers {
					r.transferAll()
				}
				r.quirk = c.quirk
				result := r.run(t.Context(), Plan{Record: true})
				expect(t, result.Findings, c.check, c.level, c.words)
				if result.Findings.Works() != c.works {
					t.Errorf("the verdict is wrong:\n%s", result.Findings.public())
				}
				for _, id := range []qmi.MessageID{wms.EventReport, wms.RawSend, wms.RawRead, wms.RawWrite, wms.Delete, wms.SetRoutes} {
					if r.asked(id) > 0 {
						t.Errorf("the doctor sent message 0x%X", id)
					}
				}
				if replayed := r.replay(result).examine().public(); replayed != result.Findings.public() {
					t.Errorf("the modem:\n%s\nits replay:\n%s", result.Findings.public(), replayed)
				}
			})
		})
	}
}

// cdc-wdm can come to hand out each message only when a later one is announced.
func TestLaggingAnswersAreNamed(t *testing.T) {
	for _, kind := range []qmi.Kind{qmi.Response, qmi.Indication} {
		for _, behind := range []int{1, 3, 8, 20} {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, simulator.Config{})
				leftOver := qmi.Message{Service: qmi.NAS, Client: 1, Kind: kind, TLVs: qmi.TLVs{qmi.Result(0)}}
				queue := slices.Repeat([]qmi.Message{leftOver}, behind)
				r.quirk = func(m *qmi.Message) bool {
					r.mu.Lock() // the last link's reader may not have ended yet
					defer r.mu.Unlock()
					queue = append(queue, *m)
					*m = queue[0]
					queue = queue[1:]
					return true
				}
				findings := r.examine()
				expect(t, findings, "modem", Problem, "answers lag behind our requests")
				expect(t, findings, "modem", Problem, "cure: restart or replug the modem")
			})
		}
	}
}
