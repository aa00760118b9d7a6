// Package tunnel reaches the QMI services of a modem that is in MBIM mode. A
// [Tunnel] reads and writes QMUX frames, as a QMI device does, and carries each
// in an MBIM command of Qualcomm's.
//
// The modem's data connection hangs on the same control channel, and three
// things would end it: a CLOSE, an OPEN of a modem that is open, and a Sync of
// QMI's control service. A tunnel sends none of them.
package tunnel

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"time"

	"qmitty/internal/mbim"
	"qmitty/internal/sharing"
	"qmitty/qmibackend/internal/link"
	"qmitty/qmibackend/qmi"
)

// maxRequests bounds the requests that wait to be written, those whose replies
// are awaited, and the replies that wait to be matched with them.
const maxRequests = 256

// maxNews bounds the news that waits to be taken. Beyond it, the modem is not read.
const maxNews = 64

// ErrLeftClosed ends a tunnel that may not open its modem.
var ErrLeftClosed = errors.New("the modem is not open")

// ErrNoQMI ends the tunnel to a modem that has none, as those with Intel's or MediaTek's chips.
var ErrNoQMI = errors.New("this MBIM modem offers no QMI; qmitty cannot serve it, so use its AT port, if it has one, or ModemManager")

// Config says what a tunnel runs on.
type Config struct {
	// Device carries MBIM messages. The tunnel takes it over.
	Device io.ReadWriteCloser
	// ProxyFor, if set, says that Device leads to mbim-proxy, and is the path to ask that for.
	ProxyFor string
	// LeaveClosed forbids an OPEN even of a modem that is closed.
	LeaveClosed bool
}

// Tunnel is a stream of QMUX frames. One goroutine reads the device, and another writes it.
type Tunnel struct {
	config Config
	// life ends with the tunnel, and its cause says why.
	life   context.Context
	cancel context.CancelCauseFunc

	input    *io.PipeReader    // frames from the modem, for Read
	frames   *io.PipeWriter    // the other end of that
	requests chan request      // from Write to the writer
	replies  chan mbim.Message // from the reader to the writer
	news     chan link.News
	ready    chan struct{} // closed once the modem has been set up for the first time
}

// New starts to set the modem up. Requests wait for that, and its failure ends the tunnel.
func New(config Config) *Tunnel {
	t := &Tunnel{
		config: config, requests: make(chan request, maxRequests), replies: make(chan mbim.Message, maxRequests),
		news: make(chan link.News, maxNews), ready: make(chan struct{}),
	}
	t.life, t.cancel = context.WithCancelCause(context.Background())
	t.input, t.frames = io.Pipe()
	w := &writer{Tunnel: t, transaction: rand.Uint32(), maxTransfer: maxTransfer(config.Device)}
	w.watcher, _ = config.Device.(sharing.Watcher)
	go func() { t.end(t.read()) }()
	go func() { t.end(w.run()) }()
	return t
}

// Stream returns the tunnel as a transport for [qmi.NewConn]: one that yields to other programs, if its device does.
func (t *Tunnel) Stream() io.ReadWriteCloser {
	if watcher, watches := t.config.Device.(sharing.Watcher); watches {
		return watched{Tunnel: t, Watcher: watcher}
	}
	return t
}

type watched struct {
	*Tunnel
	sharing.Watcher
}

// News returns what the modem announces outside QMI. Take it promptly, for as long as the tunnel lasts.
func (t *Tunnel) News() <-chan link.News { return t.news }

func (t *Tunnel) notify(news link.News) {
	select {
	case t.news <- news:
	case <-t.life.Done():
	}
}

func (t *Tunnel) skipped(err error) { t.notify(link.News{Kind: link.InputSkipped, Err: err}) }

// Settle waits until the modem is set up, but no longer than timeout. It returns [Tunnel.Err].
func (t *Tunnel) Settle(timeout time.Duration) error {
	select {
	case <-t.ready:
	case <-t.life.Done():
	case <-time.After(timeout):
	}
	return t.Err()
}

// Err says why the tunnel has ended, if it has.
func (t *Tunnel) Err() error { return context.Cause(t.life) }

// Read returns responses and indications.
func (t *Tunnel) Read(buffer []byte) (int, error) { return t.input.Read(buffer) }

// Write takes one whole request.
func (t *Tunnel) Write(frame []byte) (int, error) {
	message, err := qmi.Decode(append([]byte(nil), frame...))
	if err != nil {
		return 0, err
	}
	if err := t.Err(); err != nil {
		return 0, err
	}
	select {
	case t.requests <- request{Message: message, made: time.Now()}:
		return len(frame), nil
	case <-t.life.Done():
		return 0, t.Err()
	}
}

// Close closes the device, and leaves the modem open.
func (t *Tunnel) Close() error {
	t.end(io.ErrClosedPipe)
	return t.config.Device.Close()
}

// end keeps the first cause.
func (t *Tunnel) end(cause error) {
	t.cancel(cause)
	t.frames.CloseWithError(t.Err())
}

func (t *Tunnel) isReady() bool {
	select {
	case <-t.ready:
		return true
	default:
		return false
	}
}

// deliver hands a frame to Read. One that comes before we could ask for it is left over from another program.
func (t *Tunnel) deliver(frame []byte) {
	if t.isReady() {
		_, _ = t.frames.Write(frame) // which fails only once nobody reads any more
	}
}
