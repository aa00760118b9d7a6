package health

import (
	"iter"
	"strings"

	"qmitty/internal/mailbox"
	"qmitty/internal/sharing"
	"qmitty/qmibackend"
)

// Subject is the modem to examine, and what the daemon that serves it knows besides.
type Subject struct {
	Modem *qmibackend.Backend
	// Mailbox is nil if no daemon serves the modem.
	Mailbox *mailbox.Mailbox
	// PINProblem, if set, says why the daemon has not entered the PIN that it was given.
	PINProblem func() string
}

func (s Subject) served() bool { return s.Mailbox != nil }

func (s Subject) pinProblem() string {
	if s.PINProblem == nil {
		return ""
	}
	return s.PINProblem()
}

// Connection judges whether the modem can be asked at all.
func (s Subject) Connection() Verdict {
	if !s.Modem.Status().Connected {
		// A request waits for a session that is only being renewed, and fails at once if the modem has gone.
		_, _ = s.Modem.OperatingMode()
	}
	return s.lastKnownConnection()
}

// lastKnownConnection is Connection without any waiting.
func (s Subject) lastKnownConnection() Verdict {
	status := s.Modem.Status()
	if program := s.Modem.Holder(); program != "" {
		proxy := sharing.QMIProxy
		if status.Device != "" && !status.Traits.RoutesAreOurs { // Only a modem in MBIM mode keeps its routes to itself.
			proxy = sharing.MBIMProxy
		}
		return HeldBy(program, proxy)
	}
	verdict := ok(status.Device)
	if !status.Connected {
		// The backend's errors carry their advice after a semicolon.
		detail, advice, _ := strings.Cut(status.Problem.Error(), "; ")
		verdict = critical(detail, advice)
	}
	verdict.Check = ModemCheck
	return verdict
}

// HeldBy is the verdict on another program that keeps the device open. It is only a
// warning, because the modem goes on storing messages, and qmitty catches up afterwards.
func HeldBy(program string, proxy sharing.Proxy) Verdict {
	verdict := warning(program+" has the device open, and qmitty must wait while it does", "stop it, or put both behind "+string(proxy))
	verdict.Check = OtherProgramCheck
	return verdict
}

// examination is one round of questions to a modem.
type examination struct {
	Subject
	*Facts
}

// Examine asks a connected modem about all that SMS depends on, and changes nothing.
// It yields each verdict as it is made, and fills in facts on the way.
func (s Subject) Examine(facts *Facts) iter.Seq[Verdict] {
	e := examination{Subject: s, Facts: facts}
	return func(yield func(Verdict) bool) {
		offAir := false
		for _, check := range serviceChecks {
			verdict, err := check.judge(e)
			if err != nil {
				verdict = CannotTell(err)
			}
			if verdict.Unanswered && !check.essential {
				verdict.Level = Warning
			}
			verdict.Check = check.name
			verdict.Secondary = offAir || err != nil && !check.essential
			offAir = offAir || check.essential && verdict.Level == Critical
			if !yield(verdict) {
				return
			}
		}
		facts.Room = s.measureRoom()
		for _, verdict := range judgeRoom(facts.Room) {
			if !yield(verdict) {
				return
			}
		}
	}
}

// serviceChecks has causes before their effects.
var serviceChecks = []struct {
	name  Check
	judge func(examination) (Verdict, error)
	// essential marks a check whose failure takes the modem off the air, and so explains the later ones.
	// Firmware that refuses or ignores any other question may still do SMS, so that is no fault.
	essential bool
}{
	{name: SIMCheck, judge: examination.judgeSIM, essential: true},
	{name: RegistrationCheck, judge: examination.judgeRegistration, essential: true},
	{name: SignalCheck, judge: examination.judgeSignal},
	{name: SMSCCheck, judge: examination.judgeSMSC},
	{name: RoutesCheck, judge: examination.judgeRoutes},
}
