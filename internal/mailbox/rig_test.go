package mailbox

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/simulator"
	"qmitty/internal/sms"
	"qmitty/internal/state"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
)

// The sizes of the simulated modem's stores.
const (
	meSlots  = 255
	simSlots = 30
)

// setup says what a test runs on. The zero value is the standard firmware with the default settings.
type setup struct {
	firmware               string
	onDisk, shared, strict bool
	// dial, if set, replaces the rig's way to the modem.
	dial func(*rig) (qmibackend.Link, error)
}

// rig is a mailbox on a simulated modem, under a fake clock. Each of its steps returns when all has come to rest.
type rig struct {
	*testing.T
	setup
	modem  *simulator.Modem
	folder string
	dir    *state.Dir
	box    *Mailbox
	// port is a listener that wants nothing at first.
	port *Listener

	mu       sync.Mutex
	logged   bytes.Buffer
	requests map[qmi.MessageID]int // to WMS
	lose     qmi.MessageID         // the request to WMS whose next answer is lost
}

func run(t *testing.T, s setup, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, setup: s, folder: t.TempDir(), requests: map[qmi.MessageID]int{}}
		var err error
		// The clock of the network stands still, so that two messages with the same text have the same octets.
		r.modem, err = simulator.New(simulator.Config{Personality: s.firmware, RetryWait: time.Hour, Clock: time.Now(), OnRequest: r.count})
		r.must(err)
		r.start()
		defer func() {
			r.stop()
			r.modem.Close()
			time.Sleep(time.Minute) // for the simulator's frames that are still on their way
		}()
		test(r)
	})
}

func (r *rig) start() {
	log := zerolog.New(r).Level(zerolog.InfoLevel)
	var err error
	r.dir, err = state.Open(r.folder, log)
	r.must(err)
	r.box, err = Open(r.dir, Config{Window: 4, Shared: r.shared, Strict: r.strict, MEOnDisk: r.wantsDisk, Log: log})
	r.must(err)
	r.box.Start(qmibackend.Start(qmibackend.Config{Log: log, Shared: r.shared, Dial: func() (qmibackend.Link, error) {
		if r.dial != nil {
			return r.dial(r)
		}
		link, err := r.modem.Dial()
		lossy := &lossyLink{WriteCloser: link, rig: r, messages: qmi.NewReader(link, func(error) {})}
		return qmibackend.Link{ReadWriteCloser: lossy, Node: "sim"}, err
	}}))
	r.port = r.box.Listen()
	r.pass(time.Second)
}

func (r *rig) stop() {
	r.port.Close()
	r.box.Close()
	r.must(r.dir.Close())
}

// restart stops the daemon, does something while it is down, and starts it again.
func (r *rig) restart(meanwhile ...func()) {
	r.stop()
	for _, step := range meanwhile {
		step()
	}
	r.start()
}

// lossyLink passes the modem's messages on, but for an answer that is to be lost.
type lossyLink struct {
	io.WriteCloser
	rig      *rig
	messages *qmi.Reader
	unread   bytes.Buffer
}

func (l *lossyLink) Read(buffer []byte) (int, error) {
	for l.unread.Len() == 0 {
		m, err := l.messages.Next()
		if err != nil {
			return 0, err
		}
		l.rig.mu.Lock()
		if m.Service == qmi.WMS && m.Kind == qmi.Response && m.ID == l.rig.lose {
			l.rig.lose = 0
		} else {
			l.unread.Write(m.Encode())
		}
		l.rig.mu.Unlock()
	}
	return l.unread.Read(buffer)
}

func (r *rig) loseAnswerTo(request qmi.MessageID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lose = request
}

func (r *rig) wantsDisk() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.onDisk
}

func (r *rig) setOnDisk(onDisk bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.onDisk = onDisk
}

func (r *rig) count(request qmi.Message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if request.Service == qmi.WMS {
		r.requests[request.ID]++
	}
}

func (r *rig) requested(id qmi.MessageID) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.requests[id]
}

// Write takes a line of the log.
func (r *rig) Write(line []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.logged.Write(line)
}

func (r *rig) wantLog(part string, times int) {
	r.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	if got := strings.Count(r.logged.String(), part); got != times {
		r.Fatalf("%q is in the log %d times, want %d:\n%s", part, got, times, &r.logged)
	}
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// ctl runs a command of 'qmitty ctl', such as "deliver --acked hello".
func (r *rig) ctl(command string) {
	r.Helper()
	_, err := r.modem.Steer(strings.Fields(command))
	r.must(err)
	synctest.Wait()
}

func (r *rig) restartModem() {
	r.ctl("restart")
	r.pass(5 * time.Second)
}

// breakDisk makes every write of a message fail, even for root, until mend is called.
func (r *rig) breakDisk() (mend func()) {
	paths := []string{filepath.Join(r.folder, "messages"), filepath.Join(r.folder, "me-store")}
	for _, path := range paths {
		r.must(errors.Join(os.MkdirAll(path, 0o700), os.Rename(path, path+".kept"), os.WriteFile(path, nil, 0o600)))
	}
	return func() {
		for _, path := range paths {
			r.must(errors.Join(os.Remove(path), os.Rename(path+".kept", path)))
		}
	}
}

var (
	wantsNotices = sms.Interest{Notices: [3]sms.Want{sms.Short: sms.All}}
	wantsDirect  = sms.Interest{Direct: [3]sms.Want{sms.Short: sms.All}}
)

// addPort adds a listener, as if its client had just sent +CNMI.
func (r *rig) addPort(interest sms.Interest) *Listener {
	l := r.box.Listen()
	l.Want(interest)
	l.Claim()
	return l
}

// delivery takes the direct delivery that must be waiting for a port.
func (r *rig) delivery(l *Listener, text string) *Delivery {
	r.Helper()
	synctest.Wait()
	arrival, found := l.Next(Ready{Delivery: true}, sms.ME)
	if !found || textOf(arrival.Message) != text {
		r.Fatalf("the delivery is %q, want %q", textOf(arrival.Message), text)
	}
	return arrival.Delivery
}

// wantNotices takes all that waits for a port, which must be notices of these places, written as "ME 1".
func (r *rig) wantNotices(l *Listener, want ...string) {
	r.Helper()
	synctest.Wait()
	var got []string
	for {
		arrival, found := l.Next(Ready{Notice: true, Delivery: true}, sms.ME)
		if !found {
			break
		}
		got = append(got, fmt.Sprint(arrival.Store, " ", arrival.Index))
	}
	if !slices.Equal(got, want) {
		r.Fatalf("the notices are %q, want %q", got, want)
	}
}

// wantStore lists a store, which must hold these messages, written as "1 hello", besides those of 'fill'.
func (r *rig) wantStore(store sms.Store, want ...string) {
	r.Helper()
	var got []string
	for _, item := range r.list(store) {
		if text := textOf(item.Message); text != "filler" {
			got = append(got, fmt.Sprint(item.Index, " ", text))
		}
	}
	if !slices.Equal(got, want) {
		r.Fatalf("%s holds %q, want %q", store, got, want)
	}
}

func (r *rig) list(store sms.Store) []Item {
	r.Helper()
	synctest.Wait()
	items, err := r.port.List(store, AnyTag)
	r.must(err)
	return items
}

func (r *rig) wantUsage(store sms.Store, used, total int) {
	r.Helper()
	gotUsed, gotTotal, err := r.box.Usage(store, AnyTag)
	if err != nil || gotUsed != used || gotTotal != total {
		r.Fatalf("%s has %d of %d (%v), want %d of %d", store, gotUsed, gotTotal, err, used, total)
	}
}

// wantNetwork checks how many messages the network believes delivered, and how many attempts were refused.
func (r *rig) wantNetwork(accepted, refused int) {
	r.Helper()
	synctest.Wait()
	if s := r.modem.Inspect(); s.Accepted != accepted || s.Refused != refused {
		r.Fatalf("%d accepted and %d refused (%s), want %d and %d", s.Accepted, s.Refused, s.LastRefusal, accepted, refused)
	}
}

// wantInModem checks how many messages the modem's own memory holds.
func (r *rig) wantInModem(count int) {
	r.Helper()
	synctest.Wait()
	if got := r.modem.Inspect().Stored["ME"]; got != count {
		r.Fatalf("the modem's memory holds %d, want %d", got, count)
	}
}

func at(store sms.Store, index int) sms.Location { return sms.Location{Store: store, Index: index} }

// draft is an SMS-SUBMIT to 5678 with the text "Hi".
var draft = pdumode.PDU{0x00, 0x01, 0x00, 0x04, 0x81, 0x65, 0x87, 0x00, 0x00, 0x02, 0xC8, 0x34}

// textOf returns a message's text or, for a status report, "report" and its reference.
func textOf(message sms.Message) string {
	decoded, _ := pdumode.Decode(message.PDU.TPDU(), message.Direction())
	switch m := decoded.(type) {
	case pdumode.Deliver:
		return m.Data.Text()
	case pdumode.Submit:
		return m.Data.Text()
	case pdumode.StatusReport:
		return fmt.Sprint("report ", m.Reference)
	}
	return ""
}
