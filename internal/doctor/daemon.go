package doctor

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"qmitty/internal/control"
	"qmitty/internal/report"
)

// daemon is a running qmitty that the doctor reaches through its control socket.
type daemon struct {
	ask     control.Handler
	version string
	// device is empty until the daemon has connected to its modem for the first time.
	device   string
	meOnDisk bool
}

// findDaemons returns the daemons that answer a request for their status.
func findDaemons(handlers []control.Handler) (daemons []*daemon) {
	for _, ask := range handlers {
		var status struct {
			Version string
			MEStore string `json:"me_store"`
			Modem   struct{ Device string }
		}
		d := &daemon{ask: ask}
		if d.request(&status, "status", "--json") == nil {
			d.version = status.Version
			d.meOnDisk = status.MEStore == "disk"
			d.device, _, _ = strings.Cut(status.Modem.Device, " through ")
			daemons = append(daemons, d)
		}
	}
	return daemons
}

// request decodes the daemon's answer into what answer points to.
func (d *daemon) request(answer any, words ...string) error {
	text, err := d.ask(words)
	if err != nil {
		return err
	}
	return json.Unmarshal([]byte(text), answer)
}

// examine has the daemon examine its modem, and carry out the plan.
func (d *daemon) examine(ctx context.Context, plan Plan, c *collector) (found reportData) {
	var err error
	if plan.sends() || plan.Record {
		found, err = d.runJob(ctx, plan, c)
	} else {
		var findings Findings
		err = d.request(&findings, examineRequest)
		c.addAll(findings)
	}
	if err != nil {
		c.add("daemon", failure(err))
	}
	found.Facts = append(found.Facts, report.Fact{Name: "daemon", Value: d.version})
	return found
}

// runJob starts a job in the daemon, and collects its findings until it ends.
func (d *daemon) runJob(ctx context.Context, plan Plan, c *collector) (reportData, error) {
	planJSON, err := toJSON(plan)
	if err != nil {
		return reportData{}, err
	}
	jobID, err := d.ask([]string{startRequest, planJSON})
	if err != nil && !strings.Contains(err.Error(), errBusy.Error()) {
		err = fmt.Errorf("qmitty %s refused the request; restart it, if it is older than this one (it said: %w)", d.version, err)
	}
	if err != nil {
		return reportData{}, err
	}
	// If the cancel fails, the daemon is gone, which the next request shows.
	stop := context.AfterFunc(ctx, func() { _, _ = d.ask([]string{cancelRequest, jobID}) })
	defer stop()
	for {
		var update progress
		if err := d.request(&update, followRequest, jobID); err != nil {
			return reportData{}, fmt.Errorf("it stopped answering; see its log (%w)", err)
		}
		c.addAll(update.Findings)
		if update.ReportData != nil {
			return *update.ReportData, nil
		}
	}
}
