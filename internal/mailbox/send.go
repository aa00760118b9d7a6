package mailbox

import (
	"context"
	"fmt"
	"maps"

	"qmitty/cms"
	"qmitty/pdumode"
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
	m.mu.Lock()
	defer m.mu.Unlock()
	return Counts{m.counts.Sent, m.counts.Received, maps.Clone(m.counts.Failed)}
}

// Send sends the parts of a message and returns the reference of the last. It
// stops at the first that fails. keepLink says that another message follows soon.
func (m *Mailbox) Send(ctx context.Context, keepLink bool, parts ...pdumode.PDU) (reference pdumode.Reference, err error) {
	for i, part := range parts {
		reference, err = m.Modem.Send(ctx, part, keepLink || i < len(parts)-1)
		m.countSend(err)
		if err != nil && i > 0 {
			return 0, fmt.Errorf("part %d of %d, after the earlier ones went out: %w", i+1, len(parts), err)
		} else if err != nil {
			return 0, err
		}
	}
	return reference, nil
}

func (m *Mailbox) countSend(err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err == nil {
		m.counts.Sent++
	} else {
		m.counts.Failed[cms.Of(err)]++
	}
}

// SendStored sends a stored message, to another recipient if one is given, and marks it sent.
func (m *Mailbox) SendStored(ctx context.Context, keepLink bool, location Location, to *pdumode.Address) (pdumode.Reference, error) {
	item, err := m.Read(location)
	if err != nil {
		return 0, err
	}
	if !item.Tag.Outgoing() {
		return 0, fmt.Errorf("%w: that is a received message", cms.NotAllowed)
	}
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
	reference, err := m.Send(ctx, keepLink, pdu)
	if err == nil {
		m.MarkSent(item)
	}
	return reference, err
}
