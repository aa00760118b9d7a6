package visitors

import (
	"encoding/binary"
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/tty"
)

const (
	// firstLook and slowestLook pace the looks at /proc while it shows a holder.
	firstLook   = 50 * time.Millisecond
	slowestLook = 10 * time.Second
	// blindDoubt is how long a user who cannot see all of /proc believes in a
	// visitor whose close may have been merged with another's. It is uqmi's longest run.
	blindDoubt = 30 * time.Second
)

// watch follows the opens and closes of a node. An open is certain. A close is
// not the end of a visit until /proc agrees, as inotify merges equal events in a row.
type watch struct {
	node    string
	inotify *os.File
	door    Door
	// doubt is how long an open without a close counts, once /proc shows nobody.
	doubt time.Duration

	mu      sync.Mutex
	opens   int       // those without a close so far
	latest  time.Time // of the latest event
	closing bool      // that was a close
	look    *time.Timer
	buffer  [64 * unix.SizeofInotifyEvent]byte
}

func startWatch(node string) (*watch, error) {
	fd, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("inotify: %w", err)
	}
	if _, err := unix.InotifyAddWatch(fd, node, unix.IN_OPEN|unix.IN_CLOSE); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("inotify: %w", err)
	}
	w := &watch{node: node, inotify: os.NewFile(uintptr(fd), "inotify"), doubt: blindDoubt}
	if os.Geteuid() == 0 {
		w.doubt = firstLook
	}
	w.look = time.AfterFunc(slowestLook, w.confirm)
	w.look.Stop()
	if len(Holders("/", node)) > 0 {
		w.note(unix.IN_CLOSE) // which leaves it to /proc to say when they have gone
	}
	go w.follow()
	return w, nil
}

// follow notes events as they come, until the watch is stopped.
func (w *watch) follow() {
	raw, _ := w.inotify.SyscallConn()
	_ = raw.Read(func(uintptr) bool {
		w.visit()
		return false
	})
}

func (w *watch) stop() {
	w.inotify.Close()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.closing = false
	w.look.Stop()
}

// visit knows of every open that has returned before it is called.
func (w *watch) visit() Visit {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.drain()
	return w.door.Visit()
}

func (w *watch) drain() {
	_ = tty.Control(w.inotify, func(fd int) error {
		for {
			n, err := tty.Read(fd, w.buffer[:])
			if err != nil {
				return err
			}
			for at := 0; at < n; at += unix.SizeofInotifyEvent { // the events of a file carry no name
				w.note(binary.NativeEndian.Uint32(w.buffer[at+4:]))
			}
		}
	})
}

// note takes an overflow of the queue for a close, which has /proc looked at.
func (w *watch) note(mask uint32) {
	w.door.Set(true)
	w.latest = time.Now()
	w.closing = mask&unix.IN_OPEN == 0
	if w.closing {
		w.opens = max(w.opens-1, 0)
		w.look.Reset(0)
	} else {
		w.opens++
	}
}

// confirm ends the visit if the last visitor has gone.
func (w *watch) confirm() {
	w.mu.Lock()
	before := w.latest
	w.mu.Unlock()
	holders := Holders("/", w.node)

	w.mu.Lock()
	defer w.mu.Unlock()
	w.drain()
	waited := time.Since(w.latest)
	switch {
	case !w.closing || !w.latest.Equal(before): // somebody has come or gone since
	case len(holders) > 0:
		// A process that only shares another's descriptor leaves without an event.
		w.look.Reset(min(max(waited, firstLook), slowestLook))
	case w.opens > 0 && waited < w.doubt:
		w.look.Reset(w.doubt - waited)
	default:
		w.opens = 0
		w.door.Set(false)
	}
}
