package qmibackend

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/voice"
)

const (
	// maxUSSDEvents bounds the events that wait to be handled. A step of a dialogue makes three at most.
	maxUSSDEvents = 64
	// originateTimeout is longer than any menu takes, because some firmware responds only when the dialogue is over.
	originateTimeout = time.Hour
)

// USSDKind says what a [USSDEvent] is about.
type USSDKind uint8

// The kinds.
const (
	// USSDNotice is a text that needs no answer, and USSDQuestion one that does.
	USSDNotice USSDKind = iota
	USSDQuestion
	// USSDOutcome ends what [Backend.StartUSSD] began, with a text, an error or neither.
	// It may come before or after the first question of a menu.
	USSDOutcome
	// USSDReleased says that the network has ended the dialogue, or that the modem is lost.
	USSDReleased
	// USSDLapsed says that the modem has connected, so that [Backend.ListenUSSD] must be called again.
	USSDLapsed
)

// USSDEvent is a step of a USSD dialogue.
type USSDEvent struct {
	Kind    USSDKind
	Content voice.Content
	Err     error
}

// ussdClient is a session's client of the VOICE service, which it takes only once USSD is used.
type ussdClient struct {
	*clients

	mu     sync.Mutex
	client voice.Client
	ready  bool
	// cancelWait stops the wait for an Originate's response.
	cancelWait context.CancelFunc
}

// USSDEvents returns the steps of USSD dialogues. They are kept apart from
// [Backend.Events], so that they never hold up a message. The channel is never
// closed, and need not be read.
func (b *Backend) USSDEvents() <-chan USSDEvent { return b.ussd }

// ListenUSSD asks for the dialogues that the network starts, until the next [USSDLapsed].
func (b *Backend) ListenUSSD() error {
	return b.withVoice(func(*session, voice.Client) error { return nil })
}

// StartUSSD sends a code, and returns without waiting for the network.
func (b *Backend) StartUSSD(code string) error {
	if err := checkUSSD(code); err != nil {
		return err
	}
	return b.withVoice(func(s *session, client voice.Client) error {
		s.ussd.stopWaiting()
		err := client.OriginateNoWait(code)
		if !qmi.Unsupported(err) {
			return err
		}
		ctx, cancelWait := context.WithCancel(context.Background())
		s.ussd.cancelWait = cancelWait
		go b.originate(ctx, client, code)
		return nil
	})
}

// originate starts a dialogue on old firmware, and turns its one slow response into the event that newer firmware's indication gives.
func (b *Backend) originate(ctx context.Context, client voice.Client, code string) {
	content, err := client.Originate(ctx, originateTimeout, code)
	if ctx.Err() == nil && !errors.Is(err, qmi.ErrClosed) {
		b.emitUSSD(USSDEvent{Kind: USSDOutcome, Content: content, Err: err})
	}
}

// AnswerUSSD replies to a [USSDQuestion].
func (b *Backend) AnswerUSSD(text string) error {
	if err := checkUSSD(text); err != nil {
		return err
	}
	return b.withVoice(func(_ *session, client voice.Client) error { return client.Answer(text) })
}

// CancelUSSD ends the dialogue.
func (b *Backend) CancelUSSD() error {
	return b.withVoice(func(s *session, client voice.Client) error {
		s.ussd.stopWaiting()
		return client.Cancel()
	})
}

func checkUSSD(text string) error {
	unprintable := func(r rune) bool { return r < ' ' || r > '~' }
	if text == "" || len(text) > voice.MaxText || strings.ContainsFunc(text, unprintable) {
		return fmt.Errorf("%w: a USSD request is 1 to %d printable ASCII characters", ErrMalformed, voice.MaxText)
	}
	return nil
}

// withVoice runs a request with the session's VOICE client locked and ready.
func (b *Backend) withVoice(request func(*session, voice.Client) error) error {
	return b.do(func(s *session) error {
		s.ussd.mu.Lock()
		defer s.ussd.mu.Unlock()
		attempt := func() error {
			if err := s.ussd.prepare(); err != nil {
				return err
			}
			return request(s, s.ussd.client)
		}
		err := attempt()
		if qmi.Is(err, qmi.ErrInvalidClientID) { // the service has restarted by itself, and did nothing
			return attempt()
		}
		return err
	})
}

// prepare takes a client and asks for its indications, unless that is done.
func (v *ussdClient) prepare() error {
	if v.ready && v.link.Holds(qmi.VOICE, v.client.ID) {
		return nil
	}
	v.ready = false
	client, err := v.allocate()
	if err != nil {
		return err
	}
	v.client = voice.Client{Client: client}
	if v.backend.config.Secondary {
		if err := v.client.Bind(1); err != nil {
			return fmt.Errorf("selecting the second subscription for USSD: %w", err)
		}
	}
	// Firmware that refuses this sends the indications unasked.
	if err := v.client.Subscribe(); err != nil && !refused(err) {
		return err
	}
	v.ready = true
	return nil
}

func (v *ussdClient) allocate() (qmi.Client, error) {
	// First make sure, by any request, that the modem has not restarted unannounced. If it
	// has, we would soon drop the new id from the lease with the old ones, and so leak it.
	if _, err := v.wms.Protocol(); qmi.Is(err, qmi.ErrInvalidClientID) {
		return qmi.Client{}, err
	}
	if v.link.Offers(qmi.VOICE) {
		return v.link.Client(qmi.VOICE)
	}
	if v.link.Traits().ServicesStartLate {
		if client, err := v.link.Client(qmi.VOICE); !refused(err) {
			return client, err
		}
	}
	return qmi.Client{}, fmt.Errorf("%w: it has no VOICE service, which USSD needs", ErrUnsupported)
}

func (v *ussdClient) stopWaiting() {
	if v.cancelWait != nil {
		v.cancelWait()
	}
}

func (b *Backend) voiceIndication(m qmi.Message) {
	switch m.ID {
	case voice.USSDInd:
		content, wantsAnswer, err := voice.DecodeUSSD(m.TLVs)
		event := USSDEvent{Kind: USSDNotice, Content: content, Err: err}
		if wantsAnswer {
			event.Kind = USSDQuestion
		}
		b.emitUSSD(event)
	case voice.OriginateUSSDNoWait:
		content, err := voice.DecodeOutcome(m.TLVs)
		b.emitUSSD(USSDEvent{Kind: USSDOutcome, Content: content, Err: err})
	case voice.ReleaseUSSDInd:
		b.emitUSSD(USSDEvent{Kind: USSDReleased})
	}
}

// emitUSSD queues an event, and never blocks. With no room it drops the oldest, since the latest give the dialogue's state.
func (b *Backend) emitUSSD(event USSDEvent) {
	for {
		select {
		case b.ussd <- event:
			return
		default:
		}
		select {
		case <-b.ussd:
		default:
		}
	}
}
