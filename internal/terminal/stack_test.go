package terminal

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/mailbox"
	"qmitty/internal/simulator"
	"qmitty/internal/state"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
)

// stack is one run of the daemon on a simulated modem, less its ports.
type stack struct {
	modem    *simulator.Modem
	folder   string
	shared   bool
	strict   bool
	meOnDisk bool
	log      logBuffer
	// quirk, if set, alters what the modem says, and reports whether it arrives.
	quirk atomic.Pointer[func(*qmi.Message) bool]

	// late, if set, is a response that comes ahead of the next message.
	late atomic.Pointer[qmi.Message]

	box       *mailbox.Mailbox
	dir       *state.Dir
	profiles  *Profiles
	ctx       context.Context
	cancel    func()
	settled   chan struct{}
	terminals sync.WaitGroup
	backend   atomic.Pointer[qmibackend.Backend]
	link      atomic.Pointer[quirkyLink]
	dead      atomic.Bool
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *logBuffer) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func (s *stack) logger() zerolog.Logger { return zerolog.New(&s.log).Level(zerolog.InfoLevel) }

func (s *stack) start() (err error) {
	if s.dir, err = state.Open(s.folder, s.logger()); err != nil {
		return err
	}
	var profilesErr error
	s.profiles, profilesErr = LoadProfiles(s.dir)
	memory := Init{}.Memory(s.profiles, []string{"fake"})
	s.box, err = mailbox.Open(s.dir, mailbox.Config{
		Window: 4, Memory: memory, Shared: s.shared, MEOnDisk: func() bool { return s.meOnDisk }, Log: s.logger(),
	})
	if err = cmp.Or(err, profilesErr); err != nil {
		s.dir.Close()
		return err
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	leaseFile, lease, err := state.LoadUntilReboot[qmibackend.Lease](s.dir, "clients")
	s.backend.Store(qmibackend.Start(qmibackend.Config{
		Log: s.logger(), Shared: s.shared, Dial: s.dial, Lease: lease,
		SaveLease: func(lease qmibackend.Lease) { _ = leaseFile.SaveUntilReboot(lease) },
	}))
	s.box.Start(s.backend.Load())
	s.settled = make(chan struct{})
	go func() {
		defer close(s.settled)
		select {
		case <-s.box.Synced():
		case <-s.ctx.Done():
		}
	}()
	return err
}

func (s *stack) dial() (qmibackend.Link, error) {
	if s.dead.Load() {
		return qmibackend.Link{}, errors.New("this daemon has been killed")
	}
	link, err := s.modem.Dial()
	quirky := &quirkyLink{WriteCloser: link, stack: s, messages: qmi.NewReader(link, func(error) {})}
	if err == nil {
		s.link.Store(quirky)
	}
	return qmibackend.Link{ReadWriteCloser: quirky, Node: "sim"}, err
}

func (s *stack) serve(p *fakePort) {
	config := Config{Port: p, Mailbox: s.box, Profiles: s.profiles, Settled: s.settled, Now: time.Now, Log: s.logger()}
	config.Strict = s.strict
	s.terminals.Go(func() { Run(s.ctx, config) })
}

func (s *stack) stop() {
	s.cancel()
	s.terminals.Wait()
	s.box.Close()
	s.dir.Close()
}

// kill leaves the modem, and a copy of the state folder, as SIGKILL would.
func (s *stack) kill(copyTo string) error {
	s.dead.Store(true)
	err := os.CopyFS(copyTo, os.DirFS(s.folder))
	s.link.Load().Close()
	s.stop()
	return err
}

// breakDisk makes the folders of messages unwritable, even for root, until mend is called.
func (s *stack) breakDisk() (mend func() error, err error) {
	paths := []string{filepath.Join(s.folder, "messages"), filepath.Join(s.folder, "me-store")}
	for _, path := range paths {
		err = errors.Join(err, os.MkdirAll(path, 0o700), os.Rename(path, path+".kept"), os.WriteFile(path, nil, 0o600))
	}
	return func() (err error) {
		for _, path := range paths {
			err = errors.Join(err, os.Remove(path), os.Rename(path+".kept", path))
		}
		return err
	}, err
}

// quirkyLink passes the modem's messages through the stack's quirk.
type quirkyLink struct {
	io.WriteCloser
	stack    *stack
	messages *qmi.Reader
	unread   bytes.Buffer
}

func (l *quirkyLink) Read(buffer []byte) (int, error) {
	for l.unread.Len() == 0 {
		m, err := l.messages.Next()
		if err != nil {
			return 0, err
		}
		if late := l.stack.late.Swap(nil); late != nil {
			l.unread.Write(late.Encode())
		}
		if quirk := l.stack.quirk.Load(); quirk == nil || (*quirk)(&m) {
			l.unread.Write(m.Encode())
		}
	}
	return l.unread.Read(buffer)
}

func (s *stack) setQuirk(quirk func(*qmi.Message) bool) { s.quirk.Store(&quirk) }

// answerOnce replaces the next response to a WMS request or, given no TLVs, loses it.
func (s *stack) answerOnce(id qmi.MessageID, tlvs ...qmi.TLV) {
	s.setQuirk(func(m *qmi.Message) bool {
		if m.Service != qmi.WMS || m.Kind != qmi.Response || m.ID != id {
			return true
		}
		s.quirk.Store(nil)
		m.TLVs = tlvs
		return len(tlvs) > 0
	})
}

// holdAnswer lets later responses overtake the next one to a WMS request, until release is called.
func (s *stack) holdAnswer(id qmi.MessageID) (release func()) {
	var held atomic.Pointer[qmi.Message]
	s.setQuirk(func(m *qmi.Message) bool {
		return m.Service != qmi.WMS || m.ID != id || !held.CompareAndSwap(nil, m)
	})
	return func() {
		s.late.Store(held.Load())
		_, _ = s.box.Modem.Signal() // any answer brings it along
		synctest.Wait()
	}
}
