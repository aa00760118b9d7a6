package qmibackend_test

import (
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/simulator"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
)

// testbed is a backend and a simulated modem on a fake clock, with a way to stand in for the firmware.
type testbed struct {
	*qmibackend.Backend
	t     *testing.T
	modem *simulator.Modem

	mu       sync.Mutex
	requests []qmi.Message
	// firmware, if set, sees each request first and may answer it.
	firmware func(qmi.Message) verdict
	log      strings.Builder
}

// verdict is what becomes of a request. The zero value leaves it to the simulator.
type verdict struct {
	response qmi.TLVs      // instead of the simulator's
	delay    time.Duration // before the simulator hears of it
	lost     bool
}

func refusal(code qmi.Error) verdict { return verdict{response: qmi.TLVs{qmi.Result(code)}} }

func onTestbed(t *testing.T, personality string, test func(*testbed)) {
	synctest.Test(t, func(t *testing.T) {
		modem, err := simulator.New(simulator.Config{Personality: personality, Quiet: true, RetryWait: time.Hour})
		if err != nil {
			t.Fatal(err)
		}
		b := &testbed{t: t, modem: modem}
		defer func() {
			b.stop()
			modem.Close()
			b.pass(time.Minute)
		}()
		test(b)
	})
}

// start replaces the backend, and returns once it has nothing more to do.
func (b *testbed) start(config qmibackend.Config) {
	b.stop()
	config.Dial = b.dial
	config.Log = zerolog.New(b)
	b.Backend = qmibackend.Start(config)
	<-b.Tried()
	synctest.Wait()
}

func (b *testbed) stop() {
	if b.Backend != nil {
		b.Close()
		b.Backend = nil
	}
}

// Write takes the backend's log.
func (b *testbed) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.log.Write(line)
}

func (b *testbed) logged(text string) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Count(b.log.String(), text)
}

func (b *testbed) dial() (qmibackend.Link, error) {
	modem, err := b.modem.Dial()
	if err != nil {
		return qmibackend.Link{}, err
	}
	near, host := net.Pipe()
	go func() {
		defer host.Close()
		_, _ = io.Copy(host, modem)
	}()
	go func() {
		defer modem.Close()
		for requests := qmi.NewReader(host, func(error) {}); ; {
			request, err := requests.Next()
			if err != nil {
				return
			}
			b.relay(request, host, modem)
		}
	}()
	return qmibackend.Link{ReadWriteCloser: near, Name: "testbed", Node: "testbed"}, nil
}

// relay drops the errors of its writes: the readers find a link ended too.
func (b *testbed) relay(request qmi.Message, host, modem io.Writer) {
	b.mu.Lock()
	b.requests = append(b.requests, request)
	firmware := b.firmware
	b.mu.Unlock()
	var v verdict
	if firmware != nil {
		v = firmware(request)
	}
	switch {
	case v.lost:
	case v.response != nil:
		request.Kind = qmi.Response
		request.TLVs = v.response
		_, _ = host.Write(request.Encode())
	case v.delay > 0:
		time.AfterFunc(v.delay, func() { _, _ = modem.Write(request.Encode()) })
	default:
		_, _ = modem.Write(request.Encode())
	}
}

// intercept has one message treated otherwise from now on, in place of any earlier one.
func (b *testbed) intercept(service qmi.Service, id qmi.MessageID, treat func(qmi.TLVs) verdict) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.firmware = func(request qmi.Message) verdict {
		if request.Service != service || request.ID != id {
			return verdict{}
		}
		return treat(request.TLVs)
	}
}

func (b *testbed) stopIntercepting() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.firmware = nil
}

// cost counts the requests that a step makes.
func (b *testbed) cost(step func()) int {
	b.mu.Lock()
	before := len(b.requests)
	b.mu.Unlock()
	step()
	synctest.Wait()
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.requests) - before
}

// asked counts the requests of one message so far.
func (b *testbed) asked(service qmi.Service, id qmi.MessageID) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(slices.DeleteFunc(slices.Clone(b.requests), func(m qmi.Message) bool { return m.Service != service || m.ID != id }))
}

func (b *testbed) ctl(command string) {
	b.t.Helper()
	_, err := b.modem.Steer(strings.Fields(command))
	b.must(err)
	synctest.Wait()
}

func (b *testbed) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (b *testbed) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

// announced empties the channel of events, and counts those of one type.
func announced[Kind qmibackend.Event](b *testbed) (count int) {
	synctest.Wait()
	for len(b.Events()) > 0 {
		if _, ok := (<-b.Events()).(Kind); ok {
			count++
		}
	}
	return count
}

func expect[Value comparable](b *testbed, what string, got, want Value) {
	b.t.Helper()
	if got != want {
		b.t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
