package ussd

// Idle reports whether the ports have been given all that the modem has said so far.
// A dialogue's last notice is held back for a moment, in case more indications follow.
func (e *Exchange) Idle() bool {
	idle := make(chan bool, 1)
	check := func() { idle <- len(e.Modem.USSDEvents()) == 0 && (e.dialogue == nil || e.dialogue.finalNotice == nil) }
	select {
	case e.tasks <- check:
		return <-idle
	case <-e.stopped:
		return true
	}
}
