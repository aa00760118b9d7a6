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

// The requests of a doctor to a daemon. An order may take longer than a request
// may, so it is started, and then followed by the ticket that the start returns.
const (
	examineRequest = "examine"
	startRequest   = "examine-start"  // ORDER
	followRequest  = "examine-follow" // TICKET
	cancelRequest  = "examine-cancel" // TICKET
)

// followPatience is how long a follow request waits for news.
const followPatience = 10 * time.Second

var errBusy = errors.New("another doctor's self-test or report is under way; wait for its end")

// news is the answer to a follow request.
type news struct {
	// Findings are those since the last answer.
	Findings Findings `json:"findings"`
	// Evidence is set once the order is done.
	Evidence *evidence `json:"evidence,omitempty"`
}

// Server is the doctor's end inside a daemon, since no two may read one device.
// It carries out one order at a time. The zero value is ready for use.
type Server struct {
	recorder report.Recorder

	mu  sync.Mutex
	job *job
}

// job goes on to its end even if its doctor is killed.
type job struct {
	ticket string
	cancel context.CancelFunc
	// changed holds a signal while there is news, which the server's lock guards.
	changed chan struct{}
	news    news
}

// Traffic is the [qmibackend.Config.Traffic] of the daemon's modem.
func (s *Server) Traffic(m qmi.Message) { s.recorder.See(m) }

// IsRequest reports whether a request on the control socket is for [Server.Answer].
func IsRequest(words []string) bool {
	if len(words) == 2 {
		return words[0] == startRequest || words[0] == followRequest || words[0] == cancelRequest
	}
	return len(words) == 1 && words[0] == examineRequest
}

// Answer answers a request about a modem, which post sends through.
func (s *Server) Answer(subject health.Subject, post Post, words []string) (string, error) {
	v := visit{notes: &notes{}, subject: subject, post: post}
	switch words[0] {
	case examineRequest:
		v.examine(context.Background())
		return toJSON(v.findings)
	case startRequest:
		return s.start(v, words[1])
	}
	s.mu.Lock()
	j := s.job
	s.mu.Unlock()
	switch {
	case j == nil || j.ticket != words[1]:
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

func (s *Server) start(v visit, orderJSON string) (ticket string, err error) {
	var order Order
	if err := json.Unmarshal([]byte(orderJSON), &order); err != nil {
		return "", err
	}
	if err := order.Check(); err != nil {
		return "", err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.job != nil && s.job.news.Evidence == nil {
		return "", errBusy
	}
	ctx, cancel := context.WithCancel(context.Background())
	j := &job{ticket: strconv.FormatUint(rand.Uint64(), 16), cancel: cancel, changed: make(chan struct{}, 1)}
	s.job = j
	v.show = func(f Finding) { s.tell(j, func(n *news) { n.Findings = append(n.Findings, f) }) }
	if order.Record {
		s.recorder.Start()
	}
	go func() {
		defer cancel()
		facts := v.run(ctx, order)
		found := &evidence{Facts: facts, Recording: s.recorder.Stop()}
		s.tell(j, func(n *news) { n.Evidence = found })
	}()
	return j.ticket, nil
}

func (s *Server) tell(j *job, change func(*news)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&j.news)
	wake.Signal(j.changed)
}

func (s *Server) follow(j *job) news {
	select {
	case <-j.changed:
	case <-time.After(followPatience):
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	told := j.news
	j.news.Findings = nil
	if told.Evidence != nil && s.job == j {
		s.job = nil
	}
	return told
}
