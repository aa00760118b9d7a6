package qmibackend

import (
	"bytes"
	"maps"
	"slices"
	"sync"
	"time"

	"qmitty/pdumode"
	"qmitty/qmibackend/internal/link"
	"qmitty/qmibackend/internal/tunnel"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// News turns what the transport announces beside QMI into events.
func (s *session) News(news link.News) {
	b := s.backend
	b.indications.count(news.Source)
	switch news.Kind {
	case link.StoresChanged:
		b.emit(StoresChanged{})
	case link.NetworkChanged:
		s.registrationChanged()
	case link.SIMChanged:
		s.simChanged()
	}
}

// receiveUnstored announces a message that the transport has handed over, unless WMS has done so already.
func (b *Backend) receiveUnstored(news link.News) {
	b.indications.count(news.Source)
	if b.config.Passive || isType0(wms.Raw{Format: wms.Format3GPP, Data: news.PDU.TPDU()}) {
		return
	}
	if b.duplicates.isFirst(news.PDU, fromTransport) {
		b.emit(Transferred{Content: Content{Parts: []pdumode.PDU{news.PDU}}})
	}
}

// IsCopyOfTransfer reports whether a new message in a store has already come as [Transferred]. Firmware with an SMS
// service of its own may hand a message over there and store it too. Each transfer accounts for one copy, so ask only once.
//
// In the other order both count, because such firmware may be about to delete the stored one.
func (b *Backend) IsCopyOfTransfer(pdu pdumode.PDU) bool {
	b.duplicates.mu.Lock()
	defer b.duplicates.mu.Unlock()
	return b.duplicates.pair(pdu, fromWMS)
}

const (
	// duplicateTimeout is how long the second announcement of a message may lag behind the first.
	// It leaves time for a periodic listing to find a stored copy that was not announced.
	duplicateTimeout = 2 * time.Minute
	// maxUnpaired bounds the announcements whose duplicate may still come.
	maxUnpaired = 256
)

// source says who has announced a message.
type source uint8

const (
	fromWMS source = iota
	fromTransport
)

// duplicateFilter drops the second announcement of a message that is in no store. Where the firmware
// has an SMS client of its own, such a message may be announced by WMS, by the transport, or by both in either order.
type duplicateFilter struct {
	mu       sync.Mutex
	unpaired []announcement // the oldest first
}

type announcement struct {
	tpdu []byte
	from source
	at   time.Time
}

// isFirst reports whether an announcement is of a new message, and if so remembers it.
func (f *duplicateFilter) isFirst(pdu pdumode.PDU, from source) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.pair(pdu, from) {
		return false
	}
	f.unpaired = f.unpaired[max(0, len(f.unpaired)+1-maxUnpaired):]
	f.unpaired = append(f.unpaired, announcement{tpdu: bytes.Clone(pdu.TPDU()), from: from, at: time.Now()})
	return true
}

// pair removes one announcement of this message by the other source, and reports whether there was any. So two equal
// messages stay two. Only TPDUs are compared, as WMS may leave the service centre out. The caller holds the lock.
func (f *duplicateFilter) pair(pdu pdumode.PDU, from source) bool {
	f.unpaired = slices.DeleteFunc(f.unpaired, func(a announcement) bool { return time.Since(a.at) > duplicateTimeout })
	i := slices.IndexFunc(f.unpaired, func(a announcement) bool { return a.from != from && bytes.Equal(a.tpdu, pdu.TPDU()) })
	if i < 0 {
		return false
	}
	f.unpaired = slices.Delete(f.unpaired, i, i+1)
	return true
}

// indicationCounts says how many indications have come, by name.
type indicationCounts struct {
	mu     sync.Mutex
	counts map[string]int
}

func (c *indicationCounts) count(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.counts == nil {
		c.counts = map[string]int{}
	}
	c.counts[name]++
}

// The names of the indications that announce messages.
const (
	WMSIndication         = "WMS event report"
	StoreStatusIndication = tunnel.StoreStatusSource
	ReadIndication        = tunnel.ReadSource
)

func indicationName(m qmi.Message) string {
	if m.Service == qmi.WMS && m.ID == wms.EventReport {
		return WMSIndication
	}
	return "QMI " + m.Service.String()
}

// Indications says how many indications have come since the start, by a name for people.
// Which of them a modem in MBIM mode sends is up to its firmware.
func (b *Backend) Indications() map[string]int {
	b.indications.mu.Lock()
	defer b.indications.mu.Unlock()
	return maps.Clone(b.indications.counts)
}
