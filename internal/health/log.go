package health

import (
	"slices"

	"github.com/rs/zerolog"
)

// faultLog writes one line when a fault begins and one when it ends.
type faultLog struct {
	log zerolog.Logger
	// open holds the faults that have been logged and have not ended.
	open []Verdict
}

// sameFault ignores the detail, which may hold a figure that changes while the fault lasts.
func sameFault(a, b Verdict) bool {
	return a.Check == b.Check && a.Level == b.Level && a.Advice == b.Advice
}

func (l *faultLog) update(report Report) {
	before := l.open
	l.open = report.Faults()
	for _, fault := range l.open {
		if !slices.ContainsFunc(before, func(known Verdict) bool { return sameFault(known, fault) }) {
			l.logBeginning(fault)
		}
	}
	if len(before) > 0 && len(l.open) == 0 {
		l.log.Info().Stringer("health", OK).Msg("SMS is well again: " + report.Summary())
		return
	}
	for _, fault := range before {
		now, judged := report.verdictOn(fault.Check)
		// A report on the stores has a verdict on the room only while that is short.
		roomIsBack := !judged && fault.Check == RoomCheck && len(report.Room.Stores) > 0
		switch {
		case roomIsBack, judged && now.Level == OK:
			l.log.Info().Stringer("health", report.Level()).Msgf("%s is well again, but another fault remains", fault.Check)
		case !judged || now.Secondary: // A worse fault hides this one. It stays open, so as not to be logged twice.
			l.open = append(l.open, fault)
		}
	}
}

func (l *faultLog) logBeginning(fault Verdict) {
	heading := "SMS needs attention: "
	if fault.Level == Critical {
		heading = "SMS cannot work: "
	}
	l.log.Warn().Stringer("health", fault.Level).Str("advice", fault.Advice).Msg(heading + fault.String())
}
