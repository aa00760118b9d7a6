package sms

import "qmitty/pdumode"

// Want says which messages of one [Kind] a port asks for.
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

// Change is a set of flags for what has changed in the modem or the stores, and may call for a notice to a client.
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

// Interest is a port's +CNMI setting in the mailbox's terms: which arrivals it wants, for each [Kind], and in what way.
type Interest struct {
	// Direct are the messages to be delivered whole and not kept. Notices are those to be announced by their index in a
	// store.
	Direct, Notices [Broadcast + 1]Want
	// Paused says that the port queues its arrivals and shows them later, as under +CNMI's mode 0.
	Paused bool
	// ReadsReports says that the port's client looks in "SR".
	ReadsReports bool
	// Changes are the changes that the port is to be woken for.
	Changes Change
}

// TakesDirectly reports whether the port wants a message delivered whole. Messages of class 2, and waiting indications that
// ask to be stored, always go to a store (07.05 3.4.1, table 1).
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
