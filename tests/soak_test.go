package tests

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/simulator"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

var (
	soakMessages = flag.Int("soak.messages", 4000, "messages that the soak moves each way")
	soakSeed     = flag.Uint64("soak.seed", 1, "chooses the soak's faults")
)

// ledger holds what the network and the client each say has happened.
type ledger struct {
	mu      sync.Mutex
	partial []byte
	// The network's side, by text.
	accepted, carried map[string]int
	// The client's side.
	got       map[string]int
	confirmed []string
	tried     int
	ready     bool
}

// Write takes the client's lines.
func (l *ledger) Write(data []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	lines := bytes.Split(append(l.partial, data...), []byte("\n"))
	l.partial = lines[len(lines)-1]
	for _, line := range lines[:len(lines)-1] {
		switch word, rest, _ := strings.Cut(string(line), " "); {
		case word == "ready":
			l.ready = true
		case word == "try":
			l.tried, _ = strconv.Atoi(rest)
		case word == "sent":
			l.confirmed = append(l.confirmed, "out "+rest)
		case word == "got" && rest != "filler":
			l.got[rest]++
		}
	}
	return len(data), nil
}

func (l *ledger) count(in map[string]int, text string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	in[text]++
}

func (l *ledger) holds(condition func() bool) func() bool {
	return func() bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		return condition()
	}
}

type soak struct {
	*testing.T
	*ledger
	random *rand.Rand
	modem  *hostedModem
	daemon *service
	client *process
	mode   string
	// fed messages have been given to the network, and the round ends at target.
	fed, target int
}

func (s *soak) startDaemon() {
	s.daemon.launch(s.daemon.serve("--device", s.modem.link))
}

func (s *soak) startClient() {
	s.mu.Lock()
	s.ready = false
	command := role("soak client", s.daemon.link, s.mode, fmt.Sprint(s.tried+1), fmt.Sprint(s.target-len(s.confirmed)))
	s.mu.Unlock()
	command.Stdout = s.ledger
	s.client = start(s, command)
	eventually(s, "the client", s.holds(func() bool { return s.ready }))
}

func (s *soak) killClient() {
	s.client.stop(map[bool]syscall.Signal{true: syscall.SIGUSR1, false: syscall.SIGKILL}[s.mode == "PDU, read"])
}

func (s *soak) feed(upTo int, flags ...string) {
	for ; s.fed < upTo; s.fed++ {
		s.modem.ctl(append([]string{"deliver", fmt.Sprint("in ", s.fed)}, flags...)...)
	}
}

// stallFor stops the client, and leaves it stopped.
func (s *soak) stallFor(wait time.Duration, meanwhile func()) {
	must(s, s.client.Process.Signal(syscall.SIGSTOP))
	meanwhile()
	s.feed(s.target)
	time.Sleep(wait) // the fault itself, not a wait for anything
}

// stall stops the client for longer than the daemon keeps the network waiting.
func (s *soak) stall(meanwhile func()) {
	s.stallFor(3500*time.Millisecond, meanwhile)
	must(s, s.client.Process.Signal(syscall.SIGCONT))
}

func (s *soak) fillStores() {
	s.modem.ctl("fill", "ME")
	s.modem.ctl("fill", "SM")
}

// limitFiles makes the daemon's writes to files fail, as on a full disk, or work again.
func (s *soak) limitFiles(size uint64) {
	must(s, unix.Prlimit(s.daemon.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil))
}

// spoilFrame changes one frame to come. It spares those of a send, whose loss costs five minutes.
func (s *soak) spoilFrame(spoil func([]byte) []byte) {
	var mu sync.Mutex
	countdown := s.random.IntN(40)
	change := func(frame []byte) []byte {
		mu.Lock()
		defer mu.Unlock()
		if m, _ := qmi.Decode(frame); m.ID != wms.RawSend {
			if countdown--; countdown == -1 {
				return spoil(frame)
			}
		}
		return frame
	}
	s.modem.tap(change, change)
}

func (s *soak) killDaemon() {
	s.daemon.stop(syscall.SIGKILL)
	s.client.stop(syscall.SIGCONT) // it ends by itself, with all that it had read on record
	s.startDaemon()
	s.startClient()
}

const (
	killDaemon  = "kill the daemon"
	killHolding = "kill the daemon while it holds a message"
)

var soakFaults = map[string]func(*soak){
	killDaemon:         (*soak).killDaemon,
	killHolding:        func(s *soak) { s.stallFor(200*time.Millisecond, func() {}); s.killDaemon() },
	"kill the client":  func(s *soak) { s.killClient(); s.startClient() },
	"stall the reader": func(s *soak) { s.stall(func() {}) },
	"fill the stores":  func(s *soak) { s.stall(s.fillStores) },
	"fill the disk": func(s *soak) {
		s.limitFiles(0)
		s.stall(s.fillStores)
		s.limitFiles(unix.RLIM_INFINITY)
	},
	"unplug the modem":  func(s *soak) { s.modem.unplug(); s.modem.plug() },
	"restart the modem": func(s *soak) { s.modem.ctl("restart") },
	"delay frames":      func(s *soak) { s.modem.ctl("delay", "--latency", "1ms") },
	"drop a frame":      func(s *soak) { s.spoilFrame(func([]byte) []byte { return nil }) },
	"garble a frame": func(s *soak) {
		at := s.random.IntN(3) // the marker or the length: QMUX has no checksum to show any other damage
		s.spoilFrame(func(frame []byte) []byte { frame[at] ^= 0x55; return frame })
	},
}

func (s *soak) round(fault string, size int) {
	began := s.target
	s.target += size
	s.startClient()
	// One message that the firmware acknowledges by itself, before the fault:
	// nothing can save such a message from a kill in the instant of its arrival.
	s.feed(began+1, "--acked")
	eventually(s, "the firmware's message", s.holds(func() bool { return s.got[fmt.Sprint("in ", began)] > 0 }))
	s.feed(began + size/2)
	soakFaults[fault](s)
	s.feed(s.target)
	eventually(s, fmt.Sprintf("the network to be done after %q in mode %q", fault, s.mode), func() bool {
		return s.modem.Inspect().Waiting == 0 && s.holds(func() bool { return len(s.confirmed) >= s.target })()
	})
	s.modem.tap(nil, nil)
	s.modem.ctl("delay", "--latency", "0")
	eventually(s, fmt.Sprintf("acknowledged messages that are lost after %q in mode %q", fault, s.mode),
		s.holds(func() bool { return len(s.got) >= s.target }))
	s.killClient()
}

// resources returns the daemon's goroutines and descriptors.
func (s *soak) resources() (goroutines, descriptors int) {
	var status struct{ Goroutines int }
	must(s, json.Unmarshal([]byte(s.daemon.ctl("status", "--json")), &status))
	open, _ := os.ReadDir(fmt.Sprintf("/proc/%d/fd", s.daemon.Process.Pid))
	return status.Goroutines, len(open)
}

// TestSoak moves numbered messages both ways, with one fault in each round. The
// second half is one daemon's, so that what it leaks adds up.
func TestSoak(t *testing.T) {
	t.Parallel()
	l := &ledger{accepted: map[string]int{}, carried: map[string]int{}, got: map[string]int{}}
	s := &soak{T: t, ledger: l, random: rand.New(rand.NewPCG(*soakSeed, 0)), daemon: newDaemon(t)}
	s.modem = hostModem(t, simulator.Config{
		AckWait: 5 * time.Second, RetryWait: 200 * time.Millisecond,
		OnAccepted: func(text string) { l.count(l.accepted, text) }, OnSent: func(sent simulator.Sent) { l.count(l.carried, sent.Text) },
	})
	s.startDaemon()
	goroutines, descriptors := s.resources()
	faults, modes, applied := slices.Sorted(maps.Keys(soakFaults)), slices.Sorted(maps.Keys(soakModes)), map[string]int{}
	rounds := max(*soakMessages/500, 3*len(faults))
	for round := range rounds {
		if round%len(faults) == 0 {
			s.random.Shuffle(len(faults), func(i, j int) { faults[i], faults[j] = faults[j], faults[i] })
		}
		fault := faults[round%len(faults)]
		if round < len(modes) { // what an early ack cannot survive, once in every mode
			fault = killHolding
		} else if strings.HasPrefix(fault, killDaemon) && round >= rounds/2 {
			fault = "kill the client"
		}
		s.mode = modes[round%len(modes)]
		applied[fault]++
		s.round(fault, (*soakMessages+rounds-1)/rounds)
	}
	eventually(t, "goroutines and descriptors to be as at the start", func() bool {
		g, d := s.resources()
		return g <= goroutines && d <= descriptors
	})
	l.mu.Lock()
	defer l.mu.Unlock()
	duplicates := 0
	for text := range l.accepted {
		if duplicates += l.got[text] - 1; l.got[text] == 0 {
			t.Errorf("%q was acknowledged and is lost", text)
		}
	}
	for text, times := range l.carried {
		if times > 1 {
			t.Errorf("%q went out %d times", text, times)
		}
	}
	for _, text := range l.confirmed {
		if l.carried[text] == 0 {
			t.Errorf("%q was confirmed and did not go out", text)
		}
	}
	t.Logf("seed %d: %d received, %d duplicates; %d sent, %d more that failed or had no result; %d goroutines, %d descriptors\nfaults: %v",
		*soakSeed, len(l.got), duplicates, len(l.confirmed), l.tried-len(l.confirmed), goroutines, descriptors, applied)
}
