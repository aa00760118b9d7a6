package terminal

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"qmitty/internal/port"
	"qmitty/internal/simulator"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// world is a daemon with several clients, a network and a ledger. TestModel
// takes random steps in it, and the ledger checks docs/delivery.md after each.
type world struct {
	*rapid.T
	*stack
	root     string
	runs     int
	clients  []*modelClient
	mendDisk func() error
	// onPhone says that the modem's own store is RAM, and that the daemon keeps ME on the disk.
	onPhone bool

	// mu is for the ledger and for what the daemon's goroutines tell it.
	mu sync.Mutex
	ledger
	loseAnswerTo qmi.MessageID
}

func TestModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { rapid.SyncTest(t, runModel) })
}

func runModel(t *rapid.T) {
	w := &world{T: t}
	var err error
	w.root, err = os.MkdirTemp("", "model")
	w.must(err)
	defer os.RemoveAll(w.root)
	modem, err := simulator.New(simulator.Config{
		Personality: pick(w, "firmware", "standard", "standard", "routes-ignored", "no-nv", "no-send-id"),
		OnAccepted:  w.accepted,
	})
	w.must(err)
	if w.onPhone = pick(w, "phone", false, false, true); w.onPhone {
		w.keepStoreInRAM(modem)
	}
	w.boot(modem, rapid.IntRange(2, 3).Draw(t, "ports"))
	defer func() {
		w.stop()
		modem.Close()
		time.Sleep(time.Minute) // for the simulator's frames that are still on their way
	}()
	for _, c := range w.clients {
		c.connect()
	}
	for _, step := range rapid.SliceOfN(rapid.SampledFrom(stepNames()), 20, 80).Draw(t, "steps") {
		t.Log("step:", step)
		steps[step].run(w)
		w.pass(pick(w, "pause", 0, 0, 0, 5*time.Millisecond, 25*time.Millisecond, 300*time.Millisecond, 4*time.Second))
		w.check(false)
	}
	w.settle()
}

// steps are what can happen, each with how often it does.
var steps = map[string]struct {
	weight int
	run    func(*world)
}{
	"arrive":          {weight: 12, run: (*world).arrive},
	"list":            {weight: 7, run: byClient((*modelClient).list)},
	"read one":        {weight: 3, run: byClient((*modelClient).readOne)},
	"delete":          {weight: 8, run: byClient((*modelClient).deleteShown)},
	"delete read":     {weight: 2, run: byClient((*modelClient).deleteRead)},
	"compete":         {weight: 5, run: (*world).compete},
	"send":            {weight: 2, run: byClient((*modelClient).send)},
	"acknowledge":     {weight: 5, run: byClient((*modelClient).acknowledge)},
	"read all":        {weight: 9, run: byClient(func(c *modelClient) { c.consume(everything, port.Read) })},
	"read some":       {weight: 3, run: byClient(func(c *modelClient) { c.consume(pick(c.world, "bytes", 10, 70, 150), port.Read) })},
	"flush":           {weight: 1, run: byClient(func(c *modelClient) { c.consume(everything, port.Flushed) })},
	"read and flush":  {weight: 3, run: byClient((*modelClient).readAndFlush)},
	"poll and reopen": {weight: 2, run: byClient((*modelClient).pollAndReopen)},
	"echo and cat":    {weight: 3, run: byClient((*modelClient).echoAndCat)},
	"die":             {weight: 3, run: byClient((*modelClient).dieAndReturn)},
	"die at a prompt": {weight: 1, run: byClient((*modelClient).dieAtPrompt)},
	"latency":         {weight: 3, run: func(w *world) { w.ctl("delay", "--latency", pick(w, "latency", "0", "10ms", "10ms", "200ms")) }},
	"slow sends":      {weight: 1, run: func(w *world) { w.ctl("delay", pick(w, "delay", "0", "5s", "17s")) }},
	"lose an answer":  {weight: 2, run: (*world).loseAnswer},
	"wait":            {weight: 1, run: func(w *world) { w.pass(pick(w, "wait", 10*time.Second, 16*time.Second, 70*time.Second)) }},
	"lock the SIM":    {weight: 1, run: func(w *world) { w.disturb("sim", pick(w, "state", "locked", "ready", "ready")) }},
	"swap the SIM":    {weight: 1, run: (*world).swapSIM},
	"fill a store":    {weight: 1, run: func(w *world) { w.ctl("fill", pick(w, "store", "SM", "SM", "ME")) }},
	"break the disk":  {weight: 1, run: (*world).toggleDisk},
	"restart modem":   {weight: 1, run: (*world).restartModem},
	"crash":           {weight: 1, run: (*world).crash},
	"settle":          {weight: 2, run: (*world).settle},
}

func stepNames() (names []string) {
	for name, step := range steps {
		names = append(names, slices.Repeat([]string{name}, step.weight)...)
	}
	slices.Sort(names)
	return names
}

func byClient(act func(*modelClient)) func(*world) {
	return func(w *world) { act(w.clients[rapid.IntRange(0, len(w.clients)-1).Draw(w.T, "port")]) }
}

func pick[Value any](w *world, label string, values ...Value) Value {
	return rapid.SampledFrom(values).Draw(w.T, label)
}

func (w *world) must(err error) {
	if err != nil {
		w.Fatal(err)
	}
}

func (w *world) ctl(words ...string) {
	_, err := w.modem.Steer(words)
	w.must(err)
	synctest.Wait()
}

// pass lets the daemon's timers run. Steps look at the clients without the lock, while the daemon
// stands still. Taking it here puts those looks before all that the timers do.
func (w *world) pass(d time.Duration) {
	w.note(func() {})
	time.Sleep(d)
	synctest.Wait()
}

func (w *world) note(entry func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	entry()
}

func (w *world) runFolder() string { return filepath.Join(w.root, fmt.Sprint(w.runs)) }

func (w *world) boot(modem *simulator.Modem, ports int) {
	w.stack = &stack{modem: modem, folder: w.runFolder(), meOnDisk: w.onPhone}
	w.setQuirk(w.overhear)
	w.must(w.start())
	w.clients = nil
	for i := range ports {
		c := newModelClient(w, fmt.Sprint("port ", i))
		c.likePty = i != 1 // The second port is a socket.
		w.clients = append(w.clients, c)
		w.serve(c.fakePort)
	}
}

// overhear sees what the modem says, and loses an answer if one is to be lost.
func (w *world) overhear(m *qmi.Message) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if m.Service != qmi.WMS {
		return true
	}
	if m.Kind == qmi.Response && m.ID == w.loseAnswerTo {
		w.loseAnswerTo = 0
		w.trouble++
		return false
	}
	if event, _ := wms.DecodeEvent(m.TLVs); m.Kind == qmi.Indication && m.ID == wms.EventReport && event.Transfer != nil {
		backend := w.backend.Load()
		w.handedOver(event.Transfer.Data, backend != nil && backend.Status().Connected)
	}
	return true
}

func (w *world) loseAnswer() {
	request := pick(w, "request", wms.RawWrite, wms.RawWrite, wms.RawRead, wms.Delete, wms.ModifyTag, wms.ListMessages, wms.SendAck)
	w.note(func() { w.loseAnswerTo = request })
}

func (w *world) arrive() {
	kind := pick(w, "kind", "", "", "", "--class=2", "--class=0", "--acked", "--acked", "--unannounced", "report", "broadcast")
	if kind == "broadcast" {
		w.ctl("broadcast", "news")
		return
	}
	var sender string
	w.note(func() { sender = w.create(kind) })
	switch kind {
	case "report":
		w.ctl("report", "--to", sender, "1")
	case "":
		w.ctl("deliver", "--from", sender, sender)
	default:
		w.ctl("deliver", "--from", sender, kind, sender)
	}
}

// compete has all clients list, and then each delete after an arrival. Left to chance, that is rare.
func (w *world) compete() {
	w.arrive()
	for _, c := range w.clients {
		c.list()
	}
	for _, c := range w.clients {
		w.pass(pick(w, "pause", time.Second, 4*time.Second, 25*time.Millisecond))
		c.deleteShown()
		w.pass(pick(w, "pause", time.Second, 0))
		w.arrive()
	}
}

// disturb is for what can keep an answer from the network, or a command from working.
func (w *world) disturb(words ...string) {
	w.note(func() { w.trouble++ })
	w.ctl(words...)
}

// keepStoreInRAM has each restart wipe the modem's own store, or bring back the few messages that it held at first.
func (w *world) keepStoreInRAM(modem *simulator.Modem) {
	for range pick(w, "old messages", 0, 1, 3) {
		sender := w.create("")
		_, err := modem.Steer([]string{"deliver", "--from", sender, sender})
		w.must(err)
	}
	_, err := modem.Steer([]string{"ram-store"})
	w.must(err)
}

func (w *world) restartModem() {
	if w.onPhone {
		copies := w.copies()
		w.note(func() { w.excuseUnmoved(copies) })
	}
	w.disturb("restart")
}

// swapSIM waits for quiet on both sides: a request that crosses the swap cannot know which card it meets.
func (w *world) swapSIM() {
	w.settle()
	w.note(func() { w.removeCard(w.modem.Contents()) })
	w.disturb("swap")
	w.pass(time.Second)
}

func (w *world) toggleDisk() {
	w.note(func() { w.trouble++ })
	if w.mendDisk != nil {
		w.must(w.mendDisk())
		w.mendDisk = nil
		return
	}
	var err error
	w.mendDisk, err = w.breakDisk()
	w.must(err)
	w.note(func() { w.diskFailed = true })
}

func (w *world) crash() {
	if w.mendDisk != nil {
		w.toggleDisk()
	}
	copies := w.copies()
	w.note(func() { w.crashed(copies) })
	for _, c := range w.clients {
		c.mu.Lock()
		c.watch = nil
		c.mu.Unlock()
	}
	w.runs++
	w.must(w.kill(w.runFolder()))
	w.boot(w.modem, len(w.clients))
	for _, c := range w.clients {
		c.connect()
	}
}

// settle mends everything and lets every client catch up. Then all the rules must hold, with nothing under way.
func (w *world) settle() {
	if w.mendDisk != nil {
		w.toggleDisk()
	}
	w.note(func() { w.loseAnswerTo = 0 })
	w.ctl("delay", "--latency", "0")
	w.ctl("sim", "ready")
	pauses := []time.Duration{time.Second, 5 * time.Second, 65 * time.Second}
	began := time.Now()
	for quiet := 0; quiet < len(pauses); quiet++ {
		for _, c := range w.clients {
			if c.readPending() {
				quiet = 0
			}
		}
		accepted := w.modem.Inspect().Accepted
		w.pass(pauses[quiet])
		if w.modem.Inspect().Accepted > accepted { // only the next rescan may find what came
			quiet = 0
		}
		if time.Since(began) > time.Hour {
			w.Fatalf("the daemon does not come to rest; the log:\n%s", w.log.String())
		}
	}
	w.check(true)
}
