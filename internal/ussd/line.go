package ussd

import (
	"sync/atomic"
	"time"

	"qmitty/internal/wake"
	"qmitty/qmibackend"
	"qmitty/qmibackend/voice"
)

const (
	// maxNotices bounds the notices that wait for a busy port. More are dropped.
	maxNotices = 16
	// flushTimeout keeps a slow VOICE service from holding up the port's next command.
	flushTimeout = 500 * time.Millisecond
)

// Status is the <m> of +CUSD (27.007).
type Status uint8

// The values.
const (
	Finished Status = iota
	WantsAnswer
	Terminated
	AnsweredElsewhere
	NotSupported
	TimedOut
)

// Notice is the content of one +CUSD result code.
type Notice struct {
	Status  Status
	Content voice.Content
	// ForHexClient says that the client wrote its request as [FromHex] reads it, and so is probably ModemManager.
	ForHexClient bool
}

// Line is one port's access to the exchange. Only [Line.Send] and [Line.Flush] wait for the modem.
type Line struct {
	exchange *Exchange
	notices  chan Notice
	wake     chan struct{}

	// The port sets these, and the exchange acts on them when it is next free.
	listening, portClosed, cancelled atomic.Bool
}

// Wake signals that [Line.Next] has something.
func (l *Line) Wake() <-chan struct{} { return l.wake }

// Next returns the oldest notice that the port has not taken.
func (l *Line) Next() (notice Notice, found bool) {
	if l.cancelled.Load() { // what waits is about to be discarded
		return Notice{}, false
	}
	select {
	case notice = <-l.notices:
		return notice, true
	default:
		return Notice{}, false
	}
}

// Send starts a dialogue or answers the network. It returns once the modem has taken the request.
func (l *Line) Send(request Request) error {
	result := make(chan error, 1)
	select {
	case l.exchange.tasks <- func() { result <- l.exchange.send(l, request) }:
		return <-result
	case <-l.exchange.stopped:
		return qmibackend.ErrAbsent
	}
}

// Listen says whether the port wants the dialogues that the network starts.
func (l *Line) Listen(on bool) {
	if l.listening.Swap(on) != on {
		wake.Signal(l.exchange.changed)
	}
}

// Cancel ends the port's dialogue, if it has one.
func (l *Line) Cancel() {
	l.cancelled.Store(true)
	wake.Signal(l.exchange.changed)
}

// PortClosed says that the port's client has gone. The dialogue stays open for the port's next client to answer in.
func (l *Line) PortClosed() {
	l.portClosed.Store(true)
	wake.Signal(l.exchange.changed)
}

// Flush waits briefly for [Line.Listen] and [Line.Cancel] to reach the modem.
func (l *Line) Flush() {
	done := make(chan struct{})
	timeout := time.After(flushTimeout)
	select {
	case l.exchange.tasks <- func() { close(done) }:
	case <-timeout:
		return
	}
	select {
	case <-done:
	case <-timeout:
	}
}

// Discard drops the notices that the port has not taken.
func (l *Line) Discard() {
	for {
		select {
		case <-l.notices:
		default:
			return
		}
	}
}

func (l *Line) notify(notice Notice) {
	select {
	case l.notices <- notice:
		wake.Signal(l.wake)
	default:
		l.exchange.Log.Warn().Msg("a port takes no USSD notices; dropped one")
	}
}
