package terminal

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"qmitty/atparser"
	"qmitty/cms"
	"qmitty/internal/outbox"
	"qmitty/internal/sms"
	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
	"qmitty/textmode"
)

// sending is the state that a port keeps from one send to the next.
type sending struct {
	concatenation uint8     // the reference of the last long message
	linkUntil     time.Time // when +CMMS=1 falls back to 0
}

// trimPDU drops the line ends and NULs that some programs put around a PDU's hex digits.
func trimPDU(body []byte) []byte { return bytes.Trim(body, "\r\n\x00") }

// askPDU prompts for a PDU of the length that the command gave.
func (t *Terminal) askPDU(a *args, length int, then func(pdumode.PDU) error) error {
	if err := a.end(); err != nil {
		return err
	}
	return t.askBody(func(body []byte) error {
		pdu, err := pdumode.ParseHex(trimPDU(body), length)
		if err != nil {
			return fmt.Errorf("%w: %w", cms.InvalidPDU, err)
		}
		return then(pdu)
	})
}

func (a *args) pduLength() int { return a.number(1, pdumode.MaxTPDU, required) }

// askText prompts for a text, splits it into at most maxParts messages, and calls then with them.
func (t *Terminal) askText(a *args, maxParts int, then func(textmode.Draft) error) error {
	if err := a.end(); err != nil {
		return err
	}
	return t.askBody(func(body []byte) error {
		t.sending.concatenation++
		draft, err := t.compose(body, maxParts, t.sending.concatenation)
		if err != nil {
			return err
		}
		return then(draft)
	})
}

// sendMessage is +CMGS.
func (t *Terminal) sendMessage(a *args) error {
	if !t.textMode() {
		return t.askPDU(a, a.pduLength(), func(pdu pdumode.PDU) error {
			return t.showSendResult(t.Mailbox.Outbox.SendPDU(t.ctx, t.keepLink() != 0, pdu))
		})
	}
	return t.sendText(a, a.recipient(t.settings.Charset, false))
}

// sendText prompts for a text and sends it, in as many parts as it needs.
func (t *Terminal) sendText(a *args, to pdumode.Address) error {
	parts := outbox.MaxParts
	if t.Strict {
		parts = 1
	}
	return t.askText(a, parts, func(draft textmode.Draft) error {
		pdus := make([]pdumode.PDU, len(draft.Parts))
		for part := range pdus {
			pdus[part] = pdumode.NewPDU(pdumode.Address{}, draft.Submit(part, to, 0).Encode())
		}
		return t.send(pdus...)
	})
}

// sendPart is Quectel's +QCMGS and SIMCom's +CMGSEX, which send one part of a long text that the client has split itself:
// <da>[,<toda>][,<reference>,<part>,<total>]. With a part of 0, or a total below 2, the text is a message by itself.
func (t *Terminal) sendPart(a *args) error {
	if !t.textMode() {
		return adviceError{error: cms.NotAllowed, advice: "this command belongs to text mode; send AT+CMGF=1 first"}
	}
	if len(a.params) == 4 { // <toda> is left out together with its comma
		a.params = slices.Insert(slices.Clone(a.params), 1, atparser.Param{})
	}
	to := a.address(t.settings.Charset, false)
	if len(a.params) <= 2 {
		return t.sendText(a, to)
	}
	reference := a.octet(required)
	part := a.octet(required)
	total := a.octet(required)
	if part == 0 || total < 2 {
		return t.sendText(a, to)
	}
	if part > total {
		a.fail("is less than the number of the part")
	}
	return t.askText(a, 1, func(draft textmode.Draft) error {
		submit := draft.Submit(0, to, 0)
		header := submit.Data.Header().With(pdumode.Concatenation, reference, total, part)
		submit.Data = pdumode.NewUserData(submit.Data.Coding, header, submit.Data.Payload())
		if len(submit.Data.Octets) > pdumode.MaxUserData {
			return fmt.Errorf("%w: a part holds 153 characters of the GSM alphabet, 67 of UCS2 or 134 octets", cms.InvalidText)
		}
		return t.send(pdumode.NewPDU(pdumode.Address{}, submit.Encode()))
	})
}

// sendCommand is +CMGC.
func (t *Terminal) sendCommand(a *args) error {
	if !t.textMode() {
		return t.sendMessage(a)
	}
	command := pdumode.Command{
		First: pdumode.FirstOctet(a.octet(int(pdumode.TypeCommand))), Type: pdumode.CommandType(a.octet(0)),
		Protocol: pdumode.ProtocolID(a.octet(0)), Subject: pdumode.Reference(a.octet(0)), To: a.address(t.settings.Charset, true),
	}
	if err := a.end(); err != nil {
		return err
	}
	if command.First.Type() != pdumode.TypeCommand {
		return fmt.Errorf("%w: <fo> is not that of a command", cms.InvalidText)
	}
	return t.askBody(func(body []byte) (err error) {
		if command.Data, err = textmode.ParseOctets(body); err != nil || len(command.Data) > pdumode.MaxCommandData {
			return fmt.Errorf("%w: command data is at most %d octets, in hex", cms.InvalidText, pdumode.MaxCommandData)
		}
		return t.send(pdumode.NewPDU(pdumode.Address{}, command.Encode()))
	})
}

// sendStored is +CMSS.
func (t *Terminal) sendStored(a *args) error {
	var to *pdumode.Address
	index := a.index()
	if a.has() {
		to = new(a.address(t.settings.Charset, false))
	}
	if err := a.end(); err != nil {
		return err
	}
	item, err := t.listener.Stored(sms.Location{Store: t.store(forWriting), Index: index})
	if err != nil {
		return err
	}
	reference, err := t.Mailbox.Outbox.SendStored(t.ctx, t.keepLink() != 0, item.Message, to)
	if err == nil {
		t.Mailbox.MarkSent(item)
	}
	return t.showSendResult(reference, err)
}

func (t *Terminal) send(parts ...pdumode.PDU) error {
	return t.showSendResult(t.Mailbox.Outbox.Send(t.ctx, t.keepLink() != 0, parts...))
}

// showSendResult shows the reference of a message that has gone out, or returns the error of one that has not.
func (t *Terminal) showSendResult(reference pdumode.Reference, err error) error {
	t.sending.linkUntil = time.Now().Add(wms.LinkTime)
	if err != nil {
		return err
	}
	// Unlike other answers this one is never dropped for lack of room, as after an ERROR the client would send the message again.
	t.show(t.framed(fmt.Sprintf("%s: %d", t.current, reference)))
	return nil
}

// keepLink returns the value of +CMMS, which keeps the radio link open between sends.
// The value 1 falls back to 0 once the link has been idle too long (07.05 3.5.6).
func (t *Terminal) keepLink() int {
	if t.settings.KeepLink == 1 && !t.sending.linkUntil.IsZero() && time.Now().After(t.sending.linkUntil) {
		t.settings.KeepLink = 0
	}
	return t.settings.KeepLink
}

func (t *Terminal) setKeepLink(a *args) error {
	err := assign(2, func(s *Settings) *int { return &s.KeepLink })(t, a)
	if err == nil {
		t.sending.linkUntil = time.Time{}
	}
	return err
}

func (t *Terminal) readKeepLink(*args) error { return t.answer("%d", t.keepLink()) }

// writeMessage is +CMGW.
func (t *Terminal) writeMessage(a *args) error {
	if !t.textMode() {
		length := a.pduLength()
		stated := a.has()
		tag := statTags[t.stat(a, statAll-1, statUnsent)]
		return t.askPDU(a, length, func(pdu pdumode.PDU) error {
			if !stated && isIncoming(pdu.TPDU()) {
				tag = wms.Unread
			}
			return t.write(pdu, tag)
		})
	}
	address := a.recipient(t.settings.Charset, true)
	stat := statUnsent
	if describesDeliver(t.settings.Params) {
		stat = statUnread
	}
	tag := statTags[t.stat(a, statAll-1, stat)]
	return t.askText(a, 1, func(draft textmode.Draft) error {
		var message pdumode.Message = draft.Deliver(address, t.Now())
		if tag.Outgoing() {
			message = draft.Submit(0, address, 0)
		}
		smsc, _ := t.modem.SMSC() // without one, the modem's is used when the message is sent
		return t.write(pdumode.NewPDU(smsc, message.Encode()), tag)
	})
}

func (t *Terminal) write(pdu pdumode.PDU, tag wms.Tag) error {
	item, err := t.listener.Write(t.store(forWriting), pdu, tag)
	if err != nil {
		return err
	}
	return t.answer("%d", item.Index)
}
