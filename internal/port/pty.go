package port

import (
	"bytes"
	"cmp"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sys/unix"

	"qmitty/internal/claim"
	"qmitty/internal/modemlines"
	"qmitty/internal/tty"
)

// maxParting bounds what is read in one go from a client that has closed: more
// than a pty holds.
const maxParting = 64 << 10

// secondLookAfter is how long after a close the count is checked. Opens in the
// same instant count as one, and a close is reported before it has taken effect.
const secondLookAfter = 50 * time.Millisecond

// ptyPort keeps the slave open itself. That is the only way for a daemon that
// is not root to undo a client's TIOCEXCL, and to see what is still unread.
type ptyPort struct {
	*Port
	node   string
	slave  int // guarded by mu; -1 if a client has shut us out
	unread unread
	// succeeded says that the next client was there before we saw the last one leave.
	succeeded bool

	// pumping keeps input, and the news of who has the port open, in order.
	pumping sync.Mutex
	clients *clientCount
	lines   int // the client's DTR and RTS, as TIOCM bits
	buffer  [1 + readSize]byte

	secondLook *time.Timer
	lookDue    atomic.Bool
}

const ctrlZ = 0x1A

const linesAtOpen = unix.TIOCM_DTR | unix.TIOCM_RTS

// OpenPty makes a pty and, once it works, a link to it.
func OpenPty(link *claim.Claim, access claim.Access, log zerolog.Logger) (*Port, error) {
	master, slave, err := tty.OpenPty()
	if err != nil {
		return nil, err
	}
	p := &ptyPort{Port: newPort(link.Path(), log), node: slave.Name(), lines: linesAtOpen}
	p.hooks = hooks{readUpTo: p.readPosition, checkFlush: p.takeStatus, parting: p.takeBack, orphaned: p.keepAnswer}
	p.unread.timer = time.AfterFunc(silentFor, p.handOver)
	p.unread.timer.Stop()
	p.slave, err = unix.FcntlInt(slave.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	slave.Close()
	stop := p.sendTo(master, 2*time.Second)
	// In packet mode the master learns when a client flushes its input unread.
	err = cmp.Or(err, access.Apply(p.node), unix.SetNonblock(p.slave, true), unix.IoctlSetPointerInt(p.fd, unix.TIOCPKT, 1))
	if err == nil {
		p.clients, err = countClients(p.node, p.pumpAll)
	}
	if err != nil {
		stop()
		master.Close()
		unix.Close(p.slave)
		return nil, err
	}
	p.secondLook = time.AfterFunc(secondLookAfter, func() {
		p.lookDue.Store(true)
		p.pumpAll()
	})
	p.secondLook.Stop()
	stopLines, err := modemlines.Serve(p.node, p.modemLines)
	if err != nil {
		p.log.Warn().Err(err).Msg("'qmitty exec' will not work with this port")
	}
	p.shut = func() {
		stop()
		stopLines()
		p.pumping.Lock() // no pump runs after this, so the descriptors can go
		unix.Close(p.slave)
		p.pumping.Unlock()
		p.clients.close()
		master.Close()
	}
	p.pumpOn(master)
	p.pumpOn(p.clients.alarm.file)
	if err := link.Link(p.node); err != nil {
		p.Close()
		return nil, err
	}
	return p.Port, nil
}

func (p *ptyPort) pumpOn(file *os.File) {
	raw, _ := file.SyscallConn()
	p.running.Go(func() {
		_ = raw.Read(func(uintptr) bool {
			p.pumpAll()
			return false
		})
	})
}

func (p *ptyPort) pumpAll() {
	for p.pump() {
		runtime.Gosched() // the terminal answers before we look for more
	}
}

// pump passes on one read of input and any change of client, and reports
// whether there may be more.
func (p *ptyPort) pump() bool {
	p.pumping.Lock()
	defer p.pumping.Unlock()
	select {
	case <-p.done:
		return false
	default:
	}
	// Input is read before the count, so that its writer has been counted.
	input := p.read()
	left := p.recount(len(input) > 0)
	for again := left; again && p.clients.open == 0 && len(input) < maxParting; {
		more := p.read()
		input = append(input, more...)
		again = p.recount(false) || len(more) > 0
		p.clients.changed = p.clients.changed || again
	}
	event := Event{Kind: Input, Data: input, Mixed: p.clients.changed}
	p.clients.changed = false
	switch wasInUse := p.InUse(); {
	case p.clients.open == 0 && (left || len(input) > 0):
		p.part(event, false)
		return len(input) > 0
	case left:
		// The next has come already, so the input may be its own. But a send's end
		// is more likely the last one's: the newcomer has seen no prompt yet.
		end := bytes.LastIndexByte(input, ctrlZ) + 1
		p.part(Event{Kind: Input, Data: input[:end], Mixed: true}, true)
		p.welcome()
		event = Event{Kind: Input, Data: input[end:], Mixed: true}
	case p.clients.open > 0 && !wasInUse:
		p.welcome()
	}
	event.Client = p.noteInput(event.Data)
	p.send(event)
	return len(input) > 0
}

// part passes on a client's last input, and its leaving.
func (p *ptyPort) part(input Event, succeeded bool) {
	input.Client = p.noteInput(input.Data)
	p.reset(succeeded)
	p.send(input)
	p.send(Event{Kind: Closed, Client: input.Client})
}

func (p *ptyPort) welcome() {
	p.arrive()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.offerUnread()
}

// noteInput returns the client that is there.
func (p *ptyPort) noteInput(input []byte) Client {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(input) > 0 {
		p.withdraw(p.client)
	}
	return p.client
}

func (p *ptyPort) read() []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	for {
		switch n, _ := tty.Read(p.fd, p.buffer[:]); {
		case n == 0:
			return nil
		case p.buffer[0] == unix.TIOCPKT_DATA:
			return slices.Clone(p.buffer[1:n])
		case p.buffer[0]&unix.TIOCPKT_FLUSHREAD != 0:
			p.flushed()
		}
	}
}

// recount reports whether the last client has closed since it was last called.
func (p *ptyPort) recount(sawInput bool) (left bool) {
	left, doubtful := p.clients.update()
	switch due := p.lookDue.Swap(false); {
	case doubtful, sawInput && !left && p.clients.open == 0:
		p.secondLook.Reset(secondLookAfter)
		nobody := p.probe()
		if doubtful && !nobody {
			p.clients.addSpare()
		}
		return nobody || left
	case left && p.clients.open == 0:
		p.secondLook.Reset(secondLookAfter)
	case p.clients.open > 0 && (left || !p.InUse()): // a probe could cross the newcomer's TIOCEXCL
		p.secondLook.Stop()
	case due:
		p.clients.dropSpares()
		return p.probe() && p.InUse()
	}
	return left
}

// probe asks the kernel whether nobody is there, which it tells only while we
// do not hold the slave ourselves.
func (p *ptyPort) probe() (nobody bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	exclusive, _ := unix.IoctlGetUint32(p.slave, unix.TIOCGEXCL)
	_ = unix.IoctlSetInt(p.slave, unix.TIOCNXCL, 0)
	if unix.Close(p.slave) == nil {
		p.clients.open++ // for our own close
	}
	p.clients.update()
	nobody = tty.Poll(p.fd, 0)&unix.POLLHUP != 0
	p.clients.correct(nobody)
	var err error
	if p.slave, err = unix.Open(p.node, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0); err != nil {
		p.log.Warn().Err(err).Msg("a client has locked the port; restart qmitty if the next one cannot open it")
		return nobody
	}
	p.clients.ownOpens++
	if exclusive != 0 && !nobody {
		_ = unix.IoctlSetInt(p.slave, unix.TIOCEXCL, 0)
	}
	return nobody
}

// reset clears what outlives a client. Its settings are left if the next client
// may have made its own.
func (p *ptyPort) reset(succeeded bool) {
	p.mu.Lock()
	p.succeeded = succeeded
	p.mu.Unlock()
	p.leave()
	p.lines = linesAtOpen
	p.mu.Lock()
	defer p.mu.Unlock()
	p.flushInput()
	p.unread.handedOver = false
	if !succeeded {
		_ = tty.MakeRaw(p.fd)
		_ = unix.IoctlSetInt(p.slave, unix.TCXONC, unix.TCOON)
		_ = unix.IoctlSetInt(p.slave, unix.TIOCNXCL, 0)
	}
}

// flushInput discards the client's input without taking that for the client's own wish.
func (p *ptyPort) flushInput() {
	_ = unix.IoctlSetInt(p.slave, unix.TCFLSH, unix.TCIFLUSH)
	p.readStatus()
	p.settle(Flushed, func(receipt) bool { return true })
}

// readPosition can tell only all from nothing: a pty counts no more than 4 KiB of what waits in it.
func (p *ptyPort) readPosition() offset {
	if p.drained() {
		return p.pushed
	}
	return 0
}

func (p *ptyPort) drained() bool {
	// Output reaches the slave's queue by way of a kernel worker, which poll
	// waits for. A reader can empty the queue in between, hence the two counts.
	empty := func() bool {
		waiting, err := unix.IoctlGetUint32(p.slave, unix.TIOCINQ)
		return err == nil && waiting == 0
	}
	return empty() && tty.Poll(p.slave, unix.POLLIN)&unix.POLLIN == 0 && empty()
}

// readStatus reads one byte, which in packet mode is a status and never data.
func (p *ptyPort) readStatus() byte {
	var status [1]byte
	_, _ = tty.Read(p.fd, status[:])
	return status[0]
}

func (p *ptyPort) takeStatus() {
	if p.readStatus()&unix.TIOCPKT_FLUSHREAD != 0 {
		p.flushed()
	}
}

// flushed follows a client's discarding its input. It wants no older answers either.
func (p *ptyPort) flushed() {
	p.settle(Flushed, func(r receipt) bool { return r.start < p.pushed })
	p.unread.handedOver = false
	p.withdraw(p.client)
}

// modemLines serves the ioctls that a pty refuses, for 'qmitty exec'.
func (p *ptyPort) modemLines(request modemlines.Request) int {
	p.pumpAll() // what the client wrote before comes first
	p.pumping.Lock()
	defer p.pumping.Unlock()
	before := p.lines
	p.lines = (p.lines&^request.Clear | request.Set) & linesAtOpen
	switch {
	case request.Break:
		p.emit(Break, nil)
	case before&^p.lines&unix.TIOCM_DTR != 0:
		p.emit(DTROff, nil)
	case p.lines&^before&unix.TIOCM_DTR != 0:
		p.emit(DTROn, nil)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.carrier {
		return p.lines | unix.TIOCM_DSR | unix.TIOCM_CTS | unix.TIOCM_CAR
	}
	return p.lines | unix.TIOCM_DSR | unix.TIOCM_CTS
}
