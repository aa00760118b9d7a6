package doctor

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/rs/zerolog"

	"qmitty/internal/simulator"
	"qmitty/qmibackend"
)

func (r *rig) runOverMBIM(plan Plan) Result {
	dial := qmibackend.ThroughMBIM(func() (qmibackend.Link, error) {
		link, err := r.modem.Dial()
		return qmibackend.Link{ReadWriteCloser: link, Name: "sim", Device: "sim", Node: "sim"}, err
	})
	return Run(r.Context(), Target{Root: "/", Device: "sim", Modem: qmibackend.Config{Log: zerolog.Nop(), Dial: dial}}, plan, nil)
}

func TestTheSelfTestOverMBIMSaysWhichIndicationsCame(t *testing.T) {
	for personality, want := range map[string]string{
		"mbim":        "since the send: MBIM Store Status (1), WMS event report (1)\n",
		"mbim-wms":    "since the send: WMS event report (1)\n",
		"mbim-native": "since the send: MBIM Store Status (1)\n",
	} {
		synctest.Test(t, func(t *testing.T) {
			plan := sendTo("+12025550100")
			plan.Record = true
			result := newRig(t, simulator.Config{Personality: personality}).runOverMBIM(plan)
			if slices.ContainsFunc(result.Findings, func(f Finding) bool { return f.Level != OK }) {
				t.Errorf("%s:\n%s", personality, result.Findings.public())
			}
			expect(t, result.Findings, deleteStep, OK, "in no store")
			if report := string(result.Report("test").Bytes()); !strings.Contains(report, want) {
				t.Errorf("%s: the report lacks %q:\n%s", personality, want, result.Findings.public())
			}
		})
	}
}

func TestAMessageThatNoIndicationAnnouncesIsAWarning(t *testing.T) {
	finding := judgeIndications(map[string]int{"QMI NAS": 2, qmibackend.WMSIndication: 0}, true)
	if finding.Level != Warning || !strings.Contains(finding.Detail, "QMI NAS (2), so only a listing") {
		t.Errorf("got %+v", finding)
	}
}

func TestAnMBIMModemWithoutQMI(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		result := newRig(t, simulator.Config{Personality: "mbim-no-qmi"}).runOverMBIM(Plan{})
		expect(t, result.Findings, "modem", Problem, "this MBIM modem offers no QMI")
	})
}
