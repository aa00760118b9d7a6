package qmibackend_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/sharing"
	"qmitty/internal/simulator"
	"qmitty/internal/testkit"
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
	// presence says whether another program has the device open.
	presence sharing.Presence

	mu         sync.Mutex
	driver     driver
	open       *port
	dials      int
	lastCloses int
	requests   []qmi.Message
	others     map[uint16]chan qmi.Message // what other programs wait for
	log        strings.Builder
}

type setup struct {
	personality     string
	proxied, shared bool
}

// withModem runs a test on a simulated modem, and leaves it to the test to start the backend.
func withModem(t *testing.T, personality string, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, driver: driver{node: "first"}, others: map[uint16]chan qmi.Message{}}
		var err error
		r.modem, err = simulator.New(simulator.Config{Personality: personality, Quiet: true, RetryWait: time.Hour})
		r.must(err)
		r.wire, err = r.modem.Dial()
		r.must(err)
		go r.passOnFromModem()
		defer func() {
			r.stop()
			r.modem.Close()
			r.pass(time.Minute)
		}()
		test(r)
	})
}

// withRig runs a test on a backend that has been connected for a while.
func withRig(t *testing.T, s setup, test func(*rig)) {
	t.Helper()
	withModem(t, s.personality, func(r *rig) {
		r.change(func(d *driver) { d.proxied = s.proxied })
		r.start(qmibackend.Config{Shared: s.shared})
		r.pass(10 * time.Second)
		r.events()
		r.askedSince(0, 0)
		test(r)
	})
}

// start replaces the backend, and returns once it has nothing more to do.
func (r *rig) start(config qmibackend.Config) {
	r.stop()
	config.Dial = r.dial
	config.Log = zerolog.New(r).Level(zerolog.InfoLevel)
	r.Backend = qmibackend.Start(config)
	<-r.Tried()
	synctest.Wait()
}

func (r *rig) stop() {
	if r.Backend != nil {
		r.Close()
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

// otherClient allocates a client id as another program.
func (r *rig) otherClient(service qmi.Service) qmi.ClientID {
	granted := r.other(qmi.CTL, 0, qmi.AllocateClient, qmi.NewTLV(0x01, byte(service))).Get(0x01)
	granted.U8()
	return qmi.ClientID(granted.U8())
}

// otherOpens has another program open the device after a delay, and keep it open for a length of time.
func (r *rig) otherOpens(after, length time.Duration) {
	time.AfterFunc(after, func() { r.presence.Set(true) })
	time.AfterFunc(after+length, func() { r.presence.Set(false) })
	synctest.Wait()
}

// whileOtherHasDevice runs a step while another program has the device open for a moment.
func (r *rig) whileOtherHasDevice(step func()) {
	r.presence.Set(true)
	step()
	r.pass(10 * time.Millisecond)
	r.presence.Set(false)
}

// asked counts the backend's recorded requests of one kind, or all of them if id is 0.
func (r *rig) asked(service qmi.Service, id qmi.MessageID) (count int) {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, request := range r.requests {
		if id == 0 || request.Service == service && request.ID == id {
			count++
		}
	}
	return count
}

// askedSince is like asked, but clears the record, so that the next call counts only later requests.
func (r *rig) askedSince(service qmi.Service, id qmi.MessageID) int {
	count := r.asked(service, id)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.requests = nil
	return count
}

// cost counts the requests that a step makes.
func (r *rig) cost(step func()) int {
	before := r.asked(0, 0)
	step()
	return r.asked(0, 0) - before
}

// announced empties the channel of events, and counts those of one type.
func announced[Kind qmibackend.Event](r *rig) (count int) {
	synctest.Wait()
	for len(r.Events()) > 0 {
		if _, ok := (<-r.Events()).(Kind); ok {
			count++
		}
	}
	return count
}

// events returns the type names of the events that have come since it was last called.
func (r *rig) events() (names string) {
	synctest.Wait()
	for len(r.Events()) > 0 {
		names += fmt.Sprintf("%T ", <-r.Events())
	}
	return names
}

// Write collects the backend's log.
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

func (r *rig) timesLogged(text string) int { return strings.Count(r.logged(), text) }

// steer gives the simulator a command, from any goroutine.
func (r *rig) steer(command string) string {
	r.Helper()
	text, err := r.modem.Steer(strings.Fields(command))
	if err != nil {
		r.Errorf("%s: %v", command, err)
	}
	return text
}

// ctl is like steer, but also waits until the backend has reacted as far as it can without time passing.
func (r *rig) ctl(command string) string {
	r.Helper()
	defer synctest.Wait()
	return r.steer(command)
}

// pass lets fake time pass.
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

// submit returns the PDU of a message "A" to the number 1234.
func (r *rig) submit() []byte { return testkit.Hex(r, "00010004812143000001"+"41") }

func (r *rig) send() error {
	_, err := r.Send(r.Context(), r.submit(), false)
	return err
}

func (r *rig) sent() int { return strings.Count(r.ctl("sent"), "\n") }
