package doctor

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rs/zerolog"

	"qmitty/internal/report"
	"qmitty/internal/simulator"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// rig is a simulated modem for a doctor to examine directly. It needs a fake clock.
type rig struct {
	*testing.T
	modem *simulator.Modem
	// quirk, if set, alters what the modem says, and reports whether it arrives.
	quirk func(*qmi.Message) bool
	// onShow, if set, sees each line as it is shown.
	onShow func(Finding)

	mu       sync.Mutex
	requests []qmi.Message
}

func newRig(t *testing.T, config simulator.Config, commands ...string) *rig {
	modem, err := simulator.New(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(modem.Close)
	r := &rig{T: t, modem: modem}
	r.steer(commands...)
	return r
}

func (r *rig) steer(commands ...string) {
	r.Helper()
	for _, command := range commands {
		if _, err := r.modem.Steer(strings.Fields(command)); err != nil {
			r.Errorf("%s: %v", command, err)
		}
	}
}

type tappedLink struct {
	io.ReadWriteCloser
	rig     *rig
	answers *qmi.Reader
}

func (l tappedLink) Read(buffer []byte) (int, error) {
	for {
		m, err := l.answers.Next()
		if err != nil {
			return 0, err
		}
		if l.rig.quirk == nil || l.rig.quirk(&m) {
			return copy(buffer, m.Encode()), nil
		}
	}
}

func (l tappedLink) Write(frame []byte) (int, error) {
	m, _ := qmi.Decode(slices.Clone(frame))
	l.rig.mu.Lock()
	l.rig.requests = append(l.rig.requests, m)
	l.rig.mu.Unlock()
	return l.ReadWriteCloser.Write(frame)
}

func (r *rig) config() qmibackend.Config {
	return qmibackend.Config{Log: zerolog.Nop(), Dial: func() (qmibackend.Link, error) {
		link, err := r.modem.Dial()
		tapped := tappedLink{ReadWriteCloser: link, rig: r, answers: qmi.NewReader(link, nil)}
		return qmibackend.Link{ReadWriteCloser: tapped, Name: "sim"}, err
	}}
}

// asked counts the requests for a WMS message, and forgets them.
func (r *rig) asked(id qmi.MessageID) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	before := len(r.requests)
	r.requests = slices.DeleteFunc(r.requests, func(m qmi.Message) bool { return m.Service == qmi.WMS && m.ID == id })
	return before - len(r.requests)
}

func (r *rig) run(ctx context.Context, plan Plan) Result {
	return Run(ctx, Target{Root: "/", Device: "sim", Modem: r.config()}, plan, r.onShow)
}

func (r *rig) examine() Findings { return r.run(r.Context(), Plan{}).Findings }

func sendTo(number string) Plan {
	address, _ := pdumode.ParseAddress(number, 0)
	return Plan{SendTo: address, Wait: DefaultWait}
}

// host does something with the modem as another program would.
func (r *rig) host(passive bool, do func(*qmibackend.Backend)) {
	config := r.config()
	config.Passive = passive
	modem := qmibackend.Start(config)
	defer modem.Close()
	<-modem.Tried()
	do(modem)
}

// transferAll leaves routes that store nothing, as a program does that is killed.
func (r *rig) transferAll() {
	r.host(true, func(modem *qmibackend.Backend) {
		if err := modem.SetRouting(qmibackend.Routing{Storage: wms.NV, Transfer: [5]bool{true, true, true, true, true}}); err != nil {
			r.Fatal(err)
		}
	})
	r.asked(wms.SetRoutes)
}

// unread returns the texts of the unread messages.
func (r *rig) unread() (texts []string) {
	r.host(true, func(modem *qmibackend.Backend) {
		for _, storage := range storages {
			entries, _ := modem.List(storage)
			for _, entry := range entries {
				if content, tag, err := modem.Read(entry.Slot); err == nil && tag == wms.Unread {
					message, _ := pdumode.Decode(content.Parts[0].TPDU(), pdumode.ToMobile)
					texts = append(texts, message.(pdumode.Deliver).Data.Text())
				}
			}
		}
	})
	slices.Sort(texts)
	return texts
}

// replay returns a modem made from a result's report, by way of its file.
func (r *rig) replay(result Result) *rig {
	path := filepath.Join(r.TempDir(), "report")
	if err := os.WriteFile(path, result.Report("test").Bytes(), 0o600); err != nil {
		r.Fatal(err)
	}
	messages, err := report.Load(path)
	if err != nil {
		r.Fatal(err)
	}
	return newRig(r.T, simulator.Config{Replay: messages})
}

// refusing is a quirk that fails every request for a message.
func refusing(service qmi.Service, id qmi.MessageID, code qmi.Error) func(*qmi.Message) bool {
	return func(m *qmi.Message) bool {
		if m.Service == service && m.ID == id && m.Kind == qmi.Response {
			m.TLVs = qmi.TLVs{qmi.Result(code)}
		}
		return true
	}
}

// expect looks for a check's finding, at a level and with some words in it.
func expect(t *testing.T, findings Findings, check string, level Level, words string) {
	t.Helper()
	if !slices.ContainsFunc(findings, func(f Finding) bool {
		return f.Check == check && f.Level == level && strings.Contains(f.String(), words)
	}) {
		t.Errorf("there is no %s about %s with %q in:\n%s", level, check, words, findings.public())
	}
}
