package mailbox

import "qmitty/qmibackend"

// Idle reports whether the mailbox has dealt with every event so far, with the listing
// that follows a reconnect. Scripts wait for this, so that their verdicts repeat.
func (m *Mailbox) Idle() bool {
	if len(m.Modem.Events()) > 0 {
		return false
	}
	<-m.betweenEvents
	defer m.lock()()
	return m.done == m.queued && !m.scanDue && !m.scanning
}

// nextEvent waits for the modem's next event, and answers [Mailbox.Idle] meanwhile.
func (m *Mailbox) nextEvent() (event qmibackend.Event, open bool) {
	for {
		select {
		case event, open = <-m.Modem.Events():
			return event, open
		case m.betweenEvents <- struct{}{}:
		}
	}
}
