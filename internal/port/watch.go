package port

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// ptyWatch learns from inotify what programs do with a pty's node. It has two queues.
//
// The first watches the node alone, and wakes us. It cannot count opens, because inotify merges an event with an equal
// one just before it. The second also watches the node's folder, so each open or close is reported twice, by different
// watches, which keeps equal events apart. It gets events for every pty on the machine, so it is read only when we are
// awake anyway. If it has overflowed by then, a probe corrects the count.
type ptyWatch struct {
	activity   *os.File
	activityFD int
	opensFD    int
	nodeWatch  int // This is the node's watch in the second queue.
	// ownOpens and ownCloses count the opens and closes of our own probes that inotify has yet to report. They are skipped.
	ownOpens, ownCloses int
	buffer              [4096]byte
}

func watchPty(node string) (*ptyWatch, error) {
	activityFD, _, err := watchNode(node, false)
	if err != nil {
		return nil, err
	}
	opensFD, nodeWatch, err := watchNode(node, true)
	if err != nil {
		unix.Close(activityFD)
		return nil, err
	}
	activity := os.NewFile(uintptr(activityFD), "inotify")
	return &ptyWatch{activity: activity, activityFD: activityFD, opensFD: opensFD, nodeWatch: nodeWatch}, nil
}

// watchNode returns a new inotify queue, and the number of the node's watch in it.
func watchNode(node string, withFolder bool) (fd, watch int, err error) {
	fd, err = unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	if err != nil {
		return 0, 0, fmt.Errorf("cannot watch the pty (%w); raise fs.inotify.max_user_instances", err)
	}
	watch, err = unix.InotifyAddWatch(fd, node, unix.IN_OPEN|unix.IN_CLOSE|unix.IN_ACCESS)
	if err == nil && withFolder {
		_, err = unix.InotifyAddWatch(fd, filepath.Dir(node), unix.IN_OPEN|unix.IN_CLOSE)
	}
	if err != nil {
		unix.Close(fd)
		return 0, 0, fmt.Errorf("cannot watch the pty (%w); raise fs.inotify.max_user_watches", err)
	}
	return fd, watch, nil
}

func (w *ptyWatch) close() {
	w.activity.Close()
	unix.Close(w.opensFD)
}

// takeActivity empties the first queue, and reports whether a program has read, and whether one has opened or closed.
func (w *ptyWatch) takeActivity() (read, openedOrClosed bool) {
	w.readEvents(w.activityFD, func(_ int, mask uint32) {
		read = read || mask&unix.IN_ACCESS != 0
		openedOrClosed = openedOrClosed || mask&unix.IN_ACCESS == 0
	})
	return read, openedOrClosed
}

// takeOpens empties the second queue, and returns the opens and closes of other programs, and the reads among them.
func (w *ptyWatch) takeOpens() (events []eventKind) {
	w.readEvents(w.opensFD, func(watch int, mask uint32) {
		switch {
		case mask&unix.IN_Q_OVERFLOW != 0:
			events = append(events, opensLost)
		case watch != w.nodeWatch:
		case mask&unix.IN_ACCESS != 0:
			events = append(events, orderedRead)
		case mask&unix.IN_OPEN != 0 && w.ownOpens > 0:
			w.ownOpens--
		case mask&unix.IN_OPEN != 0:
			events = append(events, opened)
		case mask&unix.IN_CLOSE != 0 && w.ownCloses > 0:
			w.ownCloses--
		case mask&unix.IN_CLOSE != 0:
			events = append(events, closed)
		}
	})
	return events
}

// readEvents passes each struct inotify_event of a queue to use.
func (w *ptyWatch) readEvents(fd int, use func(watch int, mask uint32)) {
	const maskAt, nameLengthAt = 4, 12
	const longestEvent = unix.SizeofInotifyEvent + unix.NAME_MAX + 1
	for {
		n, err := unix.Read(fd, w.buffer[:])
		if err != nil {
			return
		}
		for events := w.buffer[:n]; len(events) >= unix.SizeofInotifyEvent; {
			use(int(binary.NativeEndian.Uint32(events)), binary.NativeEndian.Uint32(events[maskAt:]))
			events = events[unix.SizeofInotifyEvent+binary.NativeEndian.Uint32(events[nameLengthAt:]):]
		}
		if n+longestEvent <= len(w.buffer) { // There was room for another event, so the queue is empty.
			return
		}
	}
}
