package port

import (
	"golang.org/x/sys/unix"

	"qmitty/internal/modemlines"
)

// lineRequest is a client's ioctl on the modem lines, on its way to the goroutine that passes on the client's input.
type lineRequest struct {
	modemlines.Request
	answer chan int
}

// requestLines serves the ioctls that a pty refuses, for 'qmitty exec'. It returns the state of all lines as TIOCM bits.
func (d *ptyDriver) requestLines(request modemlines.Request) int {
	answer := make(chan int, 1)
	select {
	case d.lineRequests <- lineRequest{Request: request, answer: answer}:
		return <-answer
	case <-d.port.done:
		return 0
	}
}

func (d *ptyDriver) changeLines(request modemlines.Request) int {
	p := d.port
	p.mu.Lock()
	before := d.lines
	after := (before&^request.Clear | request.Set) & linesAtOpen
	d.lines = after
	ours := unix.TIOCM_DSR | unix.TIOCM_CTS
	if p.carrier {
		ours |= unix.TIOCM_CAR
	}
	p.mu.Unlock()
	switch {
	case request.Break:
		p.emit(Break, nil)
	case before&^after&unix.TIOCM_DTR != 0:
		p.emit(DTROff, nil)
	case after&^before&unix.TIOCM_DTR != 0:
		p.emit(DTROn, nil)
	}
	return after | ours
}
