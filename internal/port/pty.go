package port

import (
	"os"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sys/unix"

	"qmitty/internal/claim"
	"qmitty/internal/modemlines"
	"qmitty/internal/wake"
)

// maxFinalInput bounds what is read in one batch from a client that has closed. It is more than a pty holds.
const maxFinalInput = 64 << 10

const linesAtOpen = unix.TIOCM_DTR | unix.TIOCM_RTS

// ptyDriver is the layer between a pty and its [machine]. It turns what the kernel reports into events, and verdicts
// into system calls, and decides nothing itself. The port's lock guards all of it.
type ptyDriver struct {
	port    *Port
	pair    *ptyPair
	watch   *ptyWatch
	machine machine
	lines   int     // These are the client's DTR and RTS, as TIOCM bits.
	reports []Event // These wait for the input goroutine to pass them on.

	inputWork    chan struct{} // This wakes the input goroutine.
	lineRequests chan lineRequest
	// recheckOpens wakes the input goroutine again after an open or a close, in case the second inotify queue got it late.
	recheckOpens *time.Timer

	timer     *time.Timer // This fires at the machine's next deadline.
	timerDue  time.Time   // This is zero while the timer is not running.
	lastFired time.Time
}

// OpenPty makes a pty and, once it works, a link to it.
func OpenPty(link *claim.Claim, access claim.Access, log zerolog.Logger) (*Port, error) {
	pair, err := openPtyPair(access)
	if err != nil {
		return nil, err
	}
	watch, err := watchPty(pair.node)
	if err != nil {
		pair.close()
		return nil, err
	}
	p := newPort(link.Path(), log)
	d := &ptyDriver{
		port: p, pair: pair, watch: watch, lines: linesAtOpen,
		inputWork: make(chan struct{}, 1), lineRequests: make(chan lineRequest),
	}
	p.driver = d
	p.queue = &d.machine.queue
	d.start()
	if err := link.Link(pair.node); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (d *ptyDriver) start() {
	p := d.port
	d.recheckOpens = stoppedTimer(func() { wake.Signal(d.inputWork) })
	d.timer = stoppedTimer(d.deadlinePassed)
	stopOutput := p.sendTo(d.pair.masterFile, slowRecheck)
	stopLines, err := modemlines.Serve(d.pair.node, d.requestLines)
	if err != nil {
		p.log.Warn().Err(err).Msg("'qmitty exec' will not work with this port")
	}
	p.release = func() {
		stopOutput()
		stopLines()
		d.recheckOpens.Stop()
		d.timer.Stop()
		d.watch.close()
		d.pair.close()
	}
	d.whenReadable(d.pair.masterFile, func() { wake.Signal(d.inputWork) })
	d.whenReadable(d.watch.activity, p.SettleReceipts)
	p.running.Go(d.serveInput)
}

func stoppedTimer(fire func()) *time.Timer {
	timer := time.AfterFunc(time.Hour, fire)
	timer.Stop()
	return timer
}

// whenReadable calls react each time that a file gets something to read, until the file is closed.
func (d *ptyDriver) whenReadable(file *os.File, react func()) {
	raw, _ := file.SyscallConn()
	d.port.running.Go(func() {
		_ = raw.Read(func(uintptr) bool {
			react()
			return false
		})
	})
}

// serveInput is the one goroutine that passes events to the terminal, which keeps them in order. It waits when the
// terminal is behind, so output never depends on it.
func (d *ptyDriver) serveInput() {
	for {
		select {
		case <-d.port.done:
			return
		case <-d.inputWork:
			d.passOnInput()
		case request := <-d.lineRequests:
			d.passOnInput() // What the client wrote before its request comes first.
			request.answer <- d.changeLines(request.Request)
		}
	}
}

func (d *ptyDriver) passOnInput() {
	for more := true; more; {
		var reports []Event
		reports, more = d.readBatch()
		for _, report := range reports {
			d.port.send(report)
		}
	}
}

// readBatch gives the machine some input, and the opens and closes so far. It returns the events for the
// terminal, and whether there may be more input.
func (d *ptyDriver) readBatch() (reports []Event, more bool) {
	d.port.mu.Lock()
	defer d.port.mu.Unlock()
	if d.port.isClosed() {
		return nil, false
	}
	began := time.Now()
	total, _ := d.readInputAndOpens()
	for again := d.machine.clientChanging(); again && total < maxFinalInput; {
		count, changes := d.readInputAndOpens()
		total += count
		again = count+changes > 0
	}
	d.step(event{kind: batchEnded, at: began})
	d.port.transmit()
	reports = d.reports
	d.reports = nil
	return reports, total >= readSize
}

// readInputAndOpens reads the input first, so that its writer's open is among those that it reports. It returns the
// number of bytes, and of opens and closes.
func (d *ptyDriver) readInputAndOpens() (count, changes int) {
	input, flushed := d.pair.readInput()
	changes = d.reportOpens()
	d.reportReading(flushed)
	if len(input) > 0 {
		d.step(event{kind: clientWrote, data: input})
	}
	return len(input), changes
}

func (d *ptyDriver) reportOpens() (changes int) {
	for _, kind := range d.watch.takeOpens() {
		d.step(event{kind: kind})
		if kind != orderedRead {
			changes++
		}
	}
	return changes
}

// reportReading tells the machine of reads and flushes, and how much output is left. flushed says that the caller has
// seen a flush already.
//
// The order matters. Reads come before the count, so that the count includes them. The check for a flush comes after it,
// so that a pty that a flush has emptied is never taken for one that has been read.
func (d *ptyDriver) reportReading(flushed bool) {
	d.reportReads()
	count := 0
	if d.machine.reading.state != drained {
		count = d.pair.countUnread()
	}
	if !d.pair.takeFlush() && !flushed {
		d.step(event{kind: counted, count: count})
		return
	}
	count = d.pair.countUnread()
	d.reportReads() // A read just before the flush has been reported by now.
	d.step(event{kind: clientFlushed, count: count})
}

func (d *ptyDriver) reportReads() {
	if d.takeActivity() {
		d.step(event{kind: clientRead})
	}
}

// takeActivity reports whether anyone has read from the pty. It leaves opens and closes to the input goroutine.
func (d *ptyDriver) takeActivity() bool {
	read, openedOrClosed := d.watch.takeActivity()
	if openedOrClosed {
		wake.Signal(d.inputWork)
		d.recheckOpens.Reset(quietTime)
	}
	return read
}

// step gives the machine an event, and carries out its verdicts.
func (d *ptyDriver) step(e event) {
	if e.at.IsZero() {
		e.at = time.Now()
	}
	for _, v := range d.machine.step(e) {
		d.carryOut(v)
	}
	next := d.machine.nextDeadline(d.lastFired)
	if !next.IsZero() && (d.timerDue.IsZero() || next.Before(d.timerDue)) {
		d.timerDue = next
		d.timer.Reset(time.Until(next))
	}
}

func (d *ptyDriver) carryOut(v verdict) {
	switch v.kind {
	case reportEvent:
		d.reports = append(d.reports, v.event)
	case reclaimOutput:
		unread, exact := d.pair.reclaimOutput()
		d.takeActivity() // Those reads were ours.
		d.lines = linesAtOpen
		d.step(event{kind: outputReclaimed, data: unread, exact: exact})
	case discardOutput:
		d.pair.discardOutput()
		d.observe()
	case resetPty:
		d.pair.reset()
	case probe:
		d.probe()
	default:
		d.port.carryOut(v)
	}
}

func (d *ptyDriver) probe() {
	if d.pair.slave >= 0 {
		d.watch.ownCloses++
	}
	inUse, err := d.pair.probe()
	if err == nil {
		d.watch.ownOpens++
	} else {
		d.port.log.Warn().Err(err).Msg("a client has locked the port; restart qmitty if the next one cannot open it")
	}
	d.reportOpens()
	d.step(event{kind: probed, inUse: inUse})
	wake.Signal(d.inputWork) // The next batch reports any change.
}

// deadlinePassed runs when the timer fires. It counts the unread output, and wakes the input goroutine to end a batch.
func (d *ptyDriver) deadlinePassed() {
	d.port.mu.Lock()
	defer d.port.mu.Unlock()
	d.timerDue = time.Time{}
	d.lastFired = time.Now()
	d.observe()
	wake.Signal(d.inputWork)
}

func (d *ptyDriver) observe() {
	if !d.port.isClosed() {
		d.reportReading(false)
	}
}

func (d *ptyDriver) enqueue(out Output, outcome chan<- Outcome) {
	d.step(event{kind: queued, output: out, outcome: outcome})
}

func (d *ptyDriver) transmit() {
	for len(d.machine.backlog) > 0 {
		count, _ := unix.Write(d.pair.master, d.machine.backlog)
		if count <= 0 {
			return
		}
		d.step(event{kind: sent, count: count})
	}
}

func (d *ptyDriver) checkDrained() bool {
	d.observe()
	if d.machine.drained() {
		return true
	}
	d.step(event{kind: drainAwaited})
	return false
}

func (d *ptyDriver) busy() bool { return len(d.machine.backlog) > 0 || d.machine.watchingReads() }

func (d *ptyDriver) stop() {
	d.reportReading(false)
	d.step(event{kind: stopping})
}
