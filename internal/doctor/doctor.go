// Package doctor finds out whether SMS can work on this machine, and what to do
// if not. Unless it is asked for a self-test, it changes nothing and sends nothing.
package doctor

import (
	"context"
	"errors"
	"time"

	"qmitty/internal/control"
	"qmitty/internal/health"
	"qmitty/internal/report"
	"qmitty/pdumode"
	"qmitty/qmibackend"
)

// Target says which machine and modem to examine.
type Target struct {
	// Root is where /sys and /proc are found. It is "/", except in tests.
	Root string
	// Device may be empty, for the one modem present.
	Device string
	Access qmibackend.Access
	// Modem holds the backend's settings. If its Dial is set, the doctor uses that and does not look for a device.
	Modem qmibackend.Config
	// Daemons are the control sockets of the daemons that may be serving the modem.
	Daemons []control.Handler
}

// Plan says what the doctor is to do besides its checks.
type Plan struct {
	// SendTo, unless empty, is where the self-test sends its message.
	SendTo pdumode.Address `json:"send_to"`
	// Wait is how long the self-test waits for its message to come back.
	Wait time.Duration `json:"wait"`
	// Record keeps the QMI frames for a report.
	Record bool `json:"record"`
}

func (p Plan) sends() bool { return p.SendTo.Value != "" }

// Check says what is wrong with a plan, if anything.
func (p Plan) Check() error {
	if !p.sends() {
		return nil
	}
	if p.Wait < time.Second || p.Wait > maxWait {
		return errors.New("--wait must be from 1s to 30m")
	}
	_, err := pdumode.ParseAddress(p.SendTo.Value, p.SendTo.Type)
	return err
}

// Result is all that a run has learnt.
type Result struct {
	Findings   Findings
	reportData reportData
}

// reportData is what a report holds besides the findings.
type reportData struct {
	Facts     []report.Fact    `json:"facts"`
	Recording report.Recording `json:"recording"`
}

// Report returns the report of a run whose plan had Record set. version is qmitty's own.
func (r Result) Report(version string) report.Report {
	facts := append([]report.Fact{{Name: "qmitty", Value: version}}, r.reportData.Facts...)
	return report.Report{Facts: facts, Findings: r.Findings.public(), Recording: r.reportData.Recording}
}

// Run looks at the machine and then, if that can be done safely, at the modem:
// through the daemon that serves it, or else directly. show, if set, sees each
// finding as it is made.
func Run(ctx context.Context, target Target, plan Plan, show func(Finding)) Result {
	h := &host{Target: target, collector: &collector{show: show}}
	daemon := h.examine(ctx)
	facts := h.facts()
	var found reportData
	switch {
	case daemon != nil:
		found = daemon.examine(ctx, plan, h.collector)
	case h.findings.Works():
		found = examineDirectly(ctx, h.Modem, plan, h.collector)
	case plan.sends():
		h.add(sendStep, notSent())
	}
	found.Facts = append(facts, found.Facts...)
	return Result{Findings: h.findings, reportData: found}
}

// reconnectTime is how long a report waits if the daemon has no modem, so that it records the next attempt to connect.
const reconnectTime = 3 * time.Second

// examination is the part of the doctor's work that needs the modem. It runs in the daemon if there is one, and otherwise in the doctor.
type examination struct {
	*collector
	subject   health.Subject
	messenger Messenger
}

// run carries out a plan. If that asks for a report, it returns the modem's maker, model and firmware.
func (x examination) run(ctx context.Context, plan Plan) (facts []report.Fact) {
	reached := x.checkModem(ctx)
	switch {
	case plan.Record && reached:
		facts = x.survey(ctx)
		if x.subject.Mailbox != nil || !plan.sends() {
			x.noteIndicationsSoFar()
		}
	case plan.Record && x.subject.Mailbox != nil:
		time.Sleep(reconnectTime)
	}
	if ctx.Err() != nil {
		x.add("doctor", interrupted())
	} else if plan.sends() {
		x.selfTest(ctx, plan)
	}
	return facts
}

func interrupted() Finding { return problem("interrupted", "run it again, and let it finish") }

// survey asks the modem every question whose answer a replay of the report needs.
func (x examination) survey(ctx context.Context) []report.Fact {
	if err := x.subject.Modem.Survey(ctx); err != nil {
		x.add("report", warning("the modem was not asked everything: "+err.Error(), "make the report again"))
		return nil
	}
	return []report.Fact{
		{Name: "maker", Value: textOrError(x.subject.Modem.Manufacturer())},
		{Name: "model", Value: textOrError(x.subject.Modem.Model())},
		{Name: "firmware", Value: textOrError(x.subject.Modem.Revision())},
	}
}

func textOrError(text string, err error) string {
	if err != nil {
		return "unknown: " + err.Error()
	}
	return text
}
