package qmibackend

import (
	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

// maxEvents bounds the events that wait to be handled. A network delivers about
// one message a second, and a full store is a few hundred.
const maxEvents = 4096

// Event is something that the modem announces: one of the types below.
type Event interface{ event() }

// Resync says that the modem has connected, or has another SIM. The caller should
// apply its settings again, and list the stores.
type Resync struct{}

// Recheck says that indications may have been lost, or that the routes may be
// out of date. The caller should set the routes again, and list the stores.
type Recheck struct{}

// Stored is a new message in one of the modem's stores. [Backend.Locate] says where.
type Stored struct {
	place wms.Stored
	ims   wms.IMS
}

// StoresChanged says that a store has a new message or is full, but not which store or slot.
// A modem in MBIM mode may announce a message in this way, as well as by [Stored] or instead.
type StoresChanged struct{}

// Transferred is a new message that the modem does not keep.
type Transferred struct {
	Content
	// Ack answers the network. It is nil where the firmware has done that already.
	Ack *Ack
}

// Broadcast is a cell broadcast page.
type Broadcast struct {
	Page pdumode.Page
	// Warning marks an earthquake or tsunami warning, which no filter holds back.
	Warning bool
}

// MemoryFull says that the modem had no room for a message.
type MemoryFull struct{ Storage wms.Storage }

// SMSCChanged says that the service centre's address has changed.
type SMSCChanged struct{}

// Voicemail says whether voice messages are waiting.
type Voicemail struct{ Waiting bool }

// NetworkChanged says that registration, with the network or with IMS, may have changed.
type NetworkChanged struct{}

func (Resync) event()         {}
func (Recheck) event()        {}
func (Stored) event()         {}
func (StoresChanged) event()  {}
func (Transferred) event()    {}
func (Broadcast) event()      {}
func (MemoryFull) event()     {}
func (SMSCChanged) event()    {}
func (Voicemail) event()      {}
func (NetworkChanged) event() {}

// emit queues an event. It never blocks, because it runs on the goroutine that reads from the
// modem, and whoever handles the events may be waiting for a response.
func (b *Backend) emit(event Event) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		return
	}
	select {
	case b.events <- event:
	default:
		b.config.Log.Error().Type("event", event).Msg("the modem floods us with indications; dropped one")
	}
}
