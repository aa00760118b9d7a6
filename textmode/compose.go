package textmode

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"qmitty/charset"
	"qmitty/pdumode"
)

// Draft is a typed body, laid out as the user data of one or more messages.
type Draft struct {
	Parts []pdumode.UserData
	// Dropped counts the characters that the GSM alphabet lacks.
	Dropped int

	params  Params
	lenient bool
}

// Compose reads a body by the rules of 07.05 3.5.1. One that is too long for a
// message is split into at most maxParts, tied together by reference.
func Compose(body []byte, set charset.Set, params Params, maxParts int, reference uint8) (Draft, error) {
	return compose(body, set, Draft{params: params}, maxParts, reference)
}

// ComposeLenient is [Compose], but loses no printable character. A text from
// which the standard would delete one is read as [charset.Set.Guess] reads it, and
// is written in UCS2 if the GSM alphabet cannot hold it.
func ComposeLenient(body []byte, set charset.Set, params Params, maxParts int, reference uint8) (Draft, error) {
	return compose(body, set, Draft{params: params, lenient: true}, maxParts, reference)
}

func compose(body []byte, set charset.Set, draft Draft, maxParts int, reference uint8) (Draft, error) {
	params := draft.params
	if params.First&pdumode.HasHeader != 0 {
		data, err := parseWithHeader(body, params.DCS.Coding())
		draft.Parts = []pdumode.UserData{data}
		return draft, err
	}
	payload, err := draft.payload(body, set)
	if err != nil {
		return draft, err
	}
	if params.DCS.Compressed() {
		maxParts = 1
	}
	draft.Parts = pdumode.Split(draft.params.DCS.Coding(), nil, payload, reference)
	if len(draft.Parts) > maxParts {
		return draft, fmt.Errorf("the text needs %d messages, and the limit is %d", len(draft.Parts), maxParts)
	}
	return draft, nil
}

// payload converts a typed body to septets or octets, as the coding scheme and the terminal's character set ask.
func (d *Draft) payload(body []byte, set charset.Set) (payload []byte, err error) {
	coding := d.params.DCS.Coding()
	switch {
	case set == charset.UTF8 && coding != pdumode.Octets:
		text, _, err := set.Decode(body)
		return d.encodeText(text), err
	case coding == pdumode.Septets && set == charset.UCS2 && d.lenient:
		text, _, err := set.Decode(joinLines(body))
		return d.encodeText(d.printable(text)), err
	case coding == pdumode.Septets:
		return d.septets(body, set)
	}
	payload, err = ParseOctets(body)
	if err == nil && coding == pdumode.UCS2 && len(payload)%2 != 0 {
		err = errors.New("UCS2 text needs four hex digits a character")
	}
	return payload, err
}

func (d *Draft) septets(body []byte, set charset.Set) ([]byte, error) {
	if set == charset.HEX || set == charset.UCS2 {
		body = joinLines(body)
	}
	septets, dropped, err := set.ToGSM(body)
	if dropped > 0 && d.lenient {
		return d.encodeText(d.printable(set.Guess(body))), nil
	}
	d.Dropped = dropped
	return septets, err
}

// encodeText encodes all of a text, and changes the draft's coding scheme to UCS2 if the GSM alphabet lacks a character.
func (d *Draft) encodeText(text string) []byte {
	narrowest, septets := pdumode.EncodeText(text)
	if narrowest == pdumode.Septets && d.params.DCS.Coding() == pdumode.Septets {
		return septets
	}
	d.params.DCS = d.params.DCS.AsUCS2()
	return charset.EncodeUCS2(text)
}

// printable drops byte-order marks and the control characters that the GSM alphabet lacks, and turns a tab into a space.
// Otherwise one stray NUL would move the text to UCS2, which holds less than half as much.
func (d *Draft) printable(text string) string {
	const byteOrderMark = '\uFEFF'
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\t':
			return ' '
		case r == byteOrderMark, unicode.IsControl(r) && !strings.ContainsRune("\r\n\f", r):
			d.Dropped++
			return -1
		}
		return r
	}, text)
}

// parseWithHeader reads a body of hex digits that starts with a user data header, which the terminal has written itself.
func parseWithHeader(body []byte, coding pdumode.Coding) (pdumode.UserData, error) {
	octets, err := ParseOctets(body)
	data := pdumode.UserData{Coding: coding, HasHeader: true, Length: len(octets), Octets: octets}
	switch {
	case err != nil:
		return data, err
	case len(octets) > pdumode.MaxUserData:
		return data, errors.New("user data with a header takes at most 140 octets")
	case data.Header() == nil:
		return data, errors.New("<fo> announces a header that the body does not hold")
	}
	if coding == pdumode.Septets {
		data.Length = len(octets) * 8 / 7
		// Seven bits of filler at the end look the same as a last "@". Filler is the more likely.
		if len(octets)%7 == 0 && bytes.HasSuffix(data.Payload(), []byte{0}) {
			data.Length--
		}
	}
	return data, nil
}

func joinLines(body []byte) []byte {
	return bytes.Join(bytes.FieldsFunc(body, func(r rune) bool { return r == '\r' || r == '\n' }), nil)
}

// ParseOctets reads a body of hex digits, which may run over several lines.
func ParseOctets(body []byte) ([]byte, error) {
	octets, err := hex.AppendDecode(nil, joinLines(body))
	if err != nil {
		return nil, errors.New("the body is not pairs of hex digits")
	}
	return octets, nil
}

// Submit returns one part as an SMS-SUBMIT. The message type in <fo> is ignored, because many programs leave it 0, as the
// example in 07.05 3.5.7 does.
func (d Draft) Submit(part int, to pdumode.Address, reference pdumode.Reference) pdumode.Submit {
	p := d.params
	return pdumode.Submit{
		First: p.First&^p.First.Type() | pdumode.TypeSubmit, Reference: reference, To: to,
		Protocol: p.Protocol, DCS: p.DCS, Validity: p.Period.Value, Data: d.Parts[part],
	}
}

// Deliver returns the first part as an SMS-DELIVER, stamped with <vp> where
// that is a time (07.05 3.3.2) and with now otherwise.
func (d Draft) Deliver(from pdumode.Address, now time.Time) pdumode.Deliver {
	p := d.params
	m := pdumode.Deliver{
		First: p.First, From: from, Protocol: p.Protocol, DCS: p.DCS,
		Time: pdumode.NewTimestamp(now), Data: d.Parts[0],
	}
	if p.First.Type() != pdumode.TypeDeliver {
		m.First = p.First&(pdumode.ReportRequest|pdumode.ReplyPath) | pdumode.NoMoreMessages
	}
	if p.Period.Format == pdumode.AbsoluteValidity {
		m.Time = pdumode.Timestamp(p.Period.Value)
	}
	return m
}
