package daemon

import (
	"sync"
	"time"

	"github.com/rs/zerolog"
)

// repeatInterval is for how long a warning is not logged again.
const repeatInterval = 10 * time.Minute

// repeatFilter is a log hook that drops a warning which was logged a short while ago. The network offers a refused
// message again and again, and a line for each refusal would push all else out of a router's small log.
// Log messages come from a small fixed set, which bounds the map. The zero value is ready for use.
type repeatFilter struct {
	mu   sync.Mutex
	seen map[string]repetition
}

type repetition struct {
	logged  time.Time
	dropped int
}

// Run implements [zerolog.Hook]. The next warning that passes says how many were dropped.
func (f *repeatFilter) Run(line *zerolog.Event, level zerolog.Level, message string) {
	if level != zerolog.WarnLevel {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.seen == nil {
		f.seen = map[string]repetition{}
	}
	last, known := f.seen[message]
	if known && time.Since(last.logged) < repeatInterval {
		last.dropped++
		f.seen[message] = last
		line.Discard()
		return
	}
	if last.dropped > 0 {
		line.Int("repeats", last.dropped)
	}
	f.seen[message] = repetition{logged: time.Now()}
}
