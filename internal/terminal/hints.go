package terminal

import (
	"cmp"
	"slices"
	"time"

	"qmitty/internal/port"
	"qmitty/internal/sms"
)

// pollInterval is the longest pause after which a client still counts as one that polls for its messages.
const pollInterval = time.Minute

// storeHintDelay is how long a client that finds one store empty has to look in the other, as gammu does at once.
const storeHintDelay = 2 * time.Second

// hints records which hints about a misconfigured client a port has logged. Each is logged once.
type hints struct {
	notices bool // the hint about +CNMI has been logged
	// storeHint logs that the client overlooks a store. It is set while that hint waits, and stays set once it is logged.
	storeHint  *time.Timer
	overlooked sms.Store // the store that has the unread messages
	// searched holds the stores in which one client has looked, and searcher says which client that is.
	searcher port.Client
	searched map[sms.Store]bool
}

// suggestStore explains, once, a client that finds nothing because it never looks in the store where its messages are.
func (t *Terminal) suggestStore() {
	t.noteSearch()
	if t.hints.storeHint != nil {
		return
	}
	empty := t.store(forReading)
	other, found := t.Mailbox.UnreadElsewhere(empty)
	if !found || t.hints.searched[other] || !slices.Contains(sms.Writable, empty) {
		return
	}
	suggested := empty
	if other == sms.SM { // Class 2 goes there whatever +CPMS says.
		suggested = sms.MT
	}
	log := t.Log
	t.hints.overlooked = other
	t.hints.storeHint = time.AfterFunc(storeHintDelay, func() {
		log.Warn().Msgf(`the client finds %s empty, while unread messages wait in %s; `+
			`if it never looks there, start qmitty with --init 'AT+CPMS="%[3]s","%[3]s","%[3]s"'`, empty, other, suggested)
	})
}

// noteSearch records the store in which the client looks now, and withdraws a hint that this proves wrong.
func (t *Terminal) noteSearch() {
	h := &t.hints
	if h.searched == nil || h.searcher != t.client.id {
		h.searcher = t.client.id
		h.searched = map[sms.Store]bool{}
	}
	for _, store := range cmp.Or(t.settings.Stores[forReading], sms.ME).Parts() {
		h.searched[store] = true
	}
	if h.storeHint != nil && h.searched[h.overlooked] && h.storeHint.Stop() {
		h.storeHint = nil
	}
}

// notePoll records that the client has looked for messages by itself.
func (t *Terminal) notePoll() {
	t.client.lastPoll = time.Now()
	t.client.pollOverdue = nil
	t.noteSearch()
}

// suggestNotices explains, once, why a client that only waits on the port hears nothing of a message that has been stored.
// A client that has looked for messages lately may be polling, so for it the hint waits until its next poll is overdue.
func (t *Terminal) suggestNotices() {
	asked := t.client.sentCNMI || t.settings.Notices.Messages != 0 || t.block != nil
	if t.hints.notices || !t.client.present || asked {
		return
	}
	if wait := time.Until(t.client.lastPoll.Add(pollInterval)); wait > 0 {
		t.client.pollOverdue = time.After(wait)
		return
	}
	t.hints.notices = true
	t.Log.Warn().Msg(`a message was stored, but the client is not told, as it has not sent AT+CNMI; if it waits for messages, ` +
		`start qmitty with --init 'AT+CNMI=2,1' for a notice of each, or --init 'AT+CMGF=1;+CNMI=2,2' for the text itself`)
}
