// Package voice is the part of QMI's Voice Service that carries USSD: the short
// dialogues with the network that start with a code such as *100#.
package voice

import (
	"context"
	"time"

	"qmitty/qmibackend/qmi"
)

// The messages that qmitty uses. OriginateUSSDNoWait is also an indication.
const (
	IndicationRegister  qmi.MessageID = 0x03
	OriginateUSSD       qmi.MessageID = 0x3A
	AnswerUSSD          qmi.MessageID = 0x3B
	CancelUSSD          qmi.MessageID = 0x3C
	ReleaseUSSDInd      qmi.MessageID = 0x3D
	USSDInd             qmi.MessageID = 0x3E
	OriginateUSSDNoWait qmi.MessageID = 0x43
	BindSubscription    qmi.MessageID = 0x44
)

// MaxText is how many characters a request holds: 160 octets, packed.
const MaxText = 182

// Client is a client of the service. The texts that it sends must be ASCII, of
// at most [MaxText] characters: some firmware garbles the other codings.
type Client struct{ qmi.Client }

// Subscribe switches on the USSD indications.
func (c Client) Subscribe() error {
	return c.Do(IndicationRegister, qmi.NewTLV(0x16).Bool(true))
}

// Bind moves the client to a subscription, counted from zero.
func (c Client) Bind(subscription uint8) error {
	return c.Do(BindSubscription, qmi.NewTLV(0x01, subscription))
}

// OriginateNoWait starts a dialogue. Its outcome follows as an indication, for [DecodeOutcome].
func (c Client) OriginateNoWait(text string) error {
	return c.Do(OriginateUSSDNoWait, requestData(text))
}

// Originate starts a dialogue on firmware that lacks [Client.OriginateNoWait],
// and returns once the network has answered.
func (c Client) Originate(ctx context.Context, timeout time.Duration, text string) (Content, error) {
	response, err := c.CallWithin(ctx, timeout, OriginateUSSD, requestData(text))
	if err != nil {
		return Content{}, withCause(err, response.Get(0x10))
	}
	return decodeContent(response.Get(0x12), response.Get(0x16))
}

// Answer replies to a question of the network. Its next text follows as an indication, for [DecodeUSSD].
func (c Client) Answer(text string) error { return c.Do(AnswerUSSD, requestData(text)) }

// Cancel ends the dialogue.
func (c Client) Cancel() error { return c.Do(CancelUSSD) }

func requestData(text string) qmi.TLV { return qmi.NewTLV(0x01, byte(ASCII)).Short([]byte(text)) }
