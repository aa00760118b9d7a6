package script

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"qmitty/blockmode"
)

const (
	// minFlushTimeout keeps a script's short timeouts from making its verdict depend on the machine's speed.
	minFlushTimeout = 10 * time.Second
	// After a failure the runner sends AT up to maxProbes times, and waits probeTimeout for each result.
	// It then discards what comes within drainTime.
	probeTimeout = 2 * time.Second
	drainTime    = 100 * time.Millisecond
	maxProbes    = 3
)

// flushMarker is what the daemon of --sim writes after its last output. It is longer than a message's body, so no sender can forge it.
var flushMarker = []byte(strings.Repeat("\x00flushed", 48))

// longTimeout bounds the runner's own waits. A script's timeout line can lengthen it, but not shorten it below --timeout.
func (r *runner) longTimeout() time.Duration { return max(r.timeout, r.target.Timeout) }

// checkEnd fails on what a script has left unchecked: a result other than OK, or an unsolicited code.
func (r *runner) checkEnd() error {
	if r.isOpen() {
		if err := r.awaitResults(r.longTimeout()); err != nil && !errors.Is(err, errTimeout) {
			return err
		}
		r.collectUnread()
	}
	if r.uncheckedError != "" {
		return mismatch{quoted(r.uncheckedError) + ", which no line checks"}
	}
	return r.checkUnclaimed()
}

// collectUnread consumes the output that no step has read, and keeps an error result and the unsolicited codes in it.
func (r *runner) collectUnread() {
	// With --port, notices after the last result come in time for the verdict only by chance, so none of them counts.
	end := r.dialogue.lastResultEnd
	if r.target.Flush != nil {
		r.flush()
		end = r.dialogue.bytesReceived
	}
	if r.dialogue.lastErrorEnd > r.consumed() && !r.skip(r.dialogue.lastError) {
		r.uncheckedError = r.dialogue.lastError
	}
	r.setAsideUnread(end)
}

func (r *runner) awaitResults(timeout time.Duration) error {
	return r.stream.await(time.After(timeout), func() bool { return !r.dialogue.awaitsResult() })
}

// flush waits until the daemon of --sim is idle, and receives all its output.
func (r *runner) flush() {
	ctx, cancel := context.WithTimeout(context.Background(), max(r.longTimeout(), minFlushTimeout))
	defer cancel()
	go r.target.Flush(ctx, flushMarker)
	r.stream.readUpTo(ctx, flushMarker)
}

// setAsideUnread consumes what has been received, up to the byte count end, and keeps the unsolicited codes in it.
func (r *runner) setAsideUnread(end int) {
	expired := make(chan time.Time) // a deadline that has passed, so that nothing waits
	close(expired)
	for r.consumed() < end {
		line, err := r.stream.line(expired, true)
		if err != nil {
			return
		}
		line = strings.TrimRight(line, " ")
		if !r.skip(line) && !r.dialogue.queryAnswers[line] {
			_, _ = r.setAside(line, expired) // a code whose body is cut short is kept too
		}
	}
}

// consumed returns how many of the received bytes the steps have dealt with.
func (r *runner) consumed() int { return r.dialogue.bytesReceived - len(r.stream.pending) }

// inCommandState reports whether the modem would take the next command as one, and answer it next.
func (r *runner) inCommandState() bool {
	halfTyped := isCommand(string(r.partialLine))
	return !r.dialogue.commandInProgress() && !r.dialogue.inBlockMode && !r.dialogue.resultAbandoned && !halfTyped
}

// resynchronise brings the modem back to command state, with nothing left to read. Otherwise the
// commands of the teardown or of the next file could become a message's text, or get another's answer.
// It reports nothing: if the modem does not recover, those commands fail and show why.
func (r *runner) resynchronise() {
	if r.open() != nil {
		return
	}
	_ = r.awaitResults(r.longTimeout())
	for range maxProbes {
		if err := r.probe(); err != nil || slices.Contains(okResults, r.dialogue.lastResult) {
			break
		}
	}
	_ = r.stream.await(time.After(drainTime), func() bool { return false }) // late output is read here, and dropped
	r.stream.pending = nil
	r.dialogue.unanswered = nil
	r.echoes = nil
	r.sendingBody = false
	r.unclaimedCodes = nil
	r.bodyLines = nil
}

// probe leaves block mode, cancels a message's text with ESC, and waits for the result of a bare AT.
func (r *runner) probe() error {
	const endSMSMode = 0x1E // 07.05 2.4.1.11
	if r.dialogue.inBlockMode {
		if err := r.stream.write(blockmode.Frame([]byte{endSMSMode})); err != nil {
			return err
		}
		_ = r.stream.await(time.After(probeTimeout), func() bool { return !r.dialogue.inBlockMode })
		r.dialogue.inBlockMode = false // after ATQ1, no result says so
	}
	r.dialogue.unanswered = nil
	if err := r.send([]byte{esc}); err != nil {
		return err
	}
	_ = r.awaitResults(probeTimeout) // some modems answer ESC with no result
	r.dialogue.unanswered = nil
	r.dialogue.lastResult = ""
	if err := r.send([]byte("AT\r")); err != nil {
		return err
	}
	return r.awaitResults(probeTimeout)
}
