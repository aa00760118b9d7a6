package tunnel

import (
	"errors"
	"fmt"
	"time"

	"qmitty/internal/mbim"
	"qmitty/qmibackend/internal/link"
)

const (
	// openTimeout is how long the modem may take over an OPEN before we count that as lost. Until it has
	// finished, it may go on saying that it is not open, and a second OPEN would then reach an open modem.
	openTimeout = 15 * time.Second
	// openPollInterval paces the questions whether it has finished.
	openPollInterval = time.Second
)

var (
	errClosedBehindProxy = errors.New("the modem has closed, and only mbim-proxy can open it again")
	errProxyStuck        = errors.New("the modem has closed, and mbim-proxy does not open it again, as version 1.28 never does; " +
		"end the process mbim-proxy, or upgrade libmbim")
)

// open sends an OPEN to a modem that has just said that it is not open.
func (w *writer) open() error {
	switch {
	case w.config.LeaveClosed:
		return ErrLeftClosed
	case w.config.ProxyFor != "" && w.identified():
		// The proxy answers a client's OPEN by itself. It opens the modem only for a new client.
		return errClosedBehindProxy
	case w.config.ProxyFor != "":
		return errProxyStuck
	case time.Since(w.OpenPendingSince()) < openTimeout:
		select {
		case <-time.After(openPollInterval):
			return errStartOver
		case <-w.ctx.Done():
			return w.Err()
		}
	}
	w.openPendingSince.Store(new(time.Now()))
	_, err := w.exchange(mbim.Message{Type: mbim.TypeOpen, MaxTransfer: uint32(w.maxTransfer)}, mbim.TypeOpenDone)
	// Another program that has opened the device takes our reply, and may close the modem again.
	if err == nil || isRefusal(err) || w.interrupted() {
		w.noteOpenEnded()
	}
	if w.identified() {
		w.notify(link.News{Kind: link.Reopened})
	}
	if isRefusal(err) {
		return fmt.Errorf("the modem will not open: %w", err)
	}
	return err
}

// OpenPendingSince returns when an OPEN was sent that the modem may still be working on, or the zero time if there is none.
func (t *Tunnel) OpenPendingSince() time.Time { return *t.openPendingSince.Load() }

func (t *Tunnel) noteOpenEnded() { t.openPendingSince.Store(&time.Time{}) }
