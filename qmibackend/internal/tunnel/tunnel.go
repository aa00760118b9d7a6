// Package tunnel reaches the QMI services of a modem that is in MBIM mode. A
// [Tunnel] reads and writes QMUX frames, as a QMI device does, and carries each
// in a command of the MBIM service that Qualcomm has defined for this.
//
// The modem's data connection depends on the same control channel, and three
// things would end it: a CLOSE, an OPEN of a modem that is open, and a Sync of
// QMI's control service. A tunnel sends none of them.
package tunnel

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"qmitty/internal/mbim"
	"qmitty/internal/sharing"
	"qmitty/qmibackend/internal/link"
	"qmitty/qmibackend/qmi"
)

// maxRequests bounds each of three queues: the requests that wait to be written,
// those in flight, and the replies that wait to be matched with them.
const maxRequests = 256

// maxNews bounds the news that waits to be taken. Beyond it, the modem is not read.
const maxNews = 64

// ErrLeftClosed ends a tunnel that finds its modem closed under [Config.LeaveClosed].
var ErrLeftClosed = errors.New("the modem is not open")

// ErrNoQMI ends the tunnel to a modem without QMI, such as one with Intel's or MediaTek's chip.
var ErrNoQMI = errors.New("this MBIM modem offers no QMI; qmitty cannot serve it, so use its AT port, if it has one, or ModemManager")

// Config says what a tunnel runs on.
type Config struct {
	// Device carries MBIM messages. The tunnel takes it over.
	Device io.ReadWriteCloser
	// ProxyFor is set if Device is a connection to mbim-proxy. It is the path of the modem's node.
	ProxyFor string
	// LeaveClosed forbids an OPEN even of a modem that is closed.
	LeaveClosed bool
	// OpenPendingSince is [Tunnel.OpenPendingSince] of the previous tunnel to this modem.
	OpenPendingSince time.Time
}

// Tunnel is a stream of QMUX frames. One goroutine reads the device, and another writes it.
type Tunnel struct {
	config Config
	// ctx ends with the tunnel, and its cause says why.
	ctx    context.Context
	cancel context.CancelCauseFunc

	input    *io.PipeReader    // frames from the modem, for Read
	frames   *io.PipeWriter    // the end of that pipe which deliver writes
	requests chan request      // from Write to the writer
	replies  chan mbim.Message // from the reader to the writer
	news     chan link.News
	ready    chan struct{} // closed once the modem has been set up for the first time

	openPendingSince atomic.Pointer[time.Time]
}

// New starts to set the modem up. Requests wait for that, and its failure ends the tunnel.
func New(config Config) *Tunnel {
	t := &Tunnel{
		config: config, requests: make(chan request, maxRequests), replies: make(chan mbim.Message, maxRequests),
		news: make(chan link.News, maxNews), ready: make(chan struct{}),
	}
	t.ctx, t.cancel = context.WithCancelCause(context.Background())
	t.input, t.frames = io.Pipe()
	t.openPendingSince.Store(&config.OpenPendingSince)
	w := &writer{Tunnel: t, transaction: rand.Uint32(), maxTransfer: maxTransfer(config.Device)}
	w.watcher, _ = config.Device.(sharing.Watcher)
	go func() { t.end(t.read()) }()
	go func() { t.end(w.run()) }()
	return t
}

// Stream returns the tunnel as a transport for [qmi.NewConn]. If the device is a [sharing.Watcher],
// so is the result, and the connection then yields to other programs.
func (t *Tunnel) Stream() io.ReadWriteCloser {
	if watcher, watches := t.config.Device.(sharing.Watcher); watches {
		return watchedTunnel{Tunnel: t, Watcher: watcher}
	}
	return t
}

type watchedTunnel struct {
	*Tunnel
	sharing.Watcher
}

// News returns what the modem announces outside QMI. Take it promptly, for as long as the tunnel lasts.
func (t *Tunnel) News() <-chan link.News { return t.news }

func (t *Tunnel) notify(news link.News) {
	select {
	case t.news <- news:
	case <-t.ctx.Done():
	}
}

func (t *Tunnel) skipped(err error) { t.notify(link.News{Kind: link.InputSkipped, Err: err}) }

// AwaitSetUp waits until the modem is set up, but no longer than timeout. It returns [Tunnel.Err].
func (t *Tunnel) AwaitSetUp(timeout time.Duration) error {
	select {
	case <-t.ready:
	case <-t.ctx.Done():
	case <-time.After(timeout):
	}
	return t.Err()
}

// Err says why the tunnel has ended, if it has.
func (t *Tunnel) Err() error { return context.Cause(t.ctx) }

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
	case <-t.ctx.Done():
		return 0, t.Err()
	}
}

// Close closes the device, and leaves the modem open.
func (t *Tunnel) Close() error {
	t.end(io.ErrClosedPipe)
	return t.config.Device.Close()
}

// end stops the tunnel. If it is called again, the first cause stands.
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

// deliver hands a frame to Read. It drops any that comes before the first set-up has
// ended: we have asked for nothing yet, so that one is left over from another program.
func (t *Tunnel) deliver(frame []byte) {
	if t.isReady() {
		_, _ = t.frames.Write(frame) // which fails only once nobody reads any more
	}
}
