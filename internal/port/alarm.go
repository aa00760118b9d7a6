package port

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/tty"
)

// maxMuted is how long the events of other ptys may pile up. The kernel keeps 16,384.
const maxMuted = time.Minute

// alarm says when the inotify queue of a [clientCount] needs reading.
//
// The queue gets the events of every pty, which on a busy server would keep us
// awake. So it is muted once those of others come, until a bell rings: a second
// queue, for our node alone. The bell is no stand-in for good, as it may ring
// before the first queue has the event.
type alarm struct {
	file        *os.File // an epoll set of both queues, for the runtime to wait on
	set         int
	queue, bell int
	muted       bool
	overdue     *time.Timer
}

// newAlarm calls overdue when the queue has been muted for long enough.
func newAlarm(node string, queue int, overdue func()) (*alarm, error) {
	bell, _, err := watchOpens(node)
	if err != nil {
		return nil, err
	}
	set, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		unix.Close(bell)
		return nil, fmt.Errorf("cannot watch the pty: %w", err)
	}
	a := &alarm{set: set, queue: queue, bell: bell, overdue: time.AfterFunc(maxMuted, overdue)}
	a.overdue.Stop()
	err = errors.Join(unix.SetNonblock(set, true), a.listenTo(queue), a.listenTo(bell))
	a.file = os.NewFile(uintptr(set), "epoll")
	if err != nil {
		a.close()
		return nil, fmt.Errorf("cannot watch the pty: %w", err)
	}
	return a, nil
}

// rearm follows each reading of the queue. sawFolder says that it held events of the node's folder.
func (a *alarm) rearm(sawFolder bool) {
	switch {
	case a.muted:
		a.muted = a.listenTo(a.queue) != nil
	case sawFolder && !a.hasRung():
		a.muted = unix.EpollCtl(a.set, unix.EPOLL_CTL_DEL, a.queue, nil) == nil
	default:
		return
	}
	a.overdue.Stop()
	if a.muted {
		a.overdue.Reset(maxMuted)
	}
}

// listenTo adds a queue to the set. To mute one it must be taken out: with an empty mask it would still wake us.
func (a *alarm) listenTo(queue int) error {
	return unix.EpollCtl(a.set, unix.EPOLL_CTL_ADD, queue, &unix.EpollEvent{Events: unix.EPOLLIN})
}

// hasRung empties the bell, so that it can ring again.
func (a *alarm) hasRung() (rung bool) {
	var events [16 * unix.SizeofInotifyEvent]byte
	for {
		if _, err := tty.Read(a.bell, events[:]); err != nil {
			return rung
		}
		rung = true
	}
}

func (a *alarm) close() {
	a.overdue.Stop()
	a.file.Close()
	unix.Close(a.bell)
}
