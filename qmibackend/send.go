package qmibackend

import (
	"context"
	"errors"
	"fmt"

	"qmitty/internal/cdma"
	"qmitty/pdumode"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// ErrNoResult marks a send that was submitted but never answered. The message
// may have gone out, so it must not be repeated without a person's or a
// client's say-so.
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
	return ask(b, func(s *session) (pdumode.Reference, error) {
		raw, reference := wms.Raw{Format: wms.Format3GPP, Data: pdu}, pdumode.Reference(pdu.TPDU()[1])
		if s.outgoingMode() == wms.ModeCDMA {
			var err error
			raw, err = toCDMA(pdu, pdumode.FromMobile, func(m pdumode.Message) (cdma.MessageID, error) {
				id, err := b.ids.next(m)
				reference = pdumode.Reference(id)
				return id, err
			})
			if err != nil {
				return 0, err
			}
		}
		id, hasID, err := s.wms.Send(ctx, raw, keepLink, b.config.IMS)
		switch {
		case err != nil && !qmi.Refused(err):
			return 0, fmt.Errorf("%w: %w", ErrNoResult, err)
		case hasID && raw.Format == wms.Format3GPP: // the modem has put in a reference of its own
			reference = pdumode.Reference(id)
		}
		return reference, err
	})
}

// outgoingMode chooses the protocol for a send. With both at hand it is asked
// anew each time, as the modem roams between networks.
func (s *session) outgoingMode() wms.Mode {
	config := s.backend.config
	switch {
	case config.Format == Format3GPP:
		return wms.Mode3GPP
	case config.Format == Format3GPP2:
		return wms.ModeCDMA
	case len(s.modes) == 1:
		return s.modes[0]
	}
	switch ready, _ := s.wms.Ready(); ready {
	case wms.Ready3GPP:
		return wms.Mode3GPP
	case wms.ReadyCDMA:
		return wms.ModeCDMA
	}
	if mode, available := s.wms.IMSMode(); available && config.IMS != wms.IMSNo {
		return mode
	}
	if network, _ := s.nas.Network(); network.Radio == nas.CDMA || network.Radio == nas.EVDO {
		return wms.ModeCDMA
	}
	return wms.Mode3GPP
}
