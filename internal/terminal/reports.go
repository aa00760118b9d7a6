package terminal

import "qmitty/internal/sms"

// ignoresSRAfter is how often a client may choose other stores, after a +CDSI, before it counts as one that never looks in "SR".
const ignoresSRAfter = 6

// reportTracker tracks whether a client fetches status reports from the store "SR". gammu-smsd asks for +CDSI notices, but
// then polls only "SM" and "ME", so its reports have to be put there.
type reportTracker struct {
	announced bool // it has been sent a +CDSI
	choseSR   bool // it has chosen "SR" for reading
	choices   int  // how often it has chosen a store since the first +CDSI
}

func (r reportTracker) ignoresSR() bool { return r.choices >= ignoresSRAfter && !r.choseSR }

// fetchesReports reports whether a client can be expected to fetch a report from "SR" after a +CDSI. One that has set all
// three stores to "SM" cannot: Asterisk reads and deletes the index in the SIM, whichever store the notice names.
func (t *Terminal) fetchesReports() bool {
	onlySIM := t.settings.Stores == [...]sms.Store{sms.SM, sms.SM, sms.SM}
	return t.Strict || t.client.reports.choseSR || !onlySIM && !t.client.reports.ignoresSR()
}

// noteStoreChoice records the store that +CPMS has chosen for reading. Once a client has shown that it never looks in "SR", the
// reports there are moved to the store for arrivals.
func (t *Terminal) noteStoreChoice(store sms.Store) {
	t.client.reports.choseSR = t.client.reports.choseSR || store == sms.SR
	if t.Strict || !t.client.reports.announced || t.client.reports.ignoresSR() {
		return
	}
	t.client.reports.choices++
	if t.client.reports.ignoresSR() {
		t.apply()
		t.Mailbox.MoveReports()
	}
}
