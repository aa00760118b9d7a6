package doctor

import (
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"strconv"
	"sync"
	"time"

	"qmitty/internal/health"
	"qmitty/internal/report"
	"qmitty/internal/wake"
	"qmitty/qmibackend/qmi"
)

// These are the requests of a doctor to a daemon. A self-test can take longer than one request
// may, so it runs as a job: the start returns the job's id, and the doctor then polls with that.
const (
	examineRequest = "examine"
	startRequest   = "examine-start"  // PLAN
	followRequest  = "examine-follow" // JOB-ID
	cancelRequest  = "examine-cancel" // JOB-ID
)

// followTimeout is how long a follow request waits for progress.
const followTimeout = 10 * time.Second

var errBusy = errors.New("another doctor's self-test or report is under way; wait for its end")

// progress is the answer to a follow request.
type progress struct {
	// Findings are those since the last answer.
	Findings Findings `json:"findings"`
	// ReportData is set once the job is done.
	ReportData *reportData `json:"evidence,omitempty"`
}

// Server does the doctor's work inside a daemon, because two processes cannot read one device.
// It runs one job at a time. The zero value is ready for use.
type Server struct {
	recorder report.Recorder

	mu  sync.Mutex
	job *job
}

// job is a self-test or a report that runs in the daemon. It goes on to its end even if its doctor is killed.
type job struct {
	id     string
	cancel context.CancelFunc
	// changed wakes a follow request when there is new progress.
	changed chan struct{}
	// progress is guarded by the server's lock.
	progress progress
}

// Traffic is the [qmibackend.Config.Traffic] of the daemon's modem.
func (s *Server) Traffic(m qmi.Message) { s.recorder.Record(m) }

// IsRequest reports whether a request on the control socket is for [Server.Answer].
func IsRequest(words []string) bool {
	if len(words) == 2 {
		return words[0] == startRequest || words[0] == followRequest || words[0] == cancelRequest
	}
	return len(words) == 1 && words[0] == examineRequest
}

// Answer answers a request about a modem, and sends the self-test's message through messenger.
func (s *Server) Answer(subject health.Subject, messenger Messenger, words []string) (string, error) {
	x := examination{collector: &collector{}, subject: subject, messenger: messenger}
	switch words[0] {
	case examineRequest:
		x.checkModem(context.Background())
		return toJSON(x.findings)
	case startRequest:
		return s.start(x, words[1])
	}
	s.mu.Lock()
	j := s.job
	s.mu.Unlock()
	switch {
	case j == nil || j.id != words[1]:
		return "", errors.New("the daemon has restarted since the doctor began")
	case words[0] == cancelRequest:
		j.cancel()
		return "", nil
	}
	return toJSON(s.follow(j))
}

func toJSON[Value any](value Value) (string, error) {
	text, err := json.Marshal(value)
	return string(text) + "\n", err
}

func (s *Server) start(x examination, planJSON string) (jobID string, err error) {
	var plan Plan
	if err := json.Unmarshal([]byte(planJSON), &plan); err != nil {
		return "", err
	}
	if err := plan.Check(); err != nil {
		return "", err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.job != nil && s.job.progress.ReportData == nil {
		return "", errBusy
	}
	ctx, cancel := context.WithCancel(context.Background())
	j := &job{id: strconv.FormatUint(rand.Uint64(), 16), cancel: cancel, changed: make(chan struct{}, 1)}
	s.job = j
	x.show = func(f Finding) { s.updateProgress(j, func(p *progress) { p.Findings = append(p.Findings, f) }) }
	if plan.Record {
		s.recorder.Start()
	}
	go func() {
		defer cancel()
		facts := x.run(ctx, plan)
		found := &reportData{Facts: facts, Recording: s.recorder.Stop()}
		s.updateProgress(j, func(p *progress) { p.ReportData = found })
	}()
	return j.id, nil
}

func (s *Server) updateProgress(j *job, change func(*progress)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&j.progress)
	wake.Signal(j.changed)
}

func (s *Server) follow(j *job) progress {
	select {
	case <-j.changed:
	case <-time.After(followTimeout):
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	update := j.progress
	j.progress.Findings = nil
	if update.ReportData != nil && s.job == j {
		s.job = nil
	}
	return update
}
