package port

import (
	"bytes"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/tty"
)

// "echo AT+CSQ > port; cat port" is two clients, and the second is there for
// the first one's answer. A client that writes must never see such an answer.

const (
	// keepUnread is how long answers wait for a client.
	keepUnread = 5 * time.Second
	// silentFor is how long a new client must write nothing to pass for a mere reader.
	silentFor = 100 * time.Millisecond
	// emptyLine goes ahead of the answers. They follow only if it is read before
	// anything is written: no flush of ours could beat a read that follows a write.
	emptyLine = "\r\n"
)

// unread is the answers whose client has left. The port's mu guards it.
type unread struct {
	answers []byte
	since   time.Time
	writer  Client // the last client to write, or to flush its input
	timer   *time.Timer
	// probing says that the empty line is out, reading that it has been read,
	// and handedOver that either it or the answers may be in the pty.
	probing, reading, handedOver bool
}

// takeBack empties the pty of what the client that has left did not read, which shows how far it got.
func (p *ptyPort) takeBack() {
	if !p.present {
		return
	}
	var rest []byte
	for buffer := make([]byte, readSize); ; {
		n, _ := tty.Read(p.slave, buffer)
		if n == 0 {
			break
		}
		rest = append(rest, buffer[:n]...)
	}
	settings, err := unix.IoctlGetTermios(p.slave, unix.TCGETS)
	// In these modes the pty has dropped bytes, or holds some back.
	countable := err == nil && settings.Iflag&unix.IGNCR == 0 && settings.Lflag&unix.ICANON == 0
	drained := p.drained()
	p.checkFlush()
	if countable && drained && !p.succeeded { // a successor may have read some
		p.settleRead(p.pushed - offset(len(rest)))
	}
	rest = append(rest, p.backlog...)
	if answers := rest[max(0, len(rest)-int(p.queued()-p.answersFrom)):]; len(answers) > 0 {
		p.unread.answers = slices.Concat(answers, p.unread.answers)
		p.unread.since = time.Now()
	}
}

// keepAnswer takes an answer that has come after its client left.
func (p *ptyPort) keepAnswer(out Output) {
	u := &p.unread
	p.dropStale()
	switch {
	case out.To < u.writer:
	case len(u.answers)+len(out.Data) > maxBacklog: // with a gap in them they would mislead
		p.withdraw(out.To + 1)
	default:
		u.answers = append(u.answers, out.Data...)
		u.since = time.Now()
		p.offerUnread()
	}
}

func (p *ptyPort) dropStale() {
	if time.Since(p.unread.since) > keepUnread {
		p.unread.answers = nil
	}
}

// offerUnread follows a client's coming, or a late answer.
func (p *ptyPort) offerUnread() {
	p.dropStale()
	if p.present && len(p.unread.answers) > 0 {
		p.unread.timer.Reset(silentFor)
	}
}

// withdraw drops the answers to the clients before one that has written.
func (p *ptyPort) withdraw(writer Client) {
	u := &p.unread
	if writer <= u.writer {
		return
	}
	if u.handedOver && p.present {
		p.backlog = nil
		p.answersFrom = p.pushed
		p.flushInput()
	}
	*u = unread{writer: writer, timer: u.timer}
}

func (p *ptyPort) handOver() {
	p.pumpAll()
	p.mu.Lock()
	defer p.mu.Unlock()
	u := &p.unread
	client := p.client
	if !p.present || len(u.answers) == 0 || u.probing {
		return
	}
	u.handedOver = true
	if !u.reading {
		u.probing = true
		u.answers = bytes.TrimPrefix(u.answers, []byte(emptyLine))
		receipt := p.deliver(Output{To: client, Data: []byte(emptyLine)})
		p.mu.Unlock()
		fate := <-receipt
		p.pumpAll() // so that we know if the client wrote before it read
		p.mu.Lock()
		u.reading = u.probing && fate == Read
		u.probing = false
	}
	if u.reading && client == p.client {
		p.write(Output{To: client, Data: u.answers, Answer: true})
		u.answers = nil
	} else {
		p.offerUnread()
	}
}
