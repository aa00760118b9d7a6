package terminal

import (
	"strings"
	"time"

	"github.com/rs/zerolog"
)

const (
	// repeatAfter is how long the same failure is not logged again. Many clients try a failing command in a loop.
	repeatAfter = 10 * time.Minute
	// maxLogKeys bounds the different failures that one port logs in that time.
	maxLogKeys = 128
)

// logLimiter limits the rate of a port's log, by remembering when each failure was last logged. The zero value is ready to
// use.
type logLimiter map[string]*lastLogged

type lastLogged struct {
	logged  time.Time
	repeats int // how often it has happened since it was logged
}

// admit reports whether a failure is to be logged now, and how often it has been left out since the last time.
func (c *logLimiter) admit(key string, now time.Time) (repeats int, admitted bool) {
	if *c == nil {
		*c = logLimiter{}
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
	(*c)[key] = &lastLogged{logged: now}
	return repeats, true
}

func (c *logLimiter) makeRoom(now time.Time) bool {
	if len(*c) < maxLogKeys {
		return true
	}
	for key, last := range *c {
		if now.Sub(last.logged) >= repeatAfter {
			delete(*c, key)
		}
	}
	return len(*c) < maxLogKeys
}

// logLimited starts a log entry at the given level, or at the debug level if one with the same key was logged lately.
func (t *Terminal) logLimited(level zerolog.Level, key string) *zerolog.Event {
	repeats, admitted := t.logLimiter.admit(key, time.Now())
	switch {
	case !admitted:
		return t.Log.Debug()
	case repeats > 0:
		return t.Log.WithLevel(level).Int("repeats", repeats)
	}
	return t.Log.WithLevel(level)
}

// loggableName shortens a command's name for the log. A typing mistake can run the name into a phone number or a PIN, as in
// AT+CPIN1234, and those must not be logged.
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
