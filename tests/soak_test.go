package tests

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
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

// cast is the clients of a round. The first sends as well, and the second, if any, is on another port.
type cast struct {
	first, second soakMode
	// opening is the fault that the cast is most open to, and so meets first.
	opening string
}

var onePort = []cast{
	// What an early ack cannot survive, in every mode.
	{first: textAcknowledged, opening: killHolding},
	{first: textStored, opening: killHolding},
	{first: pduAcknowledged, opening: killHolding},
	{first: pduRead, opening: killHolding},
	{first: inBlocks, opening: killHolding},
	{first: pollByStatus, opening: killListing},
	// These have habits that must not bring a message twice.
	{first: textFlushing, opening: noFault},
	{first: ackFlushing, opening: noFault},
	{first: pollAndReopen, opening: noFault},
	{first: pollByShell, opening: noFault},
}

// A poller that deletes what is read is cast only with clients that cannot be killed between a
// read and its record. One that deletes by index needs a partner to empty a store of read messages.
var twoPorts = []cast{
	{first: pollByStatus, second: pollByIndex, opening: delayFrames},
	{first: pollByIndex, second: pollByStatus, opening: killListing},
	{first: pollByStatus, second: pollByStatus, opening: killClients},
	{first: textStored, second: pollByIndex, opening: delayFrames},
	{first: textAcknowledged, second: pollByIndex, opening: killDaemon},
	{first: pduRead, second: pollByStatus, opening: killHolding},
	{first: inBlocks, second: pollByIndex, opening: killDaemon},
}

// These leave messages waiting in ME, where a restart of the modem would wipe them if they were not on the disk.
var onPhone = []cast{
	{first: textStored, opening: restartModem},
	{first: pollByStatus, opening: restartModem},
	{first: textAcknowledged, second: pollByIndex, opening: killDaemon},
}

func (c cast) String() string {
	if c.second == "" {
		return fmt.Sprintf("client %q", c.first)
	}
	return fmt.Sprintf("clients %q and %q", c.first, c.second)
}

type soakProcess struct {
	*process
	mode soakMode
}

type soak struct {
	*testing.T
	*ledger
	random *rand.Rand
	modem  *hostedModem
	daemon *service
	cast   cast
	// meStore is the daemon's --me-store. With "disk", the modem's own store is wiped at each restart.
	meStore string
	clients []soakProcess
	// fed messages have been given to the network, and the round ends at target.
	fed, target int
}

func (s *soak) otherPty() string { return s.daemon.dir + "/other" }
func (s *soak) socket() string   { return s.daemon.dir + "/socket" }

func (s *soak) startDaemon() {
	s.daemon.launch(s.daemon.serve("--device", s.modem.link, "--link", s.otherPty(), "--socket", s.socket(), "--me-store", s.meStore))
}

// secondPort is a pty in one round and a socket in the next: they tell in different ways what has been read.
func (s *soak) secondPort() string {
	if s.round%2 == 0 {
		return s.socket()
	}
	return s.otherPty()
}

func (s *soak) startClient(port string, mode soakMode, next, quota int) soakProcess {
	says := &testimony{ledger: s.ledger, port: port, mode: mode}
	command := role("soak client", port, string(mode), fmt.Sprint(next), fmt.Sprint(quota))
	command.Stdout = says
	client := soakProcess{process: start(s, command), mode: mode}
	eventually(s, "a client", s.holds(func() bool { return says.ready }))
	return client
}

func (s *soak) startClients() {
	s.mu.Lock()
	next := s.tried + 1
	quota := s.target - len(s.confirmed)
	s.mu.Unlock()
	s.clients = []soakProcess{s.startClient(s.daemon.link, s.cast.first, next, quota)}
	if s.cast.second != "" {
		s.clients = append(s.clients, s.startClient(s.secondPort(), s.cast.second, 0, 0))
	}
}

func (s *soak) killClients() {
	for _, client := range s.clients {
		client.stop(client.mode.killSignal())
	}
}

// feed gives one client its messages in a burst. Two get them one by one, so
// that a slot is freed and taken again while the other client works through a listing.
func (s *soak) feed(upTo int, flags ...string) {
	for ; s.fed < upTo; s.fed++ {
		s.modem.ctl(append([]string{"deliver", fmt.Sprint("in ", s.fed)}, flags...)...)
		if s.cast.second != "" {
			time.Sleep(time.Millisecond)
		}
	}
}

// stallFor stops the first client, and leaves it stopped.
func (s *soak) stallFor(wait time.Duration, meanwhile func()) {
	must(s, s.clients[0].Process.Signal(syscall.SIGSTOP))
	meanwhile()
	s.feed(s.target)
	time.Sleep(wait) // the fault itself, not a wait for anything
}

// stall stops the first client for longer than the daemon keeps the network waiting.
func (s *soak) stall(meanwhile func()) {
	s.stallFor(3500*time.Millisecond, meanwhile)
	must(s, s.clients[0].Process.Signal(syscall.SIGCONT))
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
		if m, err := qmi.Decode(frame); err == nil && m.ID == wms.RawSend {
			return frame
		}
		countdown--
		if countdown == -1 {
			return spoil(frame)
		}
		return frame
	}
	s.modem.tap(change, change)
}

func (s *soak) killDaemon() {
	s.daemon.stop(syscall.SIGKILL)
	for _, client := range s.clients {
		client.stop(syscall.SIGCONT) // it ends by itself, with all that it had read on record
	}
	s.startDaemon()
	s.startClients()
}

// killListing lets messages pile up for a poller that reads one of them and dies.
func (s *soak) killListing() {
	s.killClients()
	s.feed(s.target)
	doomed := s.startClient(s.secondPort(), pollAndDie, 0, 0)
	eventually(s, "a listing to die in", func() bool { return !doomed.running() })
	s.startClients()
}

const (
	killDaemon   = "kill the daemon"
	killHolding  = "kill the daemon while it holds a message"
	killClients  = "kill the clients"
	killListing  = "kill a client in a listing"
	delayFrames  = "delay frames"
	noFault      = "none"
	restartModem = "restart the modem"
)

var soakFaults = map[string]func(*soak){
	killDaemon: (*soak).killDaemon,
	killHolding: func(s *soak) {
		s.stallFor(200*time.Millisecond, func() {})
		s.killDaemon()
	},
	killClients: func(s *soak) {
		s.killClients()
		s.startClients()
	},
	killListing:        (*soak).killListing,
	noFault:            func(*soak) {},
	"stall the reader": func(s *soak) { s.stall(func() {}) },
	"fill the stores":  func(s *soak) { s.stall(s.fillStores) },
	"fill the disk": func(s *soak) {
		s.limitFiles(0)
		s.stall(s.fillStores)
		s.limitFiles(unix.RLIM_INFINITY)
	},
	"unplug the modem": func(s *soak) {
		s.modem.unplug()
		s.modem.plug()
	},
	restartModem:   func(s *soak) { s.modem.ctl("restart") },
	delayFrames:    func(s *soak) { s.modem.ctl("delay", "--latency", "1ms") },
	"drop a frame": func(s *soak) { s.spoilFrame(func([]byte) []byte { return nil }) },
	"garble a frame": func(s *soak) {
		at := s.random.IntN(3) // the marker or the length: QMUX has no checksum to show any other damage
		s.spoilFrame(func(frame []byte) []byte {
			frame[at] ^= 0x55
			return frame
		})
	},
}

func (s *soak) play(fault string, size int) {
	s.beginRound(fault)
	during := fmt.Sprintf("round %d, %q with %s", s.round, fault, s.cast)
	began := s.target
	s.target += size
	s.startClients()
	// One message that the firmware acknowledges by itself, before the fault:
	// nothing can save such a message from a kill in the instant of its arrival.
	s.feed(began+1, "--acked")
	eventually(s, "the firmware's message in "+during, s.holds(func() bool { return s.has(fmt.Sprint("in ", began)) }))
	s.feed(began + size/2)
	soakFaults[fault](s)
	s.feed(s.target)
	for sent := began; sent <= s.target; sent++ { // on a busy machine a round may outlast the time-out, but no send may
		eventually(s, "a send in "+during, s.holds(func() bool { return len(s.confirmed) >= sent }))
	}
	eventually(s, "the network to be done in "+during, func() bool { return s.modem.Inspect().Waiting == 0 })
	s.modem.tap(nil, nil)
	s.modem.ctl("delay", "--latency", "0")
	eventually(s, "the messages of "+during, s.holds(func() bool { return len(s.got) >= s.target }))
	s.killClients()
}

// resources returns the daemon's goroutines and descriptors.
func (s *soak) resources() (goroutines, descriptors int) {
	var status struct{ Goroutines int }
	must(s, json.Unmarshal([]byte(s.daemon.ctl("status", "--json")), &status))
	open, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", s.daemon.Process.Pid))
	must(s, err)
	return status.Goroutines, len(open)
}

// schedule returns the fault of each round: the casts' openings, and then every fault in turn, shuffled.
// The second half is one daemon's, so that what it leaks adds up.
func (s *soak) schedule(casts []cast, atLeast int) (faults []string) {
	for _, c := range casts {
		faults = append(faults, c.opening)
	}
	for len(faults) < max(atLeast, len(casts)+1) {
		all := slices.Sorted(maps.Keys(soakFaults))
		s.random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
		faults = append(faults, all...)
	}
	for round := len(faults) / 2; round < len(faults); round++ {
		if strings.HasPrefix(faults[round], killDaemon) {
			faults[round] = killClients
		}
	}
	return faults
}

// TestSoak moves numbered messages both ways, with at most one fault in each round.
func TestSoak(t *testing.T) {
	t.Parallel()
	t.Run("one port", func(t *testing.T) { runSoak(t, onePort, "modem", *soakMessages/2) })
	t.Run("two ports", func(t *testing.T) { runSoak(t, twoPorts, "modem", *soakMessages/2) })
	t.Run("a store in RAM", func(t *testing.T) { runSoak(t, onPhone, "disk", *soakMessages/4) })
}

func runSoak(t *testing.T, casts []cast, meStore string, messages int) {
	t.Parallel()
	s := &soak{T: t, ledger: newLedger(), random: rand.New(rand.NewPCG(*soakSeed, uint64(len(casts)))), daemon: newDaemon(t)}
	s.meStore = meStore
	defer s.audit(t)
	s.modem = hostModem(t, simulator.Config{
		AckWait: 5 * time.Second, RetryWait: 200 * time.Millisecond,
		OnAccepted: func(text string) { s.count(s.accepted, text) },
		OnSent:     func(sent simulator.Sent) { s.count(s.carried, sent.Text) },
	})
	if meStore == "disk" {
		s.modem.ctl("ram-store")
	}
	s.startDaemon()
	goroutines, descriptors := s.resources()
	const longestRound = 500 // messages; the simulated network holds no more than 1,000
	faults := s.schedule(casts, (messages+longestRound-1)/longestRound)
	applied := map[string]int{}
	for round, fault := range faults {
		s.cast = casts[round%len(casts)]
		applied[fault]++
		s.play(fault, (messages+len(faults)-1)/len(faults))
	}
	eventually(t, "goroutines and descriptors to be as at the start", func() bool {
		g, d := s.resources()
		return g <= goroutines && d <= descriptors
	})
	t.Logf("seed %d; %d goroutines, %d descriptors; rounds, by fault:%s", *soakSeed, goroutines, descriptors, tally(applied))
}
