// Package outbox sends for all ports and modes, and keeps the modem's one TP-MR counter.
package outbox

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"qmitty/cms"
	"qmitty/internal/sms"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

// Outbox is the sending side of one modem. Its methods may be called from any goroutine.
type Outbox struct {
	modem   *qmibackend.Backend
	centres *Centres

	mu        sync.Mutex
	reference pdumode.Reference // the last TP-MR
	sent      uint64
	lastSent  time.Time
	failed    map[cms.Code]uint64
}

// New returns an outbox whose first TP-MR is 1.
func New(modem *qmibackend.Backend, centres *Centres) *Outbox {
	centres.modem = modem
	return &Outbox{modem: modem, failed: map[cms.Code]uint64{}, centres: centres}
}

// Counts returns how many sends have succeeded, and how many have failed with each +CMS ERROR.
func (o *Outbox) Counts() (sent uint64, failed map[cms.Code]uint64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.sent, maps.Clone(o.failed)
}

// LastSent returns when a send last succeeded, or the zero time.
func (o *Outbox) LastSent() time.Time {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.lastSent
}

// Send gives each part of a message the next TP-MR, sends it, and returns the reference of
// the last. It stops at the first that fails. keepLink says that another message follows soon.
func (o *Outbox) Send(ctx context.Context, keepLink bool, parts ...pdumode.PDU) (reference pdumode.Reference, err error) {
	for i, part := range parts {
		reference, err = o.submit(ctx, keepLink || i < len(parts)-1, o.withNextReference(part))
		if err != nil && i > 0 {
			return 0, fmt.Errorf("part %d of %d, after the earlier ones went out: %w", i+1, len(parts), err)
		} else if err != nil {
			return 0, err
		}
	}
	return reference, nil
}

// SendPDU sends a client's own octets, and the counter goes on from their TP-MR. A TP-MR of zero asks the modem to choose one,
// so it is filled in here if the firmware is known not to do that.
func (o *Outbox) SendPDU(ctx context.Context, keepLink bool, pdu pdumode.PDU) (pdumode.Reference, error) {
	switch reference := referenceOf(pdu); {
	case reference != 0:
		o.mu.Lock()
		o.reference = reference
		o.mu.Unlock()
	case o.modem.LeavesReference():
		pdu = o.withNextReference(pdu)
	}
	return o.submit(ctx, keepLink, pdu)
}

// SendStored sends a stored message, to another recipient if one is given.
// A TP-MR that the client wrote into it is kept only the first time that it is sent.
func (o *Outbox) SendStored(ctx context.Context, keepLink bool, stored sms.Message, to *pdumode.Address) (pdumode.Reference, error) {
	if !stored.Tag.Outgoing() {
		return 0, fmt.Errorf("%w: that is a received message", cms.NotAllowed)
	}
	pdu := stored.PDU
	message, err := pdumode.Decode(pdu.TPDU(), pdumode.FromMobile)
	switch submit, isSubmit := message.(pdumode.Submit); {
	case to != nil && err != nil:
		return 0, fmt.Errorf("%w: %w", cms.InvalidPDU, err)
	case to != nil && isSubmit: // a command keeps its address (07.05 3.5.2)
		submit.To = *to
		pdu = pdu.WithTPDU(submit.Encode())
	case isSubmit && submit.To.Value == "":
		return 0, fmt.Errorf("%w: the message has no recipient", cms.InvalidPDU)
	}
	if stored.Tag == wms.Unsent && referenceOf(pdu) != 0 {
		return o.SendPDU(ctx, keepLink, pdu)
	}
	return o.Send(ctx, keepLink, pdu)
}

func referenceOf(pdu pdumode.PDU) pdumode.Reference {
	if tpdu := pdu.TPDU(); len(tpdu) > 1 {
		return pdumode.Reference(tpdu[1])
	}
	return 0
}

// withNextReference returns a copy with the next TP-MR.
func (o *Outbox) withNextReference(pdu pdumode.PDU) pdumode.PDU {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.reference++
	pdu = slices.Clone(pdu)
	if tpdu := pdu.TPDU(); len(tpdu) > 1 {
		tpdu[1] = byte(o.reference)
	}
	return pdu
}

func (o *Outbox) submit(ctx context.Context, keepLink bool, pdu pdumode.PDU) (pdumode.Reference, error) {
	defer o.centres.noteSending(pdu)()
	reference, err := o.modem.Send(ctx, pdu, keepLink)
	if err == nil {
		o.centres.noteSent(pdu, reference)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if err == nil {
		o.sent++
		o.lastSent = time.Now()
	} else {
		o.failed[cms.Of(err)]++
	}
	return reference, err
}
