package port

import (
	"net"
	"slices"

	"github.com/rs/zerolog"
	"golang.org/x/sys/unix"

	"qmitty/internal/claim"
	"qmitty/internal/tty"
)

// maxSocketWrite keeps a write within one of the kernel's buffers, which is freed only when all of it has been read.
const maxSocketWrite = 4096

// OpenSocket serves one client at a time on a Unix socket.
func OpenSocket(path *claim.Claim, access claim.Access, log zerolog.Logger) (*Port, error) {
	listener, err := path.Listen(access)
	if err != nil {
		return nil, err
	}
	p := newPort(path.Path(), log)
	s := newStream(p, &socketWrites{charges: map[int]int{}})
	p.release = func() { _ = listener.Close() }
	p.running.Go(func() { s.acceptClients(listener) })
	return p, nil
}

// acceptClients refuses a second client, unless the first has shut its side down and is only waiting for answers.
func (s *stream) acceptClients(listener *net.UnixListener) {
	var current *net.UnixConn
	free := make(chan struct{}, 1)
	free <- struct{}{}
	claim.Accept(listener, func(next *net.UnixConn) {
		if current != nil && stillWriting(current) {
			s.port.log.Warn().Msg("refused a second client")
			next.Close()
			return
		}
		if current != nil {
			_ = current.CloseWrite()
		}
		<-free
		current = next
		s.port.running.Go(func() {
			s.serveSocket(next)
			free <- struct{}{}
		})
	})
	if current != nil {
		current.Close()
	}
}

func stillWriting(client *net.UnixConn) (writing bool) {
	_ = tty.Control(client, func(fd int) error {
		writing = tty.Poll(fd, unix.POLLRDHUP) == 0
		return nil
	})
	return writing
}

func (s *stream) serveSocket(client *net.UnixConn) {
	defer client.Close()
	defer s.port.sendTo(client, slowRecheck)()
	s.connect()
	raw, _ := client.SyscallConn()
	buffer := make([]byte, readSize)
	// This reads only when bytes are waiting. A read of an empty socket would clear the error that readUpTo looks for.
	_ = raw.Read(func(fd uintptr) (ended bool) {
		for {
			// A client that has only stopped writing does not hang up, and so still gets its answers.
			hungUp := tty.Poll(int(fd), 0) != 0
			if waiting, _ := unix.IoctlGetUint32(int(fd), unix.SIOCINQ); waiting == 0 {
				return hungUp
			}
			n, err := unix.Read(int(fd), buffer)
			if err != nil {
				return true
			}
			s.port.emit(Input, slices.Clone(buffer[:n]))
		}
	})
	s.disconnect()
}

// socketWrites works out how far a socket's client has read. The kernel charges the sender for the memory of each write
// until the client has read all of that write, and SIOCOUTQ gives the sum. When that sum falls below the total of
// the writes that we have listed as unread, the oldest of them has been read.
type socketWrites struct {
	unread []socketWrite // These are oldest first.
	charge int           // This is the sum of their charges.
	read   offset        // The last write that is known to have been read ends here.
	// charges has the highest charges that have been measured, by the length of the write. A longer write never costs less.
	charges map[int]int
}

type socketWrite struct {
	end offset
	// charge is never too high. If it is too low, we only notice later that a write has been read.
	charge int
}

func (w *socketWrites) send(fd int, data []byte, at offset) int {
	before := w.update(fd)
	count, err := unix.Write(fd, data[:min(len(data), maxSocketWrite)])
	if err != nil {
		return 0
	}
	after, _ := unix.IoctlGetUint32(fd, unix.SIOCOUTQ)
	w.add(at+offset(count), w.bestCharge(count, int(after)-before))
	return count
}

func (w *socketWrites) readUpTo(fd int, _ offset) offset {
	w.update(fd)
	return w.read
}

// update forgets the writes that have been read, and returns the kernel's charge for the others.
func (w *socketWrites) update(fd int) int {
	charged, err := unix.IoctlGetUint32(fd, unix.SIOCOUTQ)
	// A client that closes with bytes unread frees them too, but first leaves an error on our side.
	if err == nil && tty.Poll(fd, 0)&unix.POLLERR == 0 {
		w.noteCharge(int(charged))
	}
	return int(charged)
}

// bestCharge corrects a write's measured charge, which is too low if the client has read anything during the write.
func (w *socketWrites) bestCharge(length, measured int) int {
	known := 0
	for shorter, charge := range w.charges {
		if shorter <= length {
			known = max(known, charge)
		}
	}
	if measured > known {
		w.charges[length] = measured
	}
	return max(known, measured)
}

func (w *socketWrites) add(end offset, charge int) {
	w.unread = append(w.unread, socketWrite{end: end, charge: charge})
	w.charge += charge
}

func (w *socketWrites) noteCharge(charged int) {
	const wakeUpCharge = 1 // The kernel keeps one byte charged while it wakes us, even if all has been read.
	for len(w.unread) > 0 && (charged <= wakeUpCharge || charged < w.charge) {
		w.read = w.unread[0].end
		w.charge -= w.unread[0].charge
		w.unread = w.unread[1:]
	}
}
