package terminal

import (
	"strings"
	"time"

	"github.com/rs/zerolog"
)

const (
	// repeatAfter is how long a complaint is not made again. Clients probe in loops.
	repeatAfter = 10 * time.Minute
	// maxComplaints bounds the different complaints of one port in that time.
	maxComplaints = 128
)

// complaints remembers what a port has lately logged. The zero value is ready to use.
type complaints map[string]*complaint

type complaint struct {
	logged  time.Time
	repeats int // since then
}

// admit reports whether a complaint is to be logged, and how often it was held back.
func (c *complaints) admit(key string, now time.Time) (repeats int, admitted bool) {
	if *c == nil {
		*c = complaints{}
	}
	last, known := (*c)[key]
	switch {
	case known && now.Sub(last.logged) < repeatAfter:
		last.repeats++
		return 0, false
	case known:
		repeats = last.repeats
	case !c.makeRoom(now):
		return 0, false
	}
	(*c)[key] = &complaint{logged: now}
	return repeats, true
}

func (c *complaints) makeRoom(now time.Time) bool {
	if len(*c) < maxComplaints {
		return true
	}
	for key, last := range *c {
		if now.Sub(last.logged) >= repeatAfter {
			delete(*c, key)
		}
	}
	return len(*c) < maxComplaints
}

// complain starts a log entry. One that repeats the key of a recent entry drops to the debug level.
func (t *Terminal) complain(level zerolog.Level, key string) *zerolog.Event {
	repeats, admitted := t.complaints.admit(key, time.Now())
	switch {
	case !admitted:
		return t.Log.Debug()
	case repeats > 0:
		return t.Log.WithLevel(level).Int("repeats", repeats)
	}
	return t.Log.WithLevel(level)
}

// loggableName cuts a command's name short where a slip of the client's may have
// run it into a number, a PIN or a text, as in AT+CPIN1234.
func loggableName(name string) string {
	const longestName, mostDigits = 12, 2
	const digits = "0123456789"
	name = name[:min(len(name), longestName)]
	first := strings.IndexAny(name, digits)
	if first >= 0 && strings.LastIndexAny(name, digits)-first >= mostDigits {
		return name[:first] + "..."
	}
	return name
}
