package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"qmitty/internal/control"
	"qmitty/internal/daemon"
	"qmitty/internal/escape"
	"qmitty/internal/health"
	"qmitty/internal/options"
)

// healthTimeout leaves the daemon time to say that its modem is silent, and still ends before a monitoring system's 10 s.
const healthTimeout = daemon.HealthTimeout + 2500*time.Millisecond

func defineHealth(o *options.Set) func() error {
	target := defineTarget(o)
	return func() error {
		var answer daemon.Health
		output, err := target.ask(healthTimeout, "health")
		if err == nil {
			err = json.Unmarshal([]byte(output), &answer)
		}
		if err != nil {
			return printHealth(health.Unknown, err.Error())
		}
		return printHealth(answer.Code, answer.Summary)
	}
}

// printHealth prints the one line of a monitoring plug-in. In that line a bar would start the performance data.
func printHealth(level health.Level, summary string) error {
	summary = strings.ReplaceAll(escape.Line(summary), "|", "/")
	fmt.Printf("SMS %s: %s\n", strings.ToUpper(level.String()), summary)
	return exitStatus(level)
}

func defineStatus(o *options.Set) func() error {
	var asJSON, asMetrics bool
	o.Switch("json", "Print JSON.", &asJSON)
	o.Switch("prometheus", "Print metrics for node_exporter's textfile collector.", &asMetrics)
	target := defineTarget(o)
	return func() error {
		switch {
		case asJSON && asMetrics:
			return usageError{errors.New("give either --json or --prometheus")}
		case asJSON:
			return target.print(control.Timeout, "status", "--json")
		case asMetrics:
			return printMetrics(target)
		}
		return target.print(control.Timeout, "status")
	}
}

// printMetrics prints metrics even if there is no daemon, so that a collector's file never goes on saying that all is well.
func printMetrics(target *ctlTarget) error {
	var status *daemon.Status
	output, err := target.ask(control.Timeout, "status", "--json")
	if err == nil {
		err = json.Unmarshal([]byte(output), &status)
	}
	if err == nil && status.Health.Level == "" {
		err = errors.New("the daemon is older than this command; restart it")
	}
	if err != nil {
		status = nil
	}
	stateDir, absErr := filepath.Abs(filepath.Dir(target.socket))
	_, printErr := fmt.Print(prometheusText(stateDir, status))
	return errors.Join(err, absErr, printErr)
}
