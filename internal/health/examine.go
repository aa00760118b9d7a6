package health

import (
	"cmp"
	"iter"
	"strings"

	"qmitty/cms"
	"qmitty/internal/mailbox"
	"qmitty/internal/sharing"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
)

// Subject is the modem to examine, and what the daemon that serves it knows besides.
type Subject struct {
	Modem *qmibackend.Backend
	// Mailbox is nil if no daemon serves the modem.
	Mailbox *mailbox.Mailbox
	// Shared says that another program chooses the store for new messages.
	Shared bool
	// PINProblem, if set, says why the daemon has not entered the PIN that it was given.
	PINProblem func() string
}

func (s Subject) hasDaemon() bool { return s.Mailbox != nil }

func (s Subject) pinProblem() string {
	if s.PINProblem == nil {
		return ""
	}
	return s.PINProblem()
}

// Connection judges whether the modem can be asked at all.
func (s Subject) Connection() Verdict {
	if !s.Modem.Status().Connected {
		// The backend may just be reconnecting. Any request waits for that, and fails at once if the modem has gone.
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
		verdict = critical(detail, cmp.Or(advice, cms.MEFailure.Advice()))
	}
	verdict.Check = ModemCheck
	return verdict
}

// stillAnswers tells firmware that ignores one question from a modem that hangs, by asking another.
func (s Subject) stillAnswers() bool {
	_, err := s.Modem.Routes()
	return err == nil || qmi.Refused(err)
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
			if verdict.Unanswered && (!check.essential || s.stillAnswers()) {
				verdict.Level = Warning
				verdict.Advice = "SMS may work all the same: try 'qmitty doctor --send-to'"
			}
			verdict.Check = check.name
			verdict.Secondary = offAir || err != nil && !check.essential
			offAir = offAir || check.essential && verdict.Level == Critical
			if !yield(verdict) {
				return
			}
		}
		facts.Room = e.withRoutedStore(s.measureRoom())
		for _, verdict := range judgeRoom(facts.Room) {
			if !yield(verdict) {
				return
			}
		}
	}
}

// serviceChecks lists the checks in order, each before those that its failure would explain.
var serviceChecks = []struct {
	name  Check
	judge func(examination) (Verdict, error)
	// essential marks a check whose failure takes the modem off the air, and so explains the later ones.
	// If the modem refuses or ignores the question of any other check, only the doctor mentions it.
	essential bool
}{
	{name: SIMCheck, judge: examination.judgeSIM, essential: true},
	{name: RegistrationCheck, judge: examination.judgeRegistration, essential: true},
	{name: SignalCheck, judge: examination.judgeSignal},
	{name: SMSCCheck, judge: examination.judgeSMSC},
	{name: RoutesCheck, judge: examination.judgeRoutes},
}
