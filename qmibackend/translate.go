package qmibackend

import (
	"errors"
	"fmt"
	"time"

	"qmitty/internal/cdma"
	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

// Errors for a message that is refused before it reaches the modem.
var (
	ErrMalformed   = errors.New("the message is malformed")
	ErrUnsupported = errors.New("this modem cannot do that")
)

// Content is a message in 3GPP form, whatever it came as.
type Content struct {
	// Parts holds one PDU, or several for a CDMA message that outgrows one.
	Parts []pdumode.PDU
	// Identity is the same for a CDMA message and its repeats, and zero otherwise.
	Identity uint64
}

// undated stands in for the time stamp that a stored message lacks. It is fixed
// so that the message reads the same every time.
var undated = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

func translate(raw wms.Raw, now time.Time) (content Content) {
	var messages []pdumode.Message
	switch raw.Format {
	case wms.Format3GPP:
		return Content{Parts: []pdumode.PDU{raw.Data}}
	case wms.FormatCDMA:
		messages = cdma.ToGSM(raw.Data, now)
		content.Identity = uint64(cdma.Identify(raw.Data))
	default:
		messages = cdma.Opaque(raw.Data, now)
	}
	for _, message := range messages {
		content.Parts = append(content.Parts, pdumode.NewPDU(pdumode.Address{}, message.Encode()))
	}
	return content
}

// toCDMA decodes a PDU, and encodes what translate makes of it.
func toCDMA(pdu pdumode.PDU, direction pdumode.Direction, translate func(pdumode.Message) (cdma.Message, error)) (wms.Raw, error) {
	message, err := pdumode.Decode(pdu.TPDU(), direction)
	if err != nil {
		return wms.Raw{}, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	raw := wms.Raw{Format: wms.FormatCDMA}
	translated, err := translate(message)
	if err == nil {
		raw.Data, err = translated.Encode()
	}
	if err != nil {
		return raw, fmt.Errorf("%w: %w", ErrUnsupported, err)
	}
	return raw, nil
}

// forStore translates a message for a CDMA store. It keeps the message's reference in the low octet of the CDMA message id.
func forStore(message pdumode.Message) (cdma.Message, error) {
	var id cdma.MessageID
	switch m := message.(type) {
	case pdumode.Submit:
		id = cdma.MessageID(m.Reference)
	case pdumode.Command:
		id = cdma.MessageID(m.Subject)
	}
	return cdma.FromGSM(message, id)
}

// messageIDs numbers outgoing CDMA messages (C.S0015 4.3.1.5).
type messageIDs struct {
	last cdma.MessageID
	used int // how many of the last 256 ids this process has given out
}

// next returns a new id or, for a command, that of the latest message with the reference that it names.
func (ids *messageIDs) next(message pdumode.Message) (cdma.MessageID, error) {
	command, isCommand := message.(pdumode.Command)
	if !isCommand {
		ids.last++
		ids.used = min(ids.used+1, 256)
		return ids.last, nil
	}
	age := uint8(ids.last) - uint8(command.Subject)
	if int(age) >= ids.used {
		return 0, fmt.Errorf("no message with reference %d has been sent since the start", command.Subject)
	}
	return ids.last - cdma.MessageID(age), nil
}
