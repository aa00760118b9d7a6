package doctor

import (
	"context"
	"fmt"
	"strings"

	"qmitty/internal/health"
)

// checkModem adds a finding on each thing that SMS depends on, and reports whether the modem could be reached.
func (x examination) checkModem(ctx context.Context) (reached bool) {
	if connection := x.subject.Connection(); connection.Level != health.OK {
		x.add(string(connection.Check), unreachable(connection))
		return false
	}
	modem := x.subject.Modem
	status := modem.Status()
	maker, _ := modem.Manufacturer()
	model, _ := modem.Model()
	x.add("modem", fine(strings.TrimSpace(fmt.Sprintf("%s %s on %s", maker, model, status.Device))))
	x.add("WMS", fine("version "+status.WMS.String()))
	for verdict := range x.subject.Examine(&health.Facts{}) {
		x.add(string(verdict.Check), findingOf(verdict))
		if ctx.Err() != nil {
			break
		}
	}
	return true
}

var levels = map[health.Level]Level{health.OK: OK, health.Warning: Warning, health.Critical: Problem}

func findingOf(verdict health.Verdict) Finding {
	return Finding{Level: levels[verdict.Level], Detail: verdict.Detail, Cure: verdict.Advice, Private: verdict.Private}
}

// unreachable is the finding on a modem that is absent, or that another program holds. Even the second
// is a problem, because a doctor that cannot ask the modem cannot say that SMS can work.
func unreachable(connection health.Verdict) Finding {
	return problem(connection.Detail, connection.Advice)
}
