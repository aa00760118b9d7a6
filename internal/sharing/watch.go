package sharing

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
	// These bound the pause between two scans of /proc, while it shows another program.
	shortestScanPause = 50 * time.Millisecond
	longestScanPause  = 10 * time.Second
	// unseenOpenTimeout is how long an open without a close counts as another program, for a user who cannot
	// see all of /proc. The close may have been merged with another. uqmi runs for this long at most.
	unseenOpenTimeout = 30 * time.Second
)

// watch follows the opens and closes of a node. After a close, the node counts as free
// only once /proc agrees, because inotify merges equal events in a row and so cannot be counted on.
type watch struct {
	node     string
	inotify  *os.File
	presence Presence
	// openTimeout is how long an open without a close counts, once /proc shows nobody.
	openTimeout time.Duration

	mu      sync.Mutex
	opens   int         // the opens that have had no close so far
	latest  time.Time   // when the latest event came
	closing bool        // whether the latest event was a close
	scan    *time.Timer // runs confirm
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
	w := &watch{node: node, inotify: os.NewFile(uintptr(fd), "inotify"), openTimeout: unseenOpenTimeout}
	if os.Geteuid() == 0 {
		w.openTimeout = shortestScanPause
	}
	w.scan = time.AfterFunc(longestScanPause, w.confirm)
	w.scan.Stop()
	if len(Processes("/", node)) > 0 {
		w.note(unix.IN_CLOSE) // this marks the node as open, and scans /proc until they have gone
	}
	go w.follow()
	return w, nil
}

// follow notes events as they come, until the watch is stopped.
func (w *watch) follow() {
	raw, _ := w.inotify.SyscallConn()
	_ = raw.Read(func(uintptr) bool {
		w.others()
		return false
	})
}

func (w *watch) stop() {
	w.inotify.Close()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.closing = false
	w.scan.Stop()
}

// others reads the pending events first, so it knows of every open that has returned before it is called.
func (w *watch) others() Others {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.drain()
	return w.presence.Others()
}

func (w *watch) drain() {
	_ = tty.Control(w.inotify, func(fd int) error {
		for {
			n, err := unix.Read(fd, w.buffer[:])
			if err != nil {
				return err
			}
			for at := 0; at < n; at += unix.SizeofInotifyEvent { // the events of a file carry no name
				w.note(binary.NativeEndian.Uint32(w.buffer[at+4:]))
			}
		}
	})
}

// note records an inotify event. An overflow of the queue counts as a close, since a close has /proc scanned.
func (w *watch) note(mask uint32) {
	w.presence.Set(true)
	w.latest = time.Now()
	w.closing = mask&unix.IN_OPEN == 0
	if w.closing {
		w.opens = max(w.opens-1, 0)
		w.scan.Reset(0)
	} else {
		w.opens++
	}
}

// confirm scans /proc, and marks the node as free if the last other program has closed it.
func (w *watch) confirm() {
	w.mu.Lock()
	before := w.latest
	w.mu.Unlock()
	processes := Processes("/", w.node)

	w.mu.Lock()
	defer w.mu.Unlock()
	w.drain()
	waited := time.Since(w.latest)
	switch {
	case !w.closing || !w.latest.Equal(before): // somebody has come or gone since
	case len(processes) > 0:
		// A process that only shares another's descriptor leaves without an event.
		w.scan.Reset(min(max(waited, shortestScanPause), longestScanPause))
	case w.opens > 0 && waited < w.openTimeout:
		w.scan.Reset(w.openTimeout - waited)
	default:
		w.opens = 0
		w.presence.Set(false)
	}
}
