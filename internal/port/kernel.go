package port

import (
	"cmp"
	"os"

	"golang.org/x/sys/unix"

	"qmitty/internal/claim"
	"qmitty/internal/tty"
)

// ptyPair makes the system calls on the two sides of a pty. None of them blocks.
//
// We keep the slave side open ourselves. That is the only way to see what is still unread, and for a daemon that is not
// root to undo a client's TIOCEXCL. The price is that the kernel no longer says when the last client has gone.
type ptyPair struct {
	masterFile *os.File
	master     int
	slave      int // This is -1 while a client has locked us out.
	node       string
	buffer     [1 + readSize]byte // In packet mode, each read begins with a byte that says data or status.
}

func openPtyPair(access claim.Access) (*ptyPair, error) {
	master, slave, err := tty.OpenPty()
	if err != nil {
		return nil, err
	}
	defer slave.Close()
	p := &ptyPair{masterFile: master, node: slave.Name()}
	p.slave, err = unix.FcntlInt(slave.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	packetModeErr := tty.Control(master, func(fd int) error {
		p.master = fd
		return unix.IoctlSetPointerInt(fd, unix.TIOCPKT, 1) // In packet mode, the master is told of a client's flush.
	})
	if err = cmp.Or(err, packetModeErr, access.Apply(p.node), unix.SetNonblock(p.slave, true)); err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *ptyPair) close() {
	unix.Close(p.slave)
	p.masterFile.Close()
}

// readInput returns up to readSize bytes of what clients have written, and whether a client has flushed its input meanwhile.
func (p *ptyPair) readInput() (input []byte, flushed bool) {
	for len(input) < readSize {
		n, _ := unix.Read(p.master, p.buffer[:1+readSize-len(input)])
		switch {
		case n <= 0:
			return input, flushed
		case p.buffer[0] == unix.TIOCPKT_DATA:
			input = append(input, p.buffer[1:n]...)
		case p.buffer[0]&unix.TIOCPKT_FLUSHREAD != 0:
			flushed = true
		}
	}
	return input, flushed
}

// takeFlush reports whether a client has flushed its input. In packet mode, a read of one byte gets a status and no data.
func (p *ptyPair) takeFlush() bool {
	var status [1]byte
	_, _ = unix.Read(p.master, status[:])
	return status[0]&unix.TIOCPKT_FLUSHREAD != 0
}

// countUnread returns how many bytes of output wait for a client. Only zero is exact: output reaches the count by way of
// a kernel worker, and poll waits for that worker only if the count is zero.
func (p *ptyPair) countUnread() int {
	count := p.queued()
	if count > 0 {
		return count
	}
	if tty.Poll(p.slave, unix.POLLIN)&unix.POLLIN != 0 {
		return max(p.queued(), 1)
	}
	return p.queued() // A client that asks for several bytes at a time (VMIN) keeps poll from reporting fewer.
}

// queued returns TIOCINQ's count. If that fails, it reports a full pty, so that nothing in it counts as read.
func (p *ptyPair) queued() int {
	count, err := unix.IoctlGetUint32(p.slave, unix.TIOCINQ)
	if err != nil {
		return fullCount
	}
	return int(count)
}

// reclaimOutput empties the pty and returns the output that was in it. exact says that this is all that nobody has read.
func (p *ptyPair) reclaimOutput() (unread []byte, exact bool) {
	for {
		n, _ := unix.Read(p.slave, p.buffer[:])
		if n <= 0 {
			break
		}
		unread = append(unread, p.buffer[:n]...)
	}
	settings, err := unix.IoctlGetTermios(p.slave, unix.TCGETS)
	// With IGNCR the pty has dropped bytes, and with ICANON it holds an unfinished line back.
	countable := err == nil && settings.Iflag&unix.IGNCR == 0 && settings.Lflag&unix.ICANON == 0
	exact = countable && p.countUnread() == 0 && !p.takeFlush()
	p.discardOutput()
	p.takeFlush() // That flush was ours.
	return unread, exact
}

func (p *ptyPair) discardOutput() { _ = unix.IoctlSetInt(p.slave, unix.TCFLSH, unix.TCIFLUSH) }

// reset undoes the settings, the stopped output and the exclusive mode that outlive a client.
func (p *ptyPair) reset() {
	_ = tty.MakeRaw(p.master)
	_ = unix.IoctlSetInt(p.slave, unix.TCXONC, unix.TCOON)
	_ = unix.IoctlSetInt(p.slave, unix.TIOCNXCL, 0)
}

// probe asks whether a program has the pty open. The kernel tells that only while we do not have it open ourselves, so
// the slave is closed and opened again. An error means that a client has locked the pty in between.
func (p *ptyPair) probe() (inUse bool, err error) {
	exclusive, _ := unix.IoctlGetUint32(p.slave, unix.TIOCGEXCL)
	_ = unix.IoctlSetInt(p.slave, unix.TIOCNXCL, 0)
	unix.Close(p.slave)
	inUse = tty.Poll(p.master, 0)&unix.POLLHUP == 0
	p.slave, err = unix.Open(p.node, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if exclusive != 0 && inUse {
		_ = unix.IoctlSetInt(p.slave, unix.TIOCEXCL, 0)
	}
	return inUse, err
}
