package terminal

import (
	"slices"
	"time"

	"qmitty/internal/sms"
)

// pollInterval is the longest pause after which a client still counts as one that polls for its messages.
const pollInterval = time.Minute

// hints records which hints about a misconfigured client a port has logged. Each is logged once.
type hints struct {
	otherStore bool
	notices    bool
}

// suggestStore explains, once, a client that finds nothing because it looks in the wrong store.
func (t *Terminal) suggestStore() {
	if t.hints.otherStore {
		return
	}
	empty := t.store(forReading)
	other, found := t.Mailbox.UnreadElsewhere(empty)
	if !found || !slices.Contains(sms.Writable, empty) {
		return
	}
	t.hints.otherStore = true
	cure := empty
	if other == sms.SM { // class 2 goes there whatever +CPMS says
		cure = sms.MT
	}
	t.Log.Warn().Msgf(`the client finds %s empty, while unread messages wait in %s; `+
		`if it never looks there, start qmitty with --init 'AT+CPMS="%[3]s","%[3]s","%[3]s"'`, empty, other, cure)
}

// notePoll records that the client has looked for messages by itself.
func (t *Terminal) notePoll() { t.client.lastPoll = time.Now() }

// suggestNotices explains, once, why a client that only waits on the port hears nothing of a message that has been stored.
func (t *Terminal) suggestNotices() {
	asked := t.client.sentCNMI || t.settings.Notices.Messages != 0 || t.block != nil
	polls := time.Since(t.client.lastPoll) < pollInterval
	if t.hints.notices || !t.client.present || asked || polls {
		return
	}
	t.hints.notices = true
	t.Log.Warn().Msg(`a message was stored, but the client is not told, as it has not sent AT+CNMI; if it waits for messages, ` +
		`start qmitty with --init 'AT+CNMI=2,1' for a notice of each, or --init 'AT+CMGF=1;+CNMI=2,2' for the text itself`)
}
