package cdma

import (
	"fmt"
	"strconv"
	"strings"

	"qmitty/pdumode"
)

const (
	// displayAtOnce is the display mode of a message that GSM would send as class 0.
	displayAtOnce = 0
	// noVoicemail stands in for the count of voice messages in a message that is not a voice mail notice.
	noVoicemail = -1

	// These GSM coding schemes switch the voice mail indicator on and off, and have the message stored (23.038 clause 4).
	voicemailWaiting pdumode.DCS = 0xD8
	voicemailNone    pdumode.DCS = 0xD0
)

// voicemails returns the number of voice messages that a notice tells of, and its text without that number.
func (m Message) voicemails(text string) (count int, rest string) {
	b := m.Bearer
	if b.UserData != nil && b.UserData.IS91Type == is91VoiceMail && len(text) >= 2 {
		if count, err := strconv.ParseUint(strings.TrimSpace(text[:2]), 10, 8); err == nil {
			return int(count), strings.TrimSpace(text[2:])
		}
	}
	if m.hasTeleservice(VoiceMail) && b.MessageCount != nil {
		return b.MessageCount.Int(), text
	}
	return noVoicemail, text
}

// callBack returns the call-back number, unless it is empty or the sender's own.
func (m Message) callBack() *Address {
	number := m.Bearer.CallBack
	if number == nil || number.Value == "" || m.From != nil && number.String() == m.From.String() {
		return nil
	}
	return &number.Address
}

// addMissingFields writes into the text those CDMA fields that matter to a reader and that a TPDU has no place for. sender,
// unless empty, is an address that was too long for the TPDU, and goes before the text.
func (m Message) addMissingFields(body content, sender string) content {
	callBack := m.callBack()
	if body.isData() || body.header != nil { // no text can be added to data, nor to one part of a longer text
		return withReplyAddress(body, callBack)
	}
	voicemails, text := m.voicemails(body.text())
	if sender != "" {
		text = sender + " " + text
	}
	var lines []string
	if text != "" {
		lines = append(lines, text)
	}
	if voicemails != noVoicemail {
		lines = append(lines, fmt.Sprintf("Voice messages: %d", voicemails))
	}
	if code := m.Bearer.ResponseCode; code != nil {
		lines = append(lines, fmt.Sprintf("Response code: %d", *code))
	}
	if callBack != nil {
		lines = append(lines, "Call back: "+callBack.String())
	}
	if annotated := strings.Join(lines, "\n"); annotated != body.text() {
		return textContent(nil, annotated)
	}
	return body
}

// withReplyAddress puts a call-back number in the user data header. It leaves it out where that would make one part of a
// long message too long, as the part could then no longer be joined with the others.
func withReplyAddress(body content, callBack *Address) content {
	if callBack == nil {
		return body
	}
	number, _ := toNumber(callBack)
	replying := body
	replying.header = body.header.With(pdumode.ReplyAddress, number.Append(nil)...)
	if body.isPart() && body.fits() && !replying.fits() || !replying.canSplit() {
		return body
	}
	return replying
}

// scheme returns the data coding scheme for the message, once its content has the given coding.
func (m Message) scheme(coding pdumode.Coding) pdumode.DCS {
	b := m.Bearer
	dcs := pdumode.NewDCS(coding, pdumode.NoClass)
	switch voicemails, _ := m.voicemails(b.content().text()); {
	case voicemails > 0 && coding != pdumode.Octets:
		dcs = voicemailWaiting
	case voicemails == 0 && coding != pdumode.Octets:
		dcs = voicemailNone
	case b.Display != nil && *b.Display == displayAtOnce:
		dcs = pdumode.NewDCS(coding, pdumode.Class0)
	case b.UserData != nil && b.UserData.Encoding == EncodingDCS:
		dcs = b.UserData.DCS
	}
	switch {
	case coding == dcs.Coding():
		return dcs
	case coding == pdumode.UCS2 && dcs.Waiting() != pdumode.NotWaiting:
		return dcs.AsUCS2()
	}
	return pdumode.NewDCS(coding, dcs.Class())
}
