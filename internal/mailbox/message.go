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

// entry is one message for all its life. The pointer is its identity: its slot
// may change, and another message may have the same octets.
type entry struct {
	// Message has only its Tag while the modem has listed it and we have not read it.
	sms.Message
	stage stage
	order sequence  // when we first knew of it
	slot  slot      // where it is, or last was; zero if it has no index
	store sms.Store // where clients see it, which for the overflow is ME or SM

	ack      *qmibackend.Ack // while it is pending
	identity uint64          // of a CDMA message and its repeats
	parts    []*entry        // the further parts of a long CDMA message

	busy      bool // a request about it is under way
	stale     bool // its slot may hold another by now
	isNew     bool // no port has been told of it yet
	indicated bool // the modem has announced it

	delivery *Delivery   // while it is on its way to a client
	listedOn *Listener   // the last port that it was listed on
	notified []*Listener // the ports that have had a notice of it
}

// Item is a message in a store, as it was when the item was made.
type Item struct {
	sms.Location
	sms.Message
	entry *entry
}

// Is reports whether two items are the same message, wherever each has found it.
func (i Item) Is(other Item) bool { return i.entry == other.entry }
