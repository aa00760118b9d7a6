package tests

import (
	"io"
	"os"
	"sync"
	"testing"

	"qmitty/internal/simulator"
	"qmitty/internal/tty"
	"qmitty/qmibackend/qmi"
)

// hostedModem is the simulated modem on a pty, inside the test, which can see
// and spoil the frames on their way.
type hostedModem struct {
	*simulator.Modem
	t    testing.TB
	link string

	mu     sync.Mutex
	master *os.File
	slave  *os.File
	// toModem and toHost, if set, return what is to pass in place of a frame.
	toModem, toHost func(frame []byte) []byte
}

func hostModem(t testing.TB, config simulator.Config) *hostedModem {
	modem, err := simulator.New(config)
	must(t, err)
	h := &hostedModem{Modem: modem, t: t, link: scratch(t) + "/qmi"}
	h.plug()
	t.Cleanup(h.unplug)
	return h
}

func (h *hostedModem) ctl(words ...string) {
	h.t.Helper()
	_, err := h.Steer(words)
	must(h.t, err)
}

func (h *hostedModem) plug() {
	master, slave, err := tty.OpenPty()
	must(h.t, err)
	h.mu.Lock()
	h.master = master
	h.slave = slave
	h.mu.Unlock()
	h.ctl("plug")
	h.Serve(&tappedLink{modem: h, ReadWriteCloser: master, requests: qmi.NewReader(master, func(error) {})})
	must(h.t, os.Symlink(slave.Name(), h.link))
}

func (h *hostedModem) unplug() {
	_ = os.Remove(h.link)
	h.ctl("unplug")
	_ = h.slave.Close()
}

func (h *hostedModem) tap(toModem, toHost func([]byte) []byte) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.toModem = toModem
	h.toHost = toHost
}

func (h *hostedModem) through(filter *func([]byte) []byte, frame []byte) []byte {
	h.mu.Lock()
	change := *filter
	h.mu.Unlock()
	if change == nil {
		return frame
	}
	return change(frame)
}

type tappedLink struct {
	modem *hostedModem
	io.ReadWriteCloser
	requests *qmi.Reader
}

func (l *tappedLink) Read(buffer []byte) (int, error) {
	m, err := l.requests.Next()
	if err != nil {
		return 0, err
	}
	return copy(buffer, l.modem.through(&l.modem.toModem, m.Encode())), nil
}

func (l *tappedLink) Write(frame []byte) (int, error) {
	return l.ReadWriteCloser.Write(l.modem.through(&l.modem.toHost, frame))
}

// requests collects the frames that the daemon sends.
func (h *hostedModem) requests() func(qmi.Service, qmi.MessageID) []qmi.Message {
	var mu sync.Mutex
	var seen []qmi.Message
	h.tap(func(frame []byte) []byte {
		m, _ := qmi.Decode(frame)
		mu.Lock()
		defer mu.Unlock()
		seen = append(seen, m)
		return frame
	}, nil)
	return func(service qmi.Service, id qmi.MessageID) (found []qmi.Message) {
		mu.Lock()
		defer mu.Unlock()
		for _, m := range seen {
			if m.Service == service && m.ID == id {
				found = append(found, m)
			}
		}
		return found
	}
}
