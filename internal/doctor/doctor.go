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

// Patient says what to look at.
type Patient struct {
	// Root is "/", except in tests.
	Root string
	// Device may be empty, for the one modem present.
	Device string
	Access qmibackend.Access
	// Modem is how to reach it, if Dial is set already.
	Modem qmibackend.Config
	// Daemons reach the qmittys that may be using it.
	Daemons []control.Handler
}

// Order says what to do beyond looking.
type Order struct {
	// SendTo, unless empty, is where the self-test sends its message.
	SendTo pdumode.Address `json:"send_to"`
	// Wait is how long the self-test waits for its message to come back.
	Wait time.Duration `json:"wait"`
	// Record takes down the frames for a report.
	Record bool `json:"record"`
}

func (o Order) sends() bool { return o.SendTo.Value != "" }

// Check says what is wrong with an order, if anything.
func (o Order) Check() error {
	if !o.sends() {
		return nil
	}
	if o.Wait < time.Second || o.Wait > maxWait {
		return errors.New("--wait must be from 1s to 30m")
	}
	_, err := pdumode.ParseAddress(o.SendTo.Value, o.SendTo.Type)
	return err
}

// Result is all that a run has learnt.
type Result struct {
	Findings Findings
	evidence evidence
}

// evidence is what a report holds besides the findings.
type evidence struct {
	Facts     []report.Fact    `json:"facts"`
	Recording report.Recording `json:"recording"`
}

// Report returns the report of a run that was recorded, by this version of qmitty.
func (r Result) Report(version string) report.Report {
	facts := append([]report.Fact{{Name: "qmitty", Value: version}}, r.evidence.Facts...)
	return report.Report{Facts: facts, Findings: r.Findings.public(), Recording: r.evidence.Recording}
}

// Run looks at the machine and then, if that can be done safely, at the modem:
// through the daemon that serves it, or else directly. show, if set, sees each
// finding as it is made.
func Run(ctx context.Context, p Patient, order Order, show func(Finding)) Result {
	h := &host{Patient: p, notes: &notes{show: show}}
	daemon := h.examine(ctx)
	facts := h.facts()
	var found evidence
	switch {
	case daemon != nil:
		found = daemon.visit(ctx, order, h.notes)
	case h.findings.Works():
		found = visitAlone(ctx, h.Modem, order, h.notes)
	case order.sends():
		h.add(sendStep, notSent())
	}
	found.Facts = append(facts, found.Facts...)
	return Result{Findings: h.findings, evidence: found}
}

// attemptTime is long enough to record a daemon's next attempt to connect.
const attemptTime = 3 * time.Second

// visit is the work on the modem, which runs in whichever process has it open.
type visit struct {
	*notes
	subject health.Subject
	post    Post
}

// run carries out an order. It returns the modem's facts, if the order is to record.
func (v visit) run(ctx context.Context, order Order) (facts []report.Fact) {
	reached := v.examine(ctx)
	switch {
	case order.Record && reached:
		facts = v.survey(ctx)
		if v.subject.Mailbox != nil || !order.sends() {
			v.noteIndicationsSoFar()
		}
	case order.Record && v.subject.Mailbox != nil:
		time.Sleep(attemptTime)
	}
	if ctx.Err() != nil {
		v.add("doctor", interrupted())
	} else if order.sends() {
		v.selfTest(ctx, order)
	}
	return facts
}

func interrupted() Finding { return problem("interrupted", "run it again, and let it finish") }

// survey draws out the answers that a replay needs.
func (v visit) survey(ctx context.Context) []report.Fact {
	if err := v.subject.Modem.Survey(ctx); err != nil {
		v.add("report", warning("the modem was not asked everything: "+err.Error(), "make the report again"))
		return nil
	}
	return []report.Fact{
		{Name: "maker", Value: textOrError(v.subject.Modem.Manufacturer())},
		{Name: "model", Value: textOrError(v.subject.Modem.Model())},
		{Name: "firmware", Value: textOrError(v.subject.Modem.Revision())},
	}
}

func textOrError(text string, err error) string {
	if err != nil {
		return "unknown: " + err.Error()
	}
	return text
}
