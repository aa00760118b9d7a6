package simulator

import (
	"errors"
	"io"
	"net"
	"time"

	"qmitty/internal/claim"
	"qmitty/internal/tty"
	"qmitty/qmibackend/qmi"
)

// maxUnsent bounds the frames that wait for a host that does not read. More are dropped.
const maxUnsent = 4096

// host is the other end of the modem's one link.
type host struct {
	link   io.Closer
	frames chan timedFrame
}

type timedFrame struct {
	due   time.Time
	frame []byte
}

// Serve answers a host on a link, in place of any earlier one, until the link ends.
func (m *Modem) Serve(link io.ReadWriteCloser) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.attach(link)
}

func (m *Modem) attach(link io.ReadWriteCloser) {
	m.detach()
	h := &host{link: link, frames: make(chan timedFrame, maxUnsent)}
	m.host = h
	go func() {
		for f := range h.frames {
			time.Sleep(time.Until(f.due))
			if _, err := link.Write(f.frame); err != nil {
				return // the reader finds the link ended too
			}
		}
	}()
	reader := m.qmiReader
	if m.SpeaksMBIM() {
		reader = m.mbimReader
	}
	go func() {
		next := reader(link)
		for m.serveOne(h, next) {
			continue
		}
	}()
}

// A hostReader waits for the host's next message, and returns a function that handles it with the lock held.
type hostReader func() (handle func(), err error)

func (m *Modem) qmiReader(link io.Reader) hostReader {
	messages := qmi.NewReader(link, func(error) {})
	return func() (func(), error) {
		message, err := messages.Next()
		return func() {
			if message.Kind == qmi.Request {
				m.handle(message, m.emit)
			}
		}, err
	}
}

func (m *Modem) serveOne(h *host, next hostReader) bool {
	handle, err := next()
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case m.host != h:
		return false
	case err != nil:
		m.detach()
		return false
	case !m.hung:
		handle()
	}
	return true
}

func (m *Modem) detach() {
	if m.host != nil {
		m.host.link.Close()
		close(m.host.frames)
		m.host = nil
	}
}

// emit sends a QMI message. In MBIM mode only indications come this way, as a response belongs to its command.
func (m *Modem) emit(message qmi.Message) {
	if m.SpeaksMBIM() {
		m.tunnelIndication(message)
	} else {
		m.write(message.Encode())
	}
}

func (m *Modem) write(frame []byte) {
	if m.host == nil || m.hung {
		return
	}
	select {
	case m.host.frames <- timedFrame{due: time.Now().Add(m.latency), frame: frame}:
	default:
	}
}

// Dial opens a link within the process.
func (m *Modem) Dial() (io.ReadWriteCloser, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.unplugged {
		return nil, errors.New("the simulated modem is unplugged")
	}
	near, far := net.Pipe()
	m.attach(far)
	return near, nil
}

// ServePty offers the modem as a character device behind a link. Unplugging
// removes both, and plugging in makes new ones.
func (m *Modem) ServePty(link *claim.Claim) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.plug = func(in bool) error {
		link.Remove()
		if !in {
			return nil
		}
		master, slave, err := tty.OpenPty()
		if err != nil {
			return err
		}
		m.attach(ptyLink{ReadWriteCloser: master, slave: slave})
		if err := claim.Private.Apply(slave.Name()); err != nil {
			return err
		}
		return link.Link(slave.Name())
	}
	return m.plug(true)
}

// ptyLink keeps the slave open, so that the master outlives each host.
type ptyLink struct {
	io.ReadWriteCloser
	slave io.Closer
}

func (p ptyLink) Close() error { return errors.Join(p.ReadWriteCloser.Close(), p.slave.Close()) }

func (m *Modem) setPlugged(in bool) error {
	if m.unplugged != in {
		return nil
	}
	m.unplugged = !in
	m.detach()
	m.boot()
	if m.plug != nil {
		return m.plug(in)
	}
	return nil
}

// Close unplugs the modem for good.
func (m *Modem) Close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	_ = m.unplug() // only plugging in can fail
}
