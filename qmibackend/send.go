package qmibackend

import (
	"context"
	"errors"
	"fmt"

	"qmitty/internal/cdma"
	"qmitty/pdumode"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// ErrNoResult marks a send that was submitted but never answered. The message
// may have gone out, so it must not be repeated unless a person or a
// client asks for that.
var ErrNoResult = errors.New("the send got no result, and the message may have gone out")

// Send submits an SMS-SUBMIT or an SMS-COMMAND and waits for the network's
// answer. Sends queue, one at a time. keepLink says that another follows soon.
func (b *Backend) Send(ctx context.Context, pdu pdumode.PDU, keepLink bool) (pdumode.Reference, error) {
	if len(pdu.TPDU()) < 2 {
		return 0, ErrMalformed
	}
	if ctx.Err() != nil {
		return 0, ctx.Err()
	}
	select {
	case b.sending <- struct{}{}:
		defer func() { <-b.sending }()
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	return ask(b, func(s *session) (pdumode.Reference, error) { return s.send(ctx, pdu, keepLink) })
}

// send sends a message in the protocol of the last send, which saves asking the modem each time. With its
// network indications off, the modem can move to another network unannounced. So after a failure the protocol
// is chosen again, and a message that never left is sent once more if the choice has changed.
func (s *session) send(ctx context.Context, pdu pdumode.PDU, keepLink bool) (pdumode.Reference, error) {
	remembered, known := s.format.remembered()
	if !known {
		return s.sendAs(ctx, s.format.choose(), pdu, keepLink)
	}
	reference, err := s.sendAs(ctx, remembered, pdu, keepLink)
	if err == nil {
		return reference, nil
	}
	s.format.invalidate()
	if neverLeft(err) {
		if mode := s.format.choose(); mode != remembered {
			return s.sendAs(ctx, mode, pdu, keepLink)
		}
	}
	return reference, err
}

// neverLeft reports whether a send failed before anything went on the air.
func neverLeft(err error) bool {
	return errors.Is(err, ErrUnsupported) || qmi.Unsupported(err) || qmi.Is(err,
		qmi.ErrNetworkUnsupported, qmi.ErrNetworkNotReady, qmi.ErrNoNetworkFound, qmi.ErrNoRadio, qmi.ErrDeviceNotReady,
		qmi.ErrInvalidArgument, qmi.ErrInvalidOperation, qmi.ErrEncoding, qmi.ErrSMSCAddress)
}

func (s *session) sendAs(ctx context.Context, mode wms.Mode, pdu pdumode.PDU, keepLink bool) (pdumode.Reference, error) {
	raw, reference, err := s.backend.encode(mode, pdu)
	if err != nil {
		return 0, err
	}
	id, hasID, err := s.submit(ctx, raw, keepLink)
	switch {
	case err != nil && !qmi.Refused(err) && !qmi.MayRepeat(err):
		return 0, fmt.Errorf("%w: %w", ErrNoResult, err)
	case hasID && mode == wms.Mode3GPP: // the modem has put in a reference of its own
		reference = pdumode.Reference(id)
	}
	if err == nil {
		s.backend.leavesReference.Store(!hasID && mode == wms.Mode3GPP)
	}
	return reference, err
}

// submit hands a message to the modem. If we have chosen IMS and the modem says that IMS is not there, nothing has left,
// so it goes again without the flag. After any other failure it may have left, and is not repeated.
func (s *session) submit(ctx context.Context, raw wms.Raw, keepLink bool) (id uint16, hasID bool, err error) {
	ims := s.ims.choose()
	defer s.checkIfSlow().Stop()
	id, hasID, err = s.wms.Send(ctx, raw, keepLink, ims)
	if refused(err) {
		s.ims.invalidate()
	}
	flagWasOurs := ims != s.backend.config.IMS
	if flagWasOurs && qmi.Is(err, qmi.ErrInvalidOperation) {
		return s.wms.Send(ctx, raw, keepLink, wms.IMSUnstated)
	}
	return id, hasID, err
}

// LeavesReference reports whether the last message went out with the TP-MR that
// it was given. Most firmware puts in one of its own.
func (b *Backend) LeavesReference() bool { return b.leavesReference.Load() }

// encode lays a PDU out for a protocol, and returns the reference that it has there.
func (b *Backend) encode(mode wms.Mode, pdu pdumode.PDU) (wms.Raw, pdumode.Reference, error) {
	if mode != wms.ModeCDMA {
		return wms.Raw{Format: wms.Format3GPP, Data: pdu}, pdumode.Reference(pdu.TPDU()[1]), nil
	}
	var reference pdumode.Reference
	raw, err := toCDMA(pdu, pdumode.FromMobile, func(message pdumode.Message) (cdma.Message, error) {
		id, err := b.ids.next(message)
		if err != nil {
			return cdma.Message{}, err
		}
		translated, err := cdma.ForNetwork(message, id)
		reference = pdumode.Reference(translated.Bearer.Identifier.ID)
		return translated, err
	})
	return raw, reference, err
}
