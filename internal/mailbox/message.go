package mailbox

import (
	"qmitty/internal/sms"
	"qmitty/qmibackend"
)

// stage is a step in a message's life. docs/delivery.md has the diagram.
type stage uint8

const (
	pending stage = iota // in memory, and still the network's: it waits for our ack
	unsaved              // ours, but only memory holds it
	stored               // in the modem or the state folder
	gone                 // taken by a client, or deleted
	refused              // left to the network, which will send it again
)

// entry is one message, from its arrival until it has gone. Messages are told apart by this
// pointer, because a message may change its slot, and another may have the same octets.
type entry struct {
	// Message has only its Tag while the modem has listed it and we have not read it.
	sms.Message
	stage stage
	// order is when we first knew of the message. A lower value is older.
	order sequence
	// slot is where the message is, or last was. It is zero if the message has never had an index.
	slot slot
	// store is where clients see the message, which for the overflow is ME or SM.
	store sms.Store

	// ack answers the network. It is set only while the network waits for that.
	ack *qmibackend.Ack
	// identity is the same for a CDMA message and the network's repeats of it, and zero for any other message.
	identity uint64
	// parts are the further parts of a CDMA message that is too long for one PDU.
	parts []*entry
	// unsavedFingerprint is set on a message that has been moved out of the modem, until its fingerprint has a file of its own.
	unsavedFingerprint uint64

	// busy says that an operation has reserved the message by [Mailbox.lockEntry].
	busy bool
	// stale says that the modem may have put another message in the slot, which must be read again before it is changed.
	stale bool
	// isNew says that the message has arrived, and has not yet been passed on to the ports.
	isNew bool
	// indicated says that the modem has announced the message, as against our finding it in a listing.
	indicated bool
	// presumedReads counts the calls of [Mailbox.PresumeRead] that still stand. It is zero once a client has read the message.
	presumedReads int

	// delivery is set while the message is on its way straight to a client.
	delivery *Delivery
	// listedOn has the ports whose clients have listed or read the message. They get no direct delivery of it.
	listedOn []*Listener
	// notified are the ports that need no further notice of the message.
	notified []*Listener
}

// Item is a message in a store, as it was when the item was made.
type Item struct {
	sms.Location
	sms.Message
	entry *entry
}

// Is reports whether two items are the same message, wherever each has found it.
func (i Item) Is(other Item) bool { return i.entry == other.entry }
