package mailbox

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"qmitty/cms"
	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

// Counts are the messages that have passed since the start.
type Counts struct {
	Sent     uint64 `json:"sent"`
	Received uint64 `json:"received"`
	// Failed counts failed sends by their +CMS ERROR.
	Failed map[cms.Code]uint64 `json:"failed"`
}

// Counts returns the counts so far.
func (m *Mailbox) Counts() Counts {
	defer m.lock()()
	counts := m.counts
	counts.Failed = maps.Clone(counts.Failed)
	return counts
}

// Send gives each part of a message the modem's next TP-MR, sends it, and returns the reference
// of the last. It stops at the first that fails. keepLink says that another message follows soon.
func (m *Mailbox) Send(ctx context.Context, keepLink bool, parts ...pdumode.PDU) (reference pdumode.Reference, err error) {
	defer m.lock()()
	for i, part := range parts {
		reference, err = m.submit(ctx, keepLink || i < len(parts)-1, part, m.reference+1)
		if err != nil && i > 0 {
			return 0, fmt.Errorf("part %d of %d, after the earlier ones went out: %w", i+1, len(parts), err)
		} else if err != nil {
			return 0, err
		}
	}
	return reference, nil
}

// SendPDU sends a client's own octets, and the counter goes on from their TP-MR.
// Zero leaves the numbering to the modem, so it is ours if the firmware will not do it.
func (m *Mailbox) SendPDU(ctx context.Context, keepLink bool, pdu pdumode.PDU) (pdumode.Reference, error) {
	if referenceOf(pdu) == 0 && m.Modem.LeavesReference() {
		return m.Send(ctx, keepLink, pdu)
	}
	defer m.lock()()
	return m.submit(ctx, keepLink, pdu, referenceOf(pdu))
}

func referenceOf(pdu pdumode.PDU) pdumode.Reference {
	if tpdu := pdu.TPDU(); len(tpdu) > 1 {
		return pdumode.Reference(tpdu[1])
	}
	return 0
}

func (m *Mailbox) submit(ctx context.Context, keepLink bool, pdu pdumode.PDU, reference pdumode.Reference) (pdumode.Reference, error) {
	pdu = slices.Clone(pdu)
	if tpdu := pdu.TPDU(); len(tpdu) > 1 {
		tpdu[1] = byte(reference)
	}
	m.reference = reference
	reference, err := ask(m, func() (pdumode.Reference, error) { return m.Modem.Send(ctx, pdu, keepLink) })
	if err == nil {
		m.counts.Sent++
	} else {
		m.counts.Failed[cms.Of(err)]++
	}
	return reference, err
}

// SendStored sends a stored message, to another recipient if one is given, and marks it sent.
// A TP-MR that the client wrote into it serves for its first sending only.
func (m *Mailbox) SendStored(ctx context.Context, keepLink bool, item Item, to *pdumode.Address) (reference pdumode.Reference, err error) {
	pdu := item.PDU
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
	if item.Tag == wms.Unsent && referenceOf(pdu) != 0 {
		reference, err = m.SendPDU(ctx, keepLink, pdu)
	} else {
		reference, err = m.Send(ctx, keepLink, pdu)
	}
	if err == nil {
		m.MarkSent(item)
	}
	return reference, err
}
