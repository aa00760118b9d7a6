package qmibackend

import (
	"sync/atomic"

	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

// isType0 reports whether a transfer is a "short message type 0", which a mobile
// acknowledges but neither shows nor stores (23.040 9.2.3.9).
func isType0(raw wms.Raw) bool {
	const type0 pdumode.ProtocolID = 0x40
	if raw.Format != wms.Format3GPP {
		return false
	}
	message, _ := pdumode.Decode(raw.Data, pdumode.ToMobile) // what cannot be read is kept
	deliver, ok := message.(pdumode.Deliver)
	return ok && deliver.Protocol == type0
}

// maxType0Acks bounds the acks for type 0 messages in flight. A network sends one
// message at a time, and repeats any that gets no ack.
const maxType0Acks = 16

// type0Acks acknowledges type 0 messages, which are not announced to the caller.
type type0Acks struct {
	*clients
	inFlight atomic.Int32
}

// discard acknowledges a type 0 message, unless that is done or is another program's to do.
func (t *type0Acks) discard(ack *Ack) {
	config := t.backend.config
	config.Log.Debug().Msg("discarded a type 0 message")
	if ack == nil || config.Shared || config.Passive || t.inFlight.Load() >= maxType0Acks {
		return
	}
	t.inFlight.Add(1)
	go func() { // its response comes through the goroutine that has called us
		defer t.inFlight.Add(-1)
		if err := ack.Accept(); err != nil {
			config.Log.Warn().Err(err).Msg("cannot acknowledge a type 0 message")
		}
	}()
}
