package port

import (
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sys/unix"

	"qmitty/internal/claim"
)

// timeout bounds every wait. Nothing takes this long unless it has failed.
const timeout = 10 * time.Second

// rig is a real port, with the test in the place of both its terminal and its clients.
type rig struct {
	*testing.T
	*Port
	path string
}

func newRig(t *testing.T, open func(*claim.Claim, claim.Access, zerolog.Logger) (*Port, error)) *rig {
	t.Parallel()
	r := &rig{T: t, path: filepath.Join(t.TempDir(), "port")}
	path, err := claim.Take(r.path)
	r.must(err)
	t.Cleanup(path.Release)
	r.Port, err = open(path, claim.Private, zerolog.Nop())
	r.must(err)
	t.Cleanup(r.closeOnce)
	return r
}

func (r *rig) closeOnce() {
	if !r.isClosed() {
		r.Close()
	}
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func receive[T any](r *rig, from <-chan T) T {
	r.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(timeout):
		r.Fatal("nothing has come")
		panic("unreachable")
	}
}

// expect fails unless the next event has this kind and data, and returns its client.
func (r *rig) expect(kind Kind, data string) Client {
	r.Helper()
	event := receive(r, r.Events())
	if event.Kind != kind || string(event.Data) != data {
		r.Fatalf("got %+v, want kind %d with %q", event, kind, data)
	}
	return event.Client
}

func (r *rig) outcome(receipt <-chan Outcome, want Outcome) {
	r.Helper()
	if got := receive(r, receipt); got != want {
		r.Fatalf("the outcome is %s, want %s", outcomeNames[got], outcomeNames[want])
	}
}

func (r *rig) undecided(receipt <-chan Outcome) {
	r.Helper()
	r.SettleReceipts()
	if len(receipt) > 0 {
		r.Fatalf("the outcome is %s already", outcomeNames[<-receipt])
	}
}

func (r *rig) deliverTo(client Client, text string) <-chan Outcome {
	return r.Deliver(Output{To: client, Data: []byte(text)})
}

type clientEnd interface {
	io.ReadWriteCloser
	SetDeadline(time.Time) error
}

// read fails unless these are the client's next bytes.
func (r *rig) read(client clientEnd, want string) {
	r.Helper()
	r.must(client.SetDeadline(time.Now().Add(timeout)))
	got := make([]byte, len(want))
	_, err := io.ReadFull(client, got)
	if string(got) != want {
		r.Fatalf("read %.80q and %v, want %.80q", got, err, want)
	}
}

func (r *rig) write(client clientEnd, text string) {
	r.Helper()
	r.must(client.SetDeadline(time.Now().Add(timeout)))
	_, err := io.WriteString(client, text)
	r.must(err)
}

func (r *rig) openFile() *os.File {
	file, err := os.OpenFile(r.path, os.O_RDWR|unix.O_NOCTTY, 0)
	r.must(err)
	r.Cleanup(func() { file.Close() })
	return file
}
