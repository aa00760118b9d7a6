package ussd

import (
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/simulator"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/voice"
)

// silentCode gets no reply from the simulated network, which leaves the test to speak for it.
const silentCode = "*102#"

// rig is an exchange with two lines on the simulated modem, under a fake clock.
type rig struct {
	*testing.T
	modem    *simulator.Modem
	backend  *qmibackend.Backend
	exchange *Exchange
	a, b     *Line

	mu         sync.Mutex
	host, link io.Writer     // to the backend, and to the modem
	requests   []qmi.Message // to VOICE
	deaf       bool          // VOICE gets none of them
}

func withRig(t *testing.T, personality string, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t}
		var err error
		r.modem, err = simulator.New(simulator.Config{Personality: personality})
		r.must(err)
		defer r.modem.Close()
		r.backend = qmibackend.Start(qmibackend.Config{Dial: r.dial, Log: zerolog.Nop()})
		defer r.backend.Close()
		<-r.backend.Tried()
		r.exchange = Start(Config{Modem: r.backend, Log: zerolog.Nop()})
		defer r.exchange.Close()
		r.a = r.exchange.Open()
		r.b = r.exchange.Open()
		test(r)
	})
}

// dial puts the rig between the backend and the modem.
func (r *rig) dial() (qmibackend.Link, error) {
	modem, err := r.modem.Dial()
	if err != nil {
		return qmibackend.Link{}, err
	}
	near, far := net.Pipe()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.host = far
	r.link = modem
	go relay(modem, far, func(qmi.Message) bool { return true })
	go relay(far, modem, r.note)
	return qmibackend.Link{ReadWriteCloser: near, Node: "sim"}, nil
}

func relay(from io.Reader, to io.WriteCloser, passes func(qmi.Message) bool) {
	defer to.Close()
	messages := qmi.NewReader(from, func(error) {})
	for {
		m, err := messages.Next()
		if err == nil && passes(m) {
			_, err = to.Write(m.Encode())
		}
		if err != nil {
			return
		}
	}
}

func (r *rig) note(m qmi.Message) (passes bool) {
	if m.Service != qmi.VOICE {
		return true
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.requests = append(r.requests, m)
	return !r.deaf
}

func (r *rig) setDeaf(deaf bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.deaf = deaf
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) ctl(words ...string) {
	r.Helper()
	synctest.Wait()
	_, err := r.modem.Steer(words)
	r.must(err)
	synctest.Wait()
}

func (r *rig) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) send(line *Line, text string) {
	r.Helper()
	r.must(line.Send(Request{Text: text}))
	synctest.Wait()
}

// indicate makes the modem say something that the simulated network would not.
func (r *rig) indicate(m qmi.Message) {
	r.Helper()
	m.Service = qmi.VOICE
	m.Client = qmi.EveryClient
	m.Kind = qmi.Indication
	r.mu.Lock()
	host := r.host
	r.mu.Unlock()
	_, err := host.Write(m.Encode())
	r.must(err)
	synctest.Wait()
}

func textIndication(action uint8, text string) qmi.Message {
	return qmi.Message{ID: voice.USSDInd, TLVs: qmi.TLVs{qmi.NewTLV(0x01, action), qmi.NewTLV(0x10, 1).Short([]byte(text))}}
}

func outcomeIndication(tlvs ...qmi.TLV) qmi.Message {
	return qmi.Message{ID: voice.OriginateUSSDNoWait, TLVs: tlvs}
}

// told checks all that a line has been told since the last check, each as its <m> and its text.
func (r *rig) told(line *Line, want ...string) {
	r.Helper()
	synctest.Wait()
	var got []string
	for notice, found := line.Next(); found; notice, found = line.Next() {
		got = append(got, fmt.Sprintf("%d:%s", notice.Status, notice.Content.Text))
	}
	if !slices.Equal(got, want) {
		r.Fatalf("the line was told %q, want %q", got, want)
	}
}

// made checks how many requests of a kind VOICE has been sent.
func (r *rig) made(id qmi.MessageID, want int) {
	r.Helper()
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	got := 0
	for _, m := range r.requests {
		if m.ID == id {
			got++
		}
	}
	if got != want {
		r.Fatalf("%d requests 0x%02X, want %d", got, uint16(id), want)
	}
}
