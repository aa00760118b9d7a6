// Package health judges whether a modem can send and receive. 'qmitty doctor',
// 'qmitty ctl health' and the daemon's log all take their verdicts from here.
package health

import (
	"fmt"
	"slices"
	"strings"

	"qmitty/cms"
	"qmitty/internal/mailbox"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// Level says how much a verdict matters. Its value is the exit status that monitoring plug-ins give it.
type Level int

// The levels.
const (
	OK       Level = 0
	Warning  Level = 1 // SMS works, but needs attention.
	Critical Level = 2 // Messages cannot be sent, or cannot be received.
	Unknown  Level = 3 // No daemon could be asked.
)

var levelNames = map[Level]string{OK: "ok", Warning: "warning", Critical: "critical", Unknown: "unknown"}

func (l Level) String() string { return levelNames[l] }

// Check names what a verdict is about.
type Check string

// The checks. Each store has one too, named "store ME" and so on.
const (
	OtherProgramCheck Check = "readers"
	ModemCheck        Check = "modem"
	SIMCheck          Check = "SIM"
	RegistrationCheck Check = "registration"
	SignalCheck       Check = "signal"
	SMSCCheck         Check = "SMSC"
	RoutesCheck       Check = "routes"
	RoomCheck         Check = "room"
)

// Verdict is the result of one check.
type Verdict struct {
	Check  Check
	Level  Level
	Detail string
	// Advice says what to do. It holds no figures, so it stays the same for as long as the fault does.
	Advice string
	// Private says that Detail holds a phone number.
	Private bool
	// Secondary marks a verdict that only the doctor shows. Either an earlier one explains it,
	// as a missing SIM explains a missing network, or it is about a question that SMS can do without.
	Secondary bool
	// Unanswered says that the modem did not answer the question.
	Unanswered bool
}

func ok(detail string) Verdict { return Verdict{Level: OK, Detail: detail} }

func warning(detail, advice string) Verdict {
	return Verdict{Level: Warning, Detail: detail, Advice: advice}
}

func critical(detail, advice string) Verdict {
	return Verdict{Level: Critical, Detail: detail, Advice: advice}
}

// CannotTell is the verdict on a question that failed. It is a warning if the
// modem refused the question, and critical if the modem has stopped answering.
func CannotTell(err error) Verdict {
	verdict := warning("cannot tell: "+err.Error(), cms.Of(err).Advice())
	if cms.Of(err) == cms.MEFailure {
		verdict.Level = Critical
		verdict.Unanswered = true
	}
	return verdict
}

func (v Verdict) String() string {
	if v.Check == OtherProgramCheck {
		return v.Detail
	}
	return fmt.Sprintf("%s: %s", v.Check, v.Detail)
}

// Report is the result of one examination.
type Report struct {
	Verdicts []Verdict
	Facts
}

// Facts are the answers that the verdicts rest on. One that the modem did not give is nil or zero.
type Facts struct {
	SIM      *uim.State
	RadioOff bool
	Network  *nas.Network
	// Signal is the received strength in dBm.
	Signal int
	Routes []wms.Route
	Room   mailbox.Room
}

// Faults returns the verdicts that need attention, the worst first, without those that merely follow from another.
func (r Report) Faults() (faults []Verdict) {
	for _, level := range []Level{Critical, Warning} {
		for _, v := range r.Verdicts {
			if v.Level == level && !v.Secondary {
				faults = append(faults, v)
			}
		}
	}
	return faults
}

// Level returns the level of the worst fault.
func (r Report) Level() Level {
	if faults := r.Faults(); len(faults) > 0 {
		return faults[0].Level
	}
	return OK
}

// Summary names each fault with its advice or, if there is none, gives the main facts.
func (r Report) Summary() string {
	var parts []string
	for _, fault := range r.Faults() {
		if fault.Advice == "" {
			parts = append(parts, fault.String())
		} else {
			parts = append(parts, fmt.Sprintf("%s (%s)", fault, fault.Advice))
		}
	}
	if len(parts) > 0 {
		return strings.Join(parts, "; ")
	}
	for _, v := range r.Verdicts {
		if v.Check == RegistrationCheck || v.Check == SignalCheck {
			parts = append(parts, v.Detail)
		}
	}
	return strings.Join(parts, ", ")
}

func (r Report) verdictOn(check Check) (Verdict, bool) {
	i := slices.IndexFunc(r.Verdicts, func(v Verdict) bool { return v.Check == check })
	if i < 0 {
		return Verdict{}, false
	}
	return r.Verdicts[i], true
}
