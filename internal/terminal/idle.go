package terminal

import "qmitty/internal/port"

// IdleQuery asks whether a terminal has shown its client all that it can. A script's
// runner needs to know, so that an unclaimed notice fails the script every time.
type IdleQuery struct {
	// Marker, which may be empty, is written to the port if the terminal is idle.
	Marker []byte
	// Idle gets the answer. It must have room for that.
	Idle chan<- bool
}

func (t *Terminal) answerIdleQuery(query IdleQuery) {
	ussdIdle := t.USSD == nil || t.USSD.Idle()
	drained := t.Port.Drained(t.client.id) // until it is, notify holds deliveries back
	t.notify()
	idle := ussdIdle && drained && len(t.Port.Events()) == 0 && t.notices.pause == nil && t.delivery.receipt == nil
	query.Idle <- idle && t.client.present && t.Port.Write(port.Output{To: t.client.id, Data: query.Marker})
}
