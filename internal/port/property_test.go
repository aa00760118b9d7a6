package port

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// TestMachineKeepsItsRules lets programs and the daemon take random turns at a model of the kernel's pty. Programs can do
// any number of things before the daemon looks, reads can be reported late, and opens and closes can be merged.
func TestMachineKeepsItsRules(t *testing.T) {
	outcomes := map[Outcome]int{}
	for seed := range uint64(3000) {
		w := &ptyModel{t: t, seed: seed, random: rand.New(rand.NewPCG(seed, 0)), now: time.Unix(1, 0)}
		w.capacity = oneOf(w, 10, 1000)
		for range 80 {
			w.turn()
		}
		w.finish()
		for _, m := range w.messages {
			outcomes[m.outcomes[0]]++
		}
	}
	if min(outcomes[Read], outcomes[Flushed], outcomes[Missed]) < 500 {
		t.Errorf("the runs hardly reach some outcomes: %v", outcomes)
	}
}

// modelMessage is output with a receipt. Each of its bytes is its number, which shows whose bytes a program reads.
type modelMessage struct {
	Output
	receipt  chan<- Outcome
	outcomes []Outcome
	readBy   []int // For each byte that has been read, this has the number of the session that read it.
	// doubtful says that it was flushed in the same moment as a read, so that nobody can know what was read.
	doubtful bool
}

const firstMessageByte = 32 // Lower bytes are those of notices and of the empty line.

type ptyModel struct {
	t      *testing.T
	seed   uint64
	random *rand.Rand
	trace  []string
	now    time.Time

	// These are the kernel.
	opens, session  int // A session ends at a last close, and when the daemon takes the output back.
	output, input   []byte
	opensAndCloses  []eventKind
	read, flushed   bool
	lateRead        bool // A read is done, and not yet reported.
	capacity        int
	written, passed []byte // This is all input, as the programs wrote it and as the terminal got it.

	// These are the daemon.
	machine     machine
	messages    []*modelMessage
	told        Client // The terminal's last event was of this client.
	toldPresent bool
	awaiting    bool
	lastWriter  Client
}

func (w *ptyModel) fail(format string, values ...any) {
	w.t.Helper()
	w.t.Fatalf("seed %d: %s\n%s", w.seed, fmt.Sprintf(format, values...), strings.Join(w.trace, "\n"))
}

var modelTurns = []struct {
	name   string
	weight int
	run    func(*ptyModel)
}{
	{"open", 2, (*ptyModel).open},
	{"close", 2, (*ptyModel).close},
	{"write", 2, (*ptyModel).write},
	{"read all", 5, func(w *ptyModel) { w.take(len(w.output)) }},
	{"read some", 2, func(w *ptyModel) { w.take(w.random.IntN(len(w.output) + 1)) }},
	{"flush", 2, (*ptyModel).flush},
	{"answer", 4, func(w *ptyModel) { w.queue(Output{To: w.told, Answer: true}) }},
	{"notice", 1, (*ptyModel).notice},
	{"deliver", 4, (*ptyModel).deliver},
	{"observe", 2, (*ptyModel).observe},
	{"batch", 5, (*ptyModel).batch},
	{"wait", 4, func(w *ptyModel) {
		w.wait(oneOf[time.Duration](w, 20, 20, 150, 150, 6000) * time.Millisecond)
	}},
}

func oneOf[T any](w *ptyModel, values ...T) T { return values[w.random.IntN(len(values))] }

func (w *ptyModel) turn() {
	for {
		turn := oneOf(w, modelTurns...)
		if w.random.IntN(5) < turn.weight {
			w.trace = append(w.trace, turn.name)
			turn.run(w)
			return
		}
	}
}

// act reports whether a program is there to do something. If so, its last read has been reported.
func (w *ptyModel) act() bool {
	w.read = w.read || w.lateRead
	w.lateRead = false
	return w.opens > 0
}

// notify reports an open or a close. Now and then it is merged with the one before.
func (w *ptyModel) notify(kind eventKind) {
	repeats := len(w.opensAndCloses) > 0 && w.opensAndCloses[len(w.opensAndCloses)-1] == kind
	if !repeats || w.random.IntN(4) > 0 {
		w.opensAndCloses = append(w.opensAndCloses, kind)
	}
}

func (w *ptyModel) open() {
	if w.opens == 0 || w.opens == 1 && w.random.IntN(4) == 0 {
		w.opens++
		w.notify(opened)
	}
}

func (w *ptyModel) close() {
	if w.act() {
		w.opens--
		w.notify(closed)
	}
	if w.opens == 0 {
		w.session++
	}
}

func (w *ptyModel) write() {
	if w.act() {
		w.input = append(w.input, byte(len(w.written)))
		w.written = append(w.written, byte(len(w.written)))
	}
}

func (w *ptyModel) take(count int) {
	if !w.act() || count == 0 {
		return
	}
	for _, b := range w.output[:count] {
		if b < firstMessageByte {
			continue
		}
		m := w.messages[b-firstMessageByte]
		m.readBy = append(m.readBy, w.session)
		if m.To < w.lastWriter {
			w.fail("message %d, for client %d, was read after client %d had written", b, m.To, w.lastWriter)
		}
	}
	w.output = w.output[count:]
	w.notify(orderedRead)
	w.lateRead = true
	// The machine takes input as a sign that earlier reads have been reported, and cannot tell which came first.
	if w.random.IntN(3) > 0 || len(w.input) > 0 {
		w.act()
	}
}

func (w *ptyModel) flush() {
	if w.act() {
		w.discard()
	}
}

func (w *ptyModel) discard() {
	for _, b := range w.output {
		if b >= firstMessageByte && (w.read || w.lateRead) {
			w.messages[b-firstMessageByte].doubtful = true
		}
	}
	w.output = nil
	w.flushed = true
}

func (w *ptyModel) queue(out Output) {
	w.observe()
	out.Data = bytes.Repeat([]byte{byte(firstMessageByte + len(w.messages))}, 1+w.random.IntN(8))
	m := &modelMessage{Output: out, receipt: make(chan Outcome)}
	w.messages = append(w.messages, m)
	w.step(event{kind: queued, output: out, outcome: m.receipt})
	w.transmit()
}

// notice is output without a receipt, before which the daemon looks only if other output has one.
func (w *ptyModel) notice() {
	if w.machine.watchingReads() {
		w.observe()
	}
	w.step(event{kind: queued, output: Output{To: w.told, Data: []byte{0}}})
	w.transmit()
}

func (w *ptyModel) deliver() {
	w.observe()
	switch {
	case !w.machine.connected(w.told):
	case w.machine.drained():
		w.queue(Output{To: w.told})
	default:
		w.awaiting = true
		w.step(event{kind: drainAwaited})
	}
}

func (w *ptyModel) transmit() {
	if count := min(len(w.machine.backlog), w.capacity-len(w.output)); count > 0 {
		w.output = append(w.output, w.machine.backlog[:count]...)
		w.step(event{kind: sent, count: count})
	}
}

func (w *ptyModel) observe() {
	if w.read {
		w.read = false
		w.step(event{kind: clientRead})
	}
	kind := counted
	if w.flushed {
		kind = clientFlushed
	}
	w.flushed = false
	w.step(event{kind: kind, count: len(w.output)})
}

func (w *ptyModel) batch() {
	for _, kind := range w.opensAndCloses {
		w.step(event{kind: kind})
	}
	w.opensAndCloses = nil
	w.observe()
	if len(w.input) > 0 {
		w.step(event{kind: clientWrote, data: w.input})
	}
	w.input = nil
	w.step(event{kind: batchEnded})
	w.transmit()
}

// wait lets time pass, in which the daemon looks at what has happened and then only at the machine's deadlines.
func (w *ptyModel) wait(pause time.Duration) {
	end := w.now.Add(pause)
	w.act()
	w.batch()
	for {
		next := w.machine.nextDeadline(w.now)
		if next.IsZero() || next.After(end) {
			break
		}
		w.now = next
		w.batch()
	}
	w.now = end
}

func (w *ptyModel) step(e event) {
	e.at = w.now
	for _, v := range w.machine.step(e) {
		switch v.kind {
		case settleReceipt:
			i := slices.IndexFunc(w.messages, func(m *modelMessage) bool { return m.receipt == v.receipt })
			w.messages[i].outcomes = append(w.messages[i].outcomes, v.outcome)
			w.trace = append(w.trace, fmt.Sprintf("    message %d: %s", firstMessageByte+i, outcomeNames[v.outcome]))
		case signalDrained:
			w.awaiting = false
		case reportEvent:
			w.hear(v.event)
		case reclaimOutput:
			w.session++
			unread := w.output
			w.output = nil
			w.act()
			w.read = false
			w.step(event{kind: outputReclaimed, data: unread, exact: true})
		case discardOutput:
			w.discard()
			w.observe()
		case probe:
			w.step(event{kind: probed, inUse: w.opens > 0})
			w.batch()
		}
	}
}

// hear checks that the terminal gets the events of one client after another.
func (w *ptyModel) hear(e Event) {
	w.trace = append(w.trace, fmt.Sprintf("    %s %d", kindNames[e.Kind], e.Client))
	if e.Client < w.told || w.toldPresent && (e.Client != w.told || e.Kind == Opened) {
		w.fail("%s of client %d is out of turn", kindNames[e.Kind], e.Client)
	}
	w.told = e.Client
	w.toldPresent = e.Kind != Closed
	w.awaiting = w.awaiting && w.toldPresent
	w.passed = append(w.passed, e.Data...)
	if e.Kind == Input {
		w.lastWriter = e.Client
	}
}

// finish lets everything come to rest, closes the port, and checks the rules.
func (w *ptyModel) finish() {
	for range 100 {
		w.take(len(w.output))
		w.wait(time.Second)
	}
	switch {
	case w.toldPresent != (w.opens > 0):
		w.fail("%d programs have the pty open, and the terminal was told otherwise", w.opens)
	case !w.machine.nextDeadline(w.now).IsZero():
		w.fail("an idle port has a timer")
	case w.awaiting:
		w.fail("a delivery still waits for an empty pty")
	case !bytes.Equal(w.passed, w.written):
		w.fail("%v was written, and %v passed on", w.written, w.passed)
	}
	w.step(event{kind: stopping})
	for _, m := range w.messages {
		w.checkOutcome(m)
	}
}

func (w *ptyModel) checkOutcome(m *modelMessage) {
	number := m.Data[0]
	if len(m.outcomes) != 1 {
		w.fail("message %d has the outcomes %v", number, m.outcomes)
	}
	readWhole := len(m.readBy) == len(m.Data)
	switch read := m.outcomes[0] == Read; {
	case len(m.readBy) > len(m.Data):
		w.fail("message %d was shown twice", number)
	case read && len(m.readBy) == 0 && !m.Answer:
		w.fail("delivery %d is lost: it counts as read, and nobody has read any of it", number)
	case read && !readWhole && !m.doubtful:
		w.fail("message %d counts as read, and only %d of its bytes were", number, len(m.readBy))
	case !read && readWhole && m.readBy[0] == m.readBy[len(m.readBy)-1]:
		w.fail("message %d would come twice: a client has read it whole, and it does not count as read", number)
	}
}
