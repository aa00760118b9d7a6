package port

import (
	"encoding/binary"
	"fmt"
	"path/filepath"

	"golang.org/x/sys/unix"

	"qmitty/internal/tty"
)

// clientCount follows the opens and closes of a device node with inotify.
//
// inotify merges equal neighbours in its queue. Watching the node's folder as
// well puts another event between any two, which makes the count right except
// when two processes act in the same instant.
type clientCount struct {
	alarm *alarm
	fd    int
	watch int // the node's
	// open is the number of clients, and ownOpens that of our own opens still to be reported.
	open, ownOpens int
	// spare is the part of open that stands for clients whom our own opens may have hidden.
	spare int
	// changed says that a client has come after another had left. Its reader clears it.
	changed bool
	buffer  [1024]byte
}

// countClients calls update when that is due although the alarm's file has not become readable.
func countClients(node string, update func()) (*clientCount, error) {
	fd, watch, err := watchOpens(filepath.Dir(node), node)
	if err != nil {
		return nil, err
	}
	alarm, err := newAlarm(node, fd, update)
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	return &clientCount{alarm: alarm, fd: fd, watch: watch}, nil
}

// watchOpens returns an inotify queue of the opens and closes of some paths, and the number of the last one's watch.
func watchOpens(paths ...string) (fd, watch int, err error) {
	fd, err = unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	if err != nil {
		return 0, 0, fmt.Errorf("cannot watch the pty (%w); raise fs.inotify.max_user_instances", err)
	}
	for _, path := range paths {
		if watch, err = unix.InotifyAddWatch(fd, path, unix.IN_OPEN|unix.IN_CLOSE); err != nil {
			unix.Close(fd)
			return 0, 0, fmt.Errorf("cannot watch the pty (%w); raise fs.inotify.max_user_watches", err)
		}
	}
	return fd, watch, nil
}

func (c *clientCount) close() {
	c.alarm.close()
	unix.Close(c.fd)
}

// update reads the events so far. left says that the count fell to zero, if only
// for a moment, and doubtful that a close has left it above zero.
func (c *clientCount) update() (left, doubtful bool) {
	sawFolder := false
	for {
		n, err := tty.Read(c.fd, c.buffer[:])
		if err != nil {
			c.alarm.rearm(sawFolder)
			return left, doubtful
		}
		for events := c.buffer[:n]; len(events) >= unix.SizeofInotifyEvent; {
			watch := int(binary.NativeEndian.Uint32(events))
			mask := binary.NativeEndian.Uint32(events[4:])
			events = events[unix.SizeofInotifyEvent+binary.NativeEndian.Uint32(events[12:]):]
			switch {
			case mask&unix.IN_Q_OVERFLOW != 0:
				doubtful = true
			case watch != c.watch:
				sawFolder = true
			case mask&unix.IN_OPEN != 0 && c.ownOpens > 0:
				c.ownOpens--
			case mask&unix.IN_OPEN != 0:
				c.open++
				c.changed = c.changed || left
			case mask&unix.IN_CLOSE != 0:
				c.open = max(c.open-1, 0)
				left = left || c.open == 0
				doubtful = c.open > 0
			}
		}
	}
}

// correct takes the kernel's word for whether anyone is there.
func (c *clientCount) correct(nobody bool) {
	c.open = max(c.open, 1)
	if nobody {
		c.open = 0
		c.spare = 0
	}
}

// addSpare allows for a client that opened in the same instant as we did. Its
// close would otherwise pass for that of the last client.
func (c *clientCount) addSpare() {
	c.open++
	c.spare++
}

// dropSpares ends that allowance, once clients have stopped coming and going.
func (c *clientCount) dropSpares() {
	c.open = max(c.open-c.spare, 0)
	c.spare = 0
}
