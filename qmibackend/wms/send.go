package wms

import (
	"context"
	"errors"
	"fmt"
	"time"

	"qmitty/qmibackend/qmi"
)

// sendTimeout is how long a send may take. Four minutes have been seen in poor signal.
const sendTimeout = 300 * time.Second

// ackTimeout is longer than other requests': the answer waits for the network.
const ackTimeout = 15 * time.Second

// LinkTime is how long the link is kept open for the next message, the most that WMS allows.
const LinkTime = 5 * time.Second

// The causes that a network gives for a refusal.
type (
	// RPCause is a cause of the relay layer (24.011 8.2.5.4).
	RPCause uint16
	// TPCause is a cause of the service centre (23.040 9.2.3.22).
	TPCause uint8
	// CDMACause is an SMS_CauseCode of TIA-41.
	CDMACause uint16
)

// SendError is a send that the modem or the network refused.
type SendError struct {
	Code qmi.Error
	// RP and TP are zero where the modem gave none.
	RP RPCause
	TP TPCause
	// CDMA is valid if HasCDMA is set.
	CDMA      CDMACause
	HasCDMA   bool
	Permanent bool
	// Barred says that the SIM's call control forbade the message.
	Barred bool
}

func (e *SendError) Error() string {
	switch {
	case e.HasCDMA:
		return fmt.Sprintf("%v, CDMA cause %d", e.Code, e.CDMA)
	case e.RP != 0 || e.TP != 0:
		return fmt.Sprintf("%v, RP cause %d, TP cause %d", e.Code, e.RP, e.TP)
	}
	return e.Code.Error()
}

func (e *SendError) Unwrap() error { return e.Code }

// Send submits a message and returns the id that the modem gave it. Some
// firmware gives none.
func (c Client) Send(ctx context.Context, raw Raw, keepLink bool, ims IMS) (id uint16, hasID bool, err error) {
	request := qmi.TLVs{qmi.NewTLV(0x01, byte(raw.Format)).Long(raw.Data)}
	switch {
	case keepLink && raw.Format == FormatCDMA: // follow-on counts only on a dedicated channel
		request = append(request, qmi.NewTLV(0x10, 1, 0), qmi.NewTLV(0x11, 1))
	case keepLink:
		request = append(request, qmi.NewTLV(0x12, byte(LinkTime/time.Second)))
	}
	response, err := c.CallWithin(ctx, sendTimeout, RawSend, append(request, ims.tlvs(0x13)...)...)
	if code, refused := errors.AsType[qmi.Error](err); refused {
		return 0, false, decodeSendError(code, response)
	}
	f := response.Get(0x01)
	id = f.U16()
	return id, f.Err() == nil, err
}

func decodeSendError(code qmi.Error, response qmi.TLVs) *SendError {
	const byCallControl = 0
	causes := response.Get(0x12)
	cdmaCause := response.Get(0x10)
	blocked := response.Get(0x14)
	return &SendError{
		Code:      code,
		RP:        RPCause(causes.U16()),
		TP:        TPCause(causes.U8()),
		CDMA:      CDMACause(cdmaCause.U16()),
		HasCDMA:   cdmaCause.Present(),
		Permanent: response.Get(0x13).Bool() || response.Get(0x11).Bool(),
		Barred:    blocked.Present() && blocked.U8() == byCallControl,
	}
}

// Refusal is the reason for a negative acknowledgement, in both protocols' terms.
type Refusal struct {
	RP        RPCause
	TP        TPCause
	CDMA      CDMACause
	Permanent bool
}

// Ack answers the network for a transferred message: positively if refusal is nil.
func (c Client) Ack(transfer Transfer, refusal *Refusal, ims IMS) error {
	const (
		temporaryClass = 2
		permanentClass = 3
	)
	mode := transfer.Format.Mode()
	request := qmi.TLVs{qmi.NewTLV(0x01).U32(transfer.Transaction).U8(byte(mode)).Bool(refusal == nil)}
	switch {
	case refusal == nil:
	case mode == Mode3GPP:
		request = append(request, qmi.NewTLV(0x11, byte(refusal.RP), byte(refusal.TP)))
	case refusal.Permanent:
		request = append(request, qmi.NewTLV(0x10, permanentClass, byte(refusal.CDMA)))
	default:
		request = append(request, qmi.NewTLV(0x10, temporaryClass, byte(refusal.CDMA)))
	}
	_, err := c.CallWithin(context.Background(), ackTimeout, SendAck, append(request, ims.tlvs(0x12)...)...)
	return err
}
