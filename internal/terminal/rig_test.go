package terminal

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"qmitty/internal/simulator"
)

// rig is a terminal on the simulated modem, under a fake clock. Its port is the only fake.
type rig struct {
	*testing.T
	*fakePort
	*stack
	ports int
}

// withRig runs a test on a firmware, with a client that has the port open and echo off.
func withRig(t *testing.T, personality string, test func(*rig)) {
	withStack(t, personality, &stack{folder: t.TempDir()}, test)
}

// withStack is withRig on a daemon of the test's choosing. A fuzzer may make a
// state folder from a newer release, which is rightly refused.
func withStack(t *testing.T, personality string, s *stack, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, fakePort: newFakePort("fake"), stack: s}
		var err error
		r.modem, err = simulator.New(simulator.Config{Personality: personality, RetryWait: time.Hour})
		r.must(err)
		if err = r.start(); err != nil && strings.HasPrefix(t.Name(), "Fuzz") {
			return
		}
		r.must(err)
		defer func() {
			r.stop()
			r.modem.Close()
			time.Sleep(time.Minute) // for the simulator's frames that are still on their way
		}()
		r.connect(r.fakePort)
		test(r)
	})
}

func (r *rig) connect(p *fakePort) {
	r.serve(p)
	p.setOpen(true)
	p.ask("ATE0\r")
}

// addPort gives the daemon another port, with a client.
func (r *rig) addPort() *fakePort {
	r.ports++
	p := newFakePort(fmt.Sprint("port ", r.ports))
	r.connect(p)
	return p
}

// restartKilled kills the daemon and starts another.
func (r *rig) restartKilled() {
	next := &stack{modem: r.modem, folder: filepath.Join(r.TempDir(), "state")}
	r.must(r.kill(next.folder))
	r.stack = next
	r.fakePort = newFakePort("fake")
	r.must(r.start())
	r.connect(r.fakePort)
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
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
	text, err := r.modem.Steer(words)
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
		r.Fatalf("%d accepted, %d refused (%s), %d stored; want %d, %d, %d",
			s.Accepted, s.Refused, s.LastRefusal, got, accepted, refused, stored)
	}
}

// lacks checks that text does not hold part.
func (r *rig) lacks(text, part string) {
	r.Helper()
	if strings.Contains(text, part) {
		r.Fatalf("got %q, which should not hold %q", text, part)
	}
}

func (r *rig) count(text, part string, want int) {
	r.Helper()
	if got := strings.Count(text, part); got != want {
		r.Fatalf("%q is %d times in %q, want %d", part, got, text, want)
	}
}
