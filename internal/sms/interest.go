package sms

import "qmitty/pdumode"

// Want says which messages of a kind a port asks for.
type Want uint8

// The choices.
const (
	None Want = iota
	// ForTerminal is class 3 alone: what 07.05 calls TE-specific.
	ForTerminal
	All
)

// Covers reports whether messages of a class are asked for.
func (w Want) Covers(class pdumode.Class) bool {
	return w == All || w == ForTerminal && class == pdumode.Class3
}

// Change is a set of things that may be different now.
type Change uint8

// The changes.
const (
	NetworkChanged Change = 1 << iota
	StoresChanged
	// MessageStored says that a short message has arrived, and waits in a store.
	MessageStored
	// ArrivalRefused says that a new message found no room, and stays in the network.
	ArrivalRefused
	// RescanStarted marks the mailbox's periodic look at the modem. Whoever asks the modem then adds no wake-up of its own.
	RescanStarted
)

// Interest says what a port wants to hear of, for each [Kind].
type Interest struct {
	// Direct messages are delivered and not kept. Notices tell of stored ones.
	Direct, Notices [Broadcast + 1]Want
	// Paused says that the port collects its arrivals and shows them later.
	Paused bool
	// ReadsReports says that the port's client looks in "SR".
	ReadsReports bool
	// Changes are those that the port is to be woken for.
	Changes Change
}

// TakesDirectly follows table 1 of 07.05 3.4.1.
func (i Interest) TakesDirectly(message Message) bool {
	kind := message.Kind()
	if i.Direct[kind] == None {
		return false
	}
	class := message.Class()
	if kind == Short && (class == pdumode.Class2 || message.Scheme().Waiting() == pdumode.WaitingStore) {
		return false
	}
	return i.Direct[kind].Covers(class)
}
