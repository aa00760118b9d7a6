package mailbox

import (
	"slices"

	"qmitty/pdumode"
)

// intercept is a caller of [Mailbox.Intercept] that waits for its message.
type intercept struct {
	match  func(pdumode.PDU) bool
	caught chan struct{}
}

// Intercept swallows the first arrival that matches, and then closes caught. No port hears
// of the message, and no store keeps it. The self-test uses this. match must not block.
func (m *Mailbox) Intercept(match func(pdumode.PDU) bool) (caught <-chan struct{}, stop func()) {
	defer m.lock()()
	own := &intercept{match: match, caught: make(chan struct{})}
	m.intercepts = append(m.intercepts, own)
	return own.caught, func() {
		defer m.lock()()
		m.intercepts = slices.DeleteFunc(m.intercepts, func(other *intercept) bool { return other == own })
	}
}

// intercepted takes a message for whoever waits for it, and reports whether anyone did.
func (m *Mailbox) intercepted(e *entry) bool {
	i := slices.IndexFunc(m.intercepts, func(waiting *intercept) bool { return waiting.match(e.PDU) })
	if i < 0 {
		return false
	}
	defer close(m.intercepts[i].caught)
	m.intercepts = slices.Delete(m.intercepts, i, i+1)
	m.discard(e)
	m.accept(e)
	return true
}
