package blockmode

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"qmitty/cms"
	"qmitty/internal/mailbox"
	"qmitty/internal/sms"
	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

// insertion is an INSERT SMS whose send is under way.
type insertion struct {
	elements  []byte
	reference Reference
}

// Sent returns a channel that receives a function when a send has ended. Call that function to give the terminal the result.
func (mt *MT) Sent() <-chan func() { return mt.sent }

// insert answers INSERT SMS (2.3.4).
func (mt *MT) insert(elements []byte) bool {
	const maxAddress = 11
	what := InsertType(elements[0]) & (Store | Send)
	pdu := pdumode.PDU(slices.Clone(elements[1:]))
	tpdu := pdu.TPDU()
	switch {
	case what == 0 || pdu[0] > maxAddress || len(tpdu) < 2 || len(tpdu) > pdumode.MaxTPDU:
		return false
	case mt.insertion != nil && bytes.Equal(mt.insertion.elements, elements): // a repeat: the terminal has missed our confirmation
		mt.confirmSend()
		return true
	case mt.insertion != nil:
		mt.sendUnable(Busy)
		return true
	}
	tag := wms.Unsent
	if pdumode.FirstOctet(tpdu[0]).Type() == pdumode.TypeDeliver {
		// Terminals may leave the type bits 0 in an SMS-SUBMIT too. A real SMS-DELIVER has a type of address as its third octet.
		if _, err := pdumode.Decode(tpdu, pdumode.ToMobile); err == nil && what == Store && tpdu[2] >= 0x80 {
			tag = wms.Read
		} else { // The modem fills in the message type, as it does the reference.
			tpdu[0] |= byte(pdumode.TypeSubmit)
		}
	}
	var stored mailbox.Item
	var reference Reference
	if what&Store != 0 {
		var err error
		if stored, reference, err = mt.store(pdu, tag); err != nil {
			mt.send(mt.failure(err))
			return true
		}
	}
	if what == Store {
		mt.send(insertComplete.with(byte(reference)))
		return true
	}
	mt.insertion = &insertion{elements: elements, reference: reference}
	mt.confirmSend()
	go mt.submit(pdu, stored, reference)
	return true
}

func (mt *MT) confirmSend() {
	mt.send(requestConfirmed.with(confirmSend, referenceElement, byte(mt.insertion.reference)))
}

// store writes a message to the default store or, if that is full, to the SIM, and gives it a reference.
func (mt *MT) store(pdu pdumode.PDU, tag wms.Tag) (item mailbox.Item, reference Reference, err error) {
	if err := mt.references.refresh(); err != nil {
		return item, 0, err
	}
	if mt.references.free() == 0 {
		return item, 0, cms.MemoryFull
	}
	for _, store := range []sms.Store{mt.mailbox.DefaultStore(), sms.SM} {
		written, writeErr := mt.listener.Write(store, pdu, tag)
		if writeErr == nil {
			return written, mt.references.assign(written), nil
		}
		if err = cmp.Or(err, writeErr); cms.Of(err) != cms.MemoryFull {
			break
		}
	}
	return item, 0, err
}

// submit sends a message from a goroutine of its own, so that the port goes on answering. It finishes even if block mode
// ends.
func (mt *MT) submit(pdu pdumode.PDU, stored mailbox.Item, reference Reference) {
	mr, err := mt.mailbox.Outbox.Send(mt.ctx, false, pdu)
	switch {
	case reference == 0:
	case err == nil:
		mt.mailbox.MarkSent(stored)
	default:
		if kept := mt.mailbox.DeleteItem(stored); kept != nil && !isGone(kept) {
			mt.log.Warn().Err(kept).Msg("a message that could not be sent stays in its store, as not sent")
		}
	}
	mt.sent <- func() {
		mt.insertion = nil
		if err != nil {
			mt.send(append(mt.failure(err), referenceElement, byte(reference)))
		} else {
			mt.send(insertComplete.with(byte(reference), byte(mr)))
		}
	}
}

// failure builds an INSERT SMS FAILURE message, without the reference that may follow.
func (mt *MT) failure(err error) []byte {
	const transferRejected, firstTPCause, firstOwnCode = 21, 128, 256
	cause := mt.causeOf(err)
	code := cms.Of(err)
	refusal, refused := errors.AsType[*wms.SendError](err)
	if !refused || code >= firstOwnCode {
		return insertFailure.with(byte(cause))
	}
	if code >= firstTPCause {
		code = cmp.Or(cms.RPCause(refusal), transferRejected)
	}
	reply := insertFailure.with(byte(TransferFailed), byte(code))
	if refusal.TP != 0 { // TP-FCS is one octet, but figure 2.5.16 gives its element two.
		reply = append(reply, tpFailureElement, 2, byte(refusal.TP), 0)
	}
	return reply
}
