package terminal

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/control"
	"qmitty/internal/mailbox"
	"qmitty/internal/port"
	"qmitty/internal/simulator"
	"qmitty/internal/state"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
)

// rig is a terminal on the simulated modem, under a fake clock. Its port is
// the only fake: the test plays the client and the kernel.
type rig struct {
	*testing.T
	*fakePort
	modem *simulator.Modem
	box   *mailbox.Mailbox
	dir   string

	// quirk, if set, alters what the modem says, and reports whether it arrives.
	quirk atomic.Pointer[func(*qmi.Message) bool]
	// proxied makes the next link pass for one through qmi-proxy.
	proxied atomic.Bool
}

type fakePort struct {
	events chan port.Event
	// sink, if set, takes the output as it is written.
	sink func([]byte)

	mu      sync.Mutex
	absent  bool
	unread  []byte
	receipt chan bool
}

func (*fakePort) Name() string                { return "fake" }
func (*fakePort) Signal(_, _ bool)            {}
func (p *fakePort) Events() <-chan port.Event { return p.events }

func (p *fakePort) Write(data []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sink != nil {
		p.sink(data)
	} else if !p.absent {
		p.unread = append(p.unread, data...)
	}
	return !p.absent
}

func (p *fakePort) Deliver(data []byte) <-chan bool {
	if !p.Write(data) {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.receipt = make(chan bool, 1)
	return p.receipt
}

// take empties the port, by reading or by discarding.
func (p *fakePort) take(wasRead bool) string {
	synctest.Wait()
	defer synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	text := string(p.unread)
	if p.unread = nil; p.receipt != nil {
		p.receipt <- wasRead
		p.receipt = nil
	}
	return text
}

func (p *fakePort) setOpen(open bool) {
	p.mu.Lock()
	p.absent = !open
	p.mu.Unlock()
	p.take(false)
	p.events <- port.Event{Kind: map[bool]port.Kind{true: port.Opened, false: port.Closed}[open]}
	synctest.Wait()
}

// withRig runs a test on a firmware, with a client that has the port open and echo off.
func withRig(t *testing.T, personality string, test func(*rig)) {
	withState(t, personality, t.TempDir(), test)
}

// withState is withRig on a state folder. A fuzzer may make one from a newer release, which is rightly refused.
func withState(t *testing.T, personality, folder string, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, fakePort: &fakePort{events: make(chan port.Event, 1024)}, dir: folder}
		var err error
		r.modem, err = simulator.New(simulator.Config{Personality: personality, RetryWait: time.Hour})
		r.must(err)
		dir, err := state.Open(r.dir, zerolog.Nop())
		r.must(err)
		defer dir.Close()
		profiles, profilesErr := LoadProfiles(dir)
		box, err := mailbox.Open(dir, mailbox.Config{Window: 4, Log: zerolog.Nop()})
		if err = cmp.Or(err, profilesErr); err != nil && strings.HasPrefix(t.Name(), "Fuzz") {
			return
		}
		r.must(err)
		r.box = box
		box.Start(qmibackend.Start(qmibackend.Config{Log: zerolog.Nop(), Dial: func() (qmibackend.Link, error) {
			link, err := r.modem.Dial()
			return qmibackend.Link{ReadWriteCloser: r.withQuirks(link), Node: "sim", Quiet: r.proxied.Load()}, err
		}}))
		ctx, cancel := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() {
			Run(ctx, Config{Port: r.fakePort, Mailbox: box, Profiles: profiles, Settled: box.Synced(), Now: time.Now, Log: zerolog.Nop()})
		})
		defer func() {
			cancel()
			running.Wait()
			box.Close()
			r.modem.Close()
		}()
		r.setOpen(true)
		r.ask("ATE0\r")
		test(r)
	})
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) write(text string) {
	r.events <- port.Event{Kind: port.Input, Data: []byte(text)}
	synctest.Wait()
}

func (r *rig) read() string { return r.take(true) }

func (r *rig) ask(text string) string {
	r.write(text)
	return r.read()
}

// want checks that text holds part or, if that is empty, nothing at all.
func (r *rig) want(text, part string) {
	r.Helper()
	if !strings.Contains(text, part) || part == "" && text != "" {
		r.Fatalf("got %q, want %q", text, part)
	}
}

func (r *rig) ctl(words ...string) string {
	r.Helper()
	text, err := control.Steer(r.modem)(words)
	r.must(err)
	synctest.Wait()
	return text
}

func (r *rig) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// network checks what the network has been told, and how much the modem holds.
func (r *rig) network(accepted, refused, stored int) {
	r.Helper()
	s := r.modem.Inspect()
	if got := s.Stored["ME"] + s.Stored["SM"]; s.Accepted != accepted || s.Refused != refused || got != stored {
		r.Fatalf("%d accepted, %d refused (%s), %d stored; want %d, %d, %d", s.Accepted, s.Refused, s.LastRefusal, got, accepted, refused, stored)
	}
}

// breakDisk makes the overflow unwritable, even for root, until mend is called.
func (r *rig) breakDisk() (mend func()) {
	obstacle := filepath.Join(r.dir, "overflow.json.new")
	r.must(os.MkdirAll(filepath.Join(obstacle, "x"), 0o700))
	return func() { r.must(os.RemoveAll(obstacle)) }
}
