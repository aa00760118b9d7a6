package doctor

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"qmitty/internal/control"
	"qmitty/internal/report"
)

// daemon is a running qmitty, as a doctor sees it.
type daemon struct {
	ask     control.Handler
	version string
	// device is empty until the daemon has met its modem.
	device   string
	meOnDisk bool
}

// reachDaemons returns those that answer.
func reachDaemons(handlers []control.Handler) (daemons []*daemon) {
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

// visit has the daemon carry out an order.
func (d *daemon) visit(ctx context.Context, order Order, n *notes) (found evidence) {
	var err error
	if order.sends() || order.Record {
		found, err = d.carryOut(ctx, order, n)
	} else {
		var findings Findings
		err = d.request(&findings, examineRequest)
		n.addAll(findings)
	}
	if err != nil {
		n.add("daemon", failure(err))
	}
	found.Facts = append(found.Facts, report.Fact{Name: "daemon", Value: d.version})
	return found
}

func (d *daemon) carryOut(ctx context.Context, order Order, n *notes) (evidence, error) {
	orderJSON, err := toJSON(order)
	if err != nil {
		return evidence{}, err
	}
	ticket, err := d.ask([]string{startRequest, orderJSON})
	if err != nil && !strings.Contains(err.Error(), errBusy.Error()) {
		err = fmt.Errorf("qmitty %s would not take the order; restart it, if it is older than this one (it said: %w)", d.version, err)
	}
	if err != nil {
		return evidence{}, err
	}
	// If the cancel fails, the daemon is gone, which the next request shows.
	stop := context.AfterFunc(ctx, func() { _, _ = d.ask([]string{cancelRequest, ticket}) })
	defer stop()
	for {
		var told news
		if err := d.request(&told, followRequest, ticket); err != nil {
			return evidence{}, fmt.Errorf("it stopped answering; see its log (%w)", err)
		}
		n.addAll(told.Findings)
		if told.Evidence != nil {
			return *told.Evidence, nil
		}
	}
}
