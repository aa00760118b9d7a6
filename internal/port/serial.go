package port

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"go.bug.st/serial"
	"golang.org/x/sys/unix"

	"qmitty/internal/tty"
)

// Flow is a kind of flow control.
type Flow string

// These are the kinds of flow control.
const (
	NoFlow       Flow = "none"
	HardwareFlow Flow = "rtscts"
	SoftwareFlow Flow = "xonxoff"
)

// SerialConfig describes a serial line.
type SerialConfig struct {
	Mode serial.Mode
	Flow Flow
	// WatchDTR takes DSR for the terminal's DTR, as a null-modem cable wires it.
	WatchDTR bool
}

const (
	reopenInterval = time.Second            // An absent device is looked for this often.
	dtrInterval    = 250 * time.Millisecond // The terminal's DTR is polled this often.
	uartRecheck    = 50 * time.Millisecond  // A driver does not say when its last byte has left, so we ask this often.
)

var (
	parities = map[string]serial.Parity{"N": serial.NoParity, "E": serial.EvenParity, "O": serial.OddParity}
	stopBits = map[string]serial.StopBits{"1": serial.OneStopBit, "2": serial.TwoStopBits}
)

// ParseMode reads a speed and a framing such as "8N1".
func ParseMode(baud int, framing string) (serial.Mode, error) {
	if len(framing) == 3 && '5' <= framing[0] && framing[0] <= '8' {
		parity, knownParity := parities[strings.ToUpper(framing[1:2])]
		stop, knownStop := stopBits[framing[2:]]
		if knownParity && knownStop {
			return serial.Mode{BaudRate: baud, DataBits: int(framing[0] - '0'), Parity: parity, StopBits: stop}, nil
		}
	}
	return serial.Mode{}, fmt.Errorf("%q is not a framing such as 8N1 or 7E1", framing)
}

// line is an open serial device. The library sets it up and reads its modem
// lines. Bytes, flow control and BREAK go through a descriptor of our own, as
// the library offers neither writes that do not block nor those two.
type line struct {
	file    *os.File
	control serial.Port
}

func openLine(path string, config SerialConfig) (l line, err error) {
	if l.file, err = os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0); err != nil {
		return l, err
	}
	if l.control, err = serial.Open(path, &config.Mode); err != nil {
		l.file.Close()
		return l, fmt.Errorf("setting up %s: %w", path, err)
	}
	err = l.change(func(t *unix.Termios) {
		t.Iflag = t.Iflag&^(unix.IGNBRK|unix.BRKINT|unix.IGNPAR|unix.ISTRIP) | unix.PARMRK
		t.Cflag &^= unix.CRTSCTS
		if config.Flow == HardwareFlow {
			t.Cflag |= unix.CRTSCTS
		}
	})
	if _, noLines := l.control.GetModemStatusBits(); config.WatchDTR && noLines != nil {
		err = cmp.Or(err, fmt.Errorf("%s has no modem lines; leave out --serial-dtr", path))
	}
	if err != nil {
		l.close()
	}
	return l, err
}

func (l line) change(edit func(*unix.Termios)) error {
	return tty.Control(l.file, func(fd int) error { return tty.Change(fd, edit) })
}

func (l line) useSoftwareFlow(on bool) {
	_ = l.change(func(t *unix.Termios) {
		t.Iflag &^= unix.IXON | unix.IXOFF
		if on {
			t.Iflag |= unix.IXON | unix.IXOFF
		}
	})
}

func (l line) close() {
	_ = l.control.ResetOutputBuffer() // Otherwise closing would wait for a stopped line to drain.
	l.control.Close()
	l.file.Close()
}

// OpenSerial serves a serial device, and opens it again after an unplug. It
// need not be there yet.
func OpenSerial(path string, config SerialConfig, log zerolog.Logger) (*Port, error) {
	l, err := openLine(path, config)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	p := newPort(path, log)
	s := newStream(p, uart{})
	p.running.Go(func() {
		for warned := false; ; l, err = openLine(path, config) {
			if err == nil {
				warned = false
				err = s.serveLine(l, config)
			}
			if p.isClosed() {
				return
			}
			if !warned {
				p.log.Warn().Err(err).Msg("no serial device; waiting for it")
			}
			warned = true
			select {
			case <-p.done:
				return
			case <-time.After(reopenInterval):
			}
		}
	})
	return p, nil
}

// uart is the output side of a serial line.
type uart struct{}

func (uart) send(fd int, data []byte, _ offset) int {
	count, _ := unix.Write(fd, data)
	return max(count, 0)
}

// readUpTo takes the bytes that have left the UART as read, since no more can be known.
func (uart) readUpTo(fd int, sent offset) offset {
	unsent, err := unix.IoctlGetUint32(fd, unix.TIOCOUTQ)
	if err != nil {
		return 0
	}
	return sent - offset(unsent)
}

// serveLine treats an open serial device as one client, until it is unplugged or the port closes.
func (s *stream) serveLine(l line, config SerialConfig) error {
	p := s.port
	defer l.close()
	defer p.sendTo(l.file, uartRecheck)()
	if config.Flow == SoftwareFlow {
		l.useSoftwareFlow(true)
		p.mu.Lock()
		p.setBinary = func(binary bool) { l.useSoftwareFlow(!binary) }
		p.mu.Unlock()
	}
	s.connect()
	ended := make(chan struct{})
	defer close(ended)
	p.running.Go(func() { p.watchLine(l, config.WatchDTR, ended) })
	var marks markReader
	for buffer := make([]byte, readSize); ; {
		n, err := l.file.Read(buffer)
		marks.feed(buffer[:n], p.emit)
		if err != nil {
			s.disconnect()
			return err
		}
	}
}

// watchLine reports the terminal's DTR, and ends the reading when the port closes.
func (p *Port) watchLine(l line, watchDTR bool, ended <-chan struct{}) {
	var tick <-chan time.Time
	if watchDTR {
		tick = time.Tick(dtrInterval)
	}
	for dtr := true; ; {
		select {
		case <-ended:
			return
		case <-p.done:
			_ = l.file.SetReadDeadline(time.Now())
			return
		case <-tick:
		}
		bits, err := l.control.GetModemStatusBits()
		if err != nil || bits.DSR == dtr {
			continue
		}
		dtr = bits.DSR
		if dtr {
			p.emit(DTROn, nil)
		} else {
			p.emit(DTROff, nil)
		}
	}
}

// markReader undoes PARMRK: FF FF is the byte FF, FF 00 00 a BREAK, and FF 00
// and any other byte one that was damaged on the line.
type markReader struct {
	seen int // So many bytes of a mark have been read.
}

func (m *markReader) feed(raw []byte, emit func(Kind, []byte)) {
	var data []byte
	for _, b := range raw {
		switch seen := m.seen; {
		case seen == 0 && b == 0xFF, seen == 1 && b == 0:
			m.seen++
		case seen == 2 && b == 0:
			emit(Input, data)
			emit(Break, nil)
			data = nil
			m.seen = 0
		case seen == 2: // To drop a damaged byte could turn +CMGD=12 into +CMGD=1.
			data = append(data, '?')
			m.seen = 0
		default:
			data = append(data, b)
			m.seen = 0
		}
	}
	emit(Input, data)
}
