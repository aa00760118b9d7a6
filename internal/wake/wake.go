// Package wake lets one goroutine tell another that there is work for it, without ever blocking.
package wake

// Signal puts a value in a channel of capacity one, unless one is already waiting there. Any number of signals that
// come while the receiver is busy therefore wake it once, and it must then look for all the work that has piled up.
// A nil channel is never signalled.
func Signal(channel chan<- struct{}) {
	select {
	case channel <- struct{}{}:
	default:
	}
}
