package terminal

import "qmitty/internal/sms"

// blindAfter is how many choices of other stores show that a client will not come for a report.
const blindAfter = 6

// reportHabit follows whether a client ever looks in "SR". gammu-smsd asks for
// +CDSI, and then goes on polling only "SM" and "ME".
type reportHabit struct {
	announced, looked bool
	choices           int // since the first +CDSI
}

func (h reportHabit) blind() bool { return h.choices >= blindAfter && !h.looked }

// comesForReports reports whether a client can be expected to follow a +CDSI to "SR".
// One that puts everything in the SIM cannot: Asterisk reads and deletes the
// index there, whichever store the notice names.
func (t *Terminal) comesForReports() bool {
	onlySIM := t.settings.Stores == [...]sms.Store{sms.SM, sms.SM, sms.SM}
	return t.Strict || t.client.reports.looked || !onlySIM && !t.client.reports.blind()
}

// noteChoice follows +CPMS, and brings the reports to a client that keeps looking elsewhere.
func (t *Terminal) noteChoice(store sms.Store) {
	t.client.reports.looked = t.client.reports.looked || store == sms.SR
	if t.Strict || !t.client.reports.announced || t.client.reports.blind() {
		return
	}
	t.client.reports.choices++
	if t.client.reports.blind() {
		t.apply()
		t.Mailbox.MoveReports()
	}
}
