package qmibackend_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/simulator"
	"qmitty/internal/testkit"
	"qmitty/internal/visitors"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
)

// rig is a backend on the simulated modem, under a fake clock. Between them is
// a driver, where the test sees and spoils frames, and plays other programs.
type rig struct {
	*testing.T
	*qmibackend.Backend
	modem *simulator.Modem
	wire  io.ReadWriteCloser // the modem's one link, which outlasts the backend's
	door  visitors.Door

	mu         sync.Mutex
	driver     driver
	open       *port
	dials      int
	lastCloses int
	requests   []qmi.Message
	others     map[uint16]chan qmi.Message // what other programs wait for
	log        strings.Builder
}

// driver says how the way to the modem behaves.
type driver struct {
	node string
	// proxied passes for qmi-proxy, which keeps CTL indications to itself, and proxyRuns for one that has started since.
	proxied, proxyRuns bool
	// stalled makes writes and closes block for 30 s, and writeError makes writes fail.
	stalled    bool
	writeError error
	// quirk, if set, returns what arrives in place of a message from the modem.
	quirk func(qmi.Message) []qmi.Message
}

type setup struct {
	personality     string
	proxied, shared bool
}

func withRig(t *testing.T, s setup, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, driver: driver{node: "first", proxied: s.proxied}, others: map[uint16]chan qmi.Message{}}
		var err error
		r.modem, err = simulator.New(simulator.Config{Personality: s.personality})
		r.must(err)
		r.wire, err = r.modem.Dial()
		r.must(err)
		go r.carry()
		r.Backend = qmibackend.Start(qmibackend.Config{Dial: r.dial, Shared: s.shared, Log: zerolog.New(r).Level(zerolog.InfoLevel)})
		defer func() {
			r.Close()
			r.modem.Close()
			r.pass(time.Minute)
		}()
		r.pass(10 * time.Second)
		r.events()
		r.made(0, 0)
		test(r)
	})
}

// port is one open of the device.
type port struct {
	net.Conn
	rig    *rig
	frames chan []byte
}

// device is a port that other programs can open too.
type device struct{ *port }

func (d device) Visit() visitors.Visit     { return d.rig.door.Visit() }
func (device) Holders() []visitors.Process { return []visitors.Process{{ID: 77, Name: "uqmid"}} }

func (r *rig) dial() (qmibackend.Link, error) {
	near, far := net.Pipe()
	p := &port{Conn: near, rig: r, frames: make(chan []byte, 1024)}
	go func() {
		for frame := range p.frames {
			_, _ = far.Write(frame)
		}
	}()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.open = p
	r.dials++
	if r.driver.proxied || r.driver.proxyRuns {
		r.driver.proxied = true
		return qmibackend.Link{ReadWriteCloser: p, Name: "proxy", Node: r.driver.node, Quiet: true}, nil
	}
	outdated := func() bool { return r.behaviour().proxyRuns }
	return qmibackend.Link{ReadWriteCloser: device{port: p}, Name: "device", Node: r.driver.node, Outdated: outdated}, nil
}

func (p *port) Write(frame []byte) (int, error) {
	r := p.rig
	driver := r.behaviour()
	if driver.stalled {
		time.Sleep(30 * time.Second)
		return 0, errors.New("the driver gave up")
	}
	if driver.writeError != nil {
		return 0, driver.writeError
	}
	request, _ := qmi.Decode(frame)
	if !driver.proxied && r.door.Visit().Present {
		r.Errorf("wrote %+v during a visit", request)
	}
	r.mu.Lock()
	r.requests = append(r.requests, request)
	r.mu.Unlock()
	return r.wire.Write(frame)
}

func (p *port) Close() error {
	r := p.rig
	r.mu.Lock()
	if r.open == p {
		r.open = nil
		r.lastCloses++
	}
	close(p.frames)
	r.mu.Unlock()
	if r.behaviour().stalled {
		time.Sleep(30 * time.Second)
	}
	return p.Conn.Close()
}

// carry takes the modem's messages to whoever is reading.
func (r *rig) carry() {
	messages := qmi.NewReader(r.wire, func(error) {})
	for {
		m, err := messages.Next()
		if err != nil {
			return
		}
		arriving := []qmi.Message{m}
		if quirk := r.behaviour().quirk; quirk != nil {
			arriving = quirk(m)
		}
		for _, m := range arriving {
			r.arrive(m)
		}
	}
}

func (r *rig) arrive(m qmi.Message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	other := r.others[m.Transaction]
	switch {
	case other != nil && m.Kind == qmi.Response:
		delete(r.others, m.Transaction)
		other <- m
	case r.open == nil:
	case r.driver.proxied && m.Service == qmi.CTL && m.Kind == qmi.Indication:
	case !r.driver.proxied && r.door.Visit().Present: // the visitor drops it
	default:
		r.open.frames <- m.Encode()
	}
}

// other makes a request as another program.
func (r *rig) other(service qmi.Service, client qmi.ClientID, id qmi.MessageID, tlvs ...qmi.TLV) qmi.TLVs {
	const transaction = 0x7F
	synctest.Wait()
	answer := make(chan qmi.Message, 1)
	r.mu.Lock()
	r.others[transaction] = answer
	r.mu.Unlock()
	_, err := r.wire.Write(qmi.Message{Service: service, Client: client, Transaction: transaction, ID: id, TLVs: tlvs}.Encode())
	r.must(err)
	return (<-answer).TLVs
}

func (r *rig) otherClient(service qmi.Service) qmi.ClientID {
	granted := r.other(qmi.CTL, 0, qmi.AllocateClient, qmi.NewTLV(0x01, byte(service))).Get(0x01)
	granted.U8()
	return qmi.ClientID(granted.U8())
}

// visit has the device open for a while, from a moment from now.
func (r *rig) visit(after, length time.Duration) {
	time.AfterFunc(after, func() { r.door.Set(true) })
	time.AfterFunc(after+length, func() { r.door.Set(false) })
	synctest.Wait()
}

// during runs a step in a short visit.
func (r *rig) during(step func()) {
	r.door.Set(true)
	step()
	r.pass(10 * time.Millisecond)
	r.door.Set(false)
}

func (r *rig) behaviour() driver {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.driver
}

func (r *rig) change(edit func(*driver)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	edit(&r.driver)
}

func (r *rig) setQuirk(quirk func(qmi.Message) []qmi.Message) {
	r.change(func(d *driver) { d.quirk = quirk })
}

// once applies a quirk to the next response of a kind.
func (r *rig) once(service qmi.Service, id qmi.MessageID, quirk func(qmi.Message) []qmi.Message) {
	r.setQuirk(func(m qmi.Message) []qmi.Message {
		if m.Kind != qmi.Response || m.Service != service || m.ID != id {
			return []qmi.Message{m}
		}
		r.setQuirk(nil)
		return quirk(m)
	})
}

// swallow has a visitor come and take the next response of a kind.
func (r *rig) swallow(service qmi.Service, id qmi.MessageID) {
	r.once(service, id, func(qmi.Message) []qmi.Message {
		r.door.Set(true)
		time.AfterFunc(20*time.Millisecond, func() { r.door.Set(false) })
		return nil
	})
}

// made counts the backend's requests of a kind, or with id 0 all of them, since it was last called.
func (r *rig) made(service qmi.Service, id qmi.MessageID) (count int) {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, request := range r.requests {
		if id == 0 || request.Service == service && request.ID == id {
			count++
		}
	}
	r.requests = nil
	return count
}

// events names those that have come since it was last called.
func (r *rig) events() (names string) {
	synctest.Wait()
	for len(r.Events()) > 0 {
		names += fmt.Sprintf("%T ", <-r.Events())
	}
	return names
}

func (r *rig) Write(line []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.Write(bytes.ReplaceAll(line, []byte(`\"`), []byte(`"`)))
}

func (r *rig) logged() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.String()
}

func (r *rig) ctl(words ...string) string {
	r.Helper()
	text, err := r.modem.Steer(words)
	r.must(err)
	synctest.Wait()
	return text
}

func (r *rig) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatalf("%v\n%s", err, r.logged())
	}
}

func (r *rig) contains(text, part string) {
	r.Helper()
	if !strings.Contains(text, part) {
		r.Fatalf("got %q, want %q in it", text, part)
	}
}

func want[Value comparable](r *rig, what string, got, wanted Value) {
	r.Helper()
	if got != wanted {
		r.Fatalf("%s: got %v, want %v\n%s", what, got, wanted, r.logged())
	}
}

func (r *rig) failsWith(err, wanted error) {
	r.Helper()
	if !errors.Is(err, wanted) {
		r.Fatalf("got %v, want %v", err, wanted)
	}
}

const oneOfEach = "map[DMS:1 NAS:1 UIM:1 WMS:1]"

func (r *rig) wantClients(counts string) {
	r.Helper()
	synctest.Wait()
	want(r, "clients", fmt.Sprint(r.modem.Inspect().Clients), counts)
}

func (r *rig) askModel() error {
	_, err := r.Model()
	return err
}

// submit is "A" to 1234.
func (r *rig) submit() []byte { return testkit.Hex(r, "00010004812143000001"+"41") }

func (r *rig) send() error {
	_, err := r.Send(r.Context(), r.submit(), false)
	return err
}

func (r *rig) sent() int { return strings.Count(r.ctl("sent"), "\n") }
