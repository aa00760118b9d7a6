package tests

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// ledger holds what the network and the clients of the soak each say has happened.
type ledger struct {
	mu sync.Mutex
	// The network's side, by text.
	accepted, carried map[string]int
	// The clients' side.
	got       map[string][]sighting
	confirmed []string
	tried     int

	round      int
	fault      string
	duplicates map[string]int // by cause
	repeated   []string       // These are the duplicates that nothing excuses.
}

// sighting is where and when a client has reported a message.
type sighting struct {
	port  string
	round int
}

func newLedger() *ledger {
	return &ledger{accepted: map[string]int{}, carried: map[string]int{}, got: map[string][]sighting{}, duplicates: map[string]int{}}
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

func (l *ledger) beginRound(fault string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.round++
	l.fault = fault
}

func (l *ledger) has(text string) bool {
	_, got := l.got[text]
	return got
}

const withoutFault = "no crash and no lost link"

// noteGot finds the cause of a duplicate. Slow frames are no excuse for one.
func (l *ledger) noteGot(text, port string, mode soakMode) {
	here := sighting{port: port, round: l.round}
	switch earlier := l.got[text]; {
	case len(earlier) == 0:
	case slices.Contains(earlier, here) && earlier[0].round == l.round && (l.fault == noFault || l.fault == delayFrames):
		l.duplicates[withoutFault]++
		l.repeated = append(l.repeated, fmt.Sprintf("%q in round %d, to %q", text, l.round, mode))
	case slices.Contains(earlier, here):
		l.duplicates[l.fault]++
	case earlier[len(earlier)-1].port != port:
		l.duplicates["both ports were shown it"]++
	default:
		l.duplicates["a round ended before its delete or ack"]++
	}
	l.got[text] = append(l.got[text], here)
}

// audit holds the daemon to its promises.
func (l *ledger) audit(t *testing.T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	lost := slices.DeleteFunc(slices.Sorted(maps.Keys(l.accepted)), l.has)
	if len(lost) > 0 {
		t.Errorf("%d messages were acknowledged and are lost, such as %q", len(lost), lost[:min(len(lost), 10)])
	}
	if len(l.repeated) > 0 {
		t.Errorf("%d messages came twice without a fault, such as %s", len(l.repeated), l.repeated[:min(len(l.repeated), 10)])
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
	t.Logf("%d received; %d sent, and %d more that failed or had no result", len(l.got), len(l.confirmed), l.tried-len(l.confirmed))
	t.Logf("duplicates, by cause:%s", tally(l.duplicates))
}

func tally(counts map[string]int) string {
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		fmt.Fprintf(&text, "\n%6d  %s", counts[name], name)
	}
	return text.String()
}

// testimony takes one client's lines into the ledger, whose lock guards it.
type testimony struct {
	*ledger
	port    string
	mode    soakMode
	partial []byte
	ready   bool
}

func (w *testimony) Write(data []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	lines := bytes.Split(append(w.partial, data...), []byte("\n"))
	w.partial = lines[len(lines)-1]
	for _, line := range lines[:len(lines)-1] {
		switch word, rest, _ := strings.Cut(string(line), " "); {
		case word == "ready":
			w.ready = true
		case word == "try":
			tried, err := strconv.Atoi(rest)
			if err != nil {
				return 0, err
			}
			w.tried = tried
		case word == "sent":
			w.confirmed = append(w.confirmed, "out "+rest)
		case word == "got" && rest != "filler":
			w.noteGot(rest, w.port, w.mode)
		}
	}
	return len(data), nil
}
