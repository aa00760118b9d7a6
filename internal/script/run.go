package script

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"time"

	"qmitty/blockmode"
	"qmitty/internal/control"
)

// Target is the modem that a script runs against.
type Target struct {
	Open func() (io.ReadWriteCloser, error)
	// Control takes the script's ! lines. It is nil where the network is real.
	Control control.Handler
	// Flush writes marker to the port once the daemon is idle and has written all its output.
	// Only a daemon that was started for this one script can do that; for any other modem it is nil.
	Flush func(ctx context.Context, marker []byte)
	// Timeout is how long an expectation waits, until the script sets another time.
	Timeout time.Duration
	// Watch, unless nil, gets each read and write as it happens, as a TAP comment.
	Watch io.Writer
}

// Failure is an expectation that did not hold.
type Failure struct {
	at                 position
	expected, received string
	traffic            []string
}

func (f *Failure) Error() string {
	return fmt.Sprintf("%s: expected %s, received %s", f.at, f.expected, f.received)
}

// mismatch is a step's error that says what came instead of what it expected.
type mismatch struct{ received string }

func (m mismatch) Error() string { return m.received }

// runner is the state of one run of a script.
type runner struct {
	target        Target
	stream        *stream
	traffic       traffic
	dialogue      dialogue
	timeout       time.Duration
	variables     variables
	controlOutput string // what the last ! line printed
	// interrupt is closed when the user stops the run. It is nil during the teardown, which must run to its end.
	interrupt <-chan struct{}
	// uncheckedError is an error result that no step has read. It fails the script unless another command follows.
	uncheckedError string

	partialLine    []byte // what has been sent of a line whose end has not
	echoes         []echo
	sendingBody    bool // the script has matched a prompt, so what it sends is a body
	ignored        []*regexp.Regexp
	unclaimedCodes [][]string // unsolicited codes that were set aside, each followed by the lines of its body
	bodyLines      []string   // the rest of the code that was claimed last
}

// Run runs the script and then its teardown parts, each up to its first error, and returns
// those errors. A [Failure] means that the modem misbehaved, and any other that a step could not run.
// Cancelling ctx ends the script's own steps, and the teardown still runs.
func (s *Script) Run(ctx context.Context, target Target) []error {
	if s.needsControl && target.Control == nil {
		return []error{errors.New("the script steers the simulated network; run it with --sim, or give --control")}
	}
	r := &runner{
		target:    target,
		traffic:   traffic{watch: target.Watch},
		timeout:   target.Timeout,
		variables: s.settings.clone(),
		interrupt: ctx.Done(),
	}
	if err := r.open(); err != nil {
		return []error{err}
	}
	defer r.close()
	var errs []error
	parts := s.main.inRunOrder()
	for i, steps := range parts {
		err := r.runPart(steps)
		if err != nil {
			errs = append(errs, err)
		}
		r.interrupt = nil
		r.stream.interrupt = nil
		// The daemon of --sim ends with the script, but any other modem goes on to the next file.
		modemUsedAgain := i < len(parts)-1 || target.Flush == nil
		if modemUsedAgain && (err != nil || !r.inCommandState()) {
			r.resynchronise()
		}
		r.timeout = r.longTimeout() // a short timeout for one check must not cut the teardown short
	}
	return errs
}

// runPart runs the script's own steps or those of a teardown, and then checks what they left unread.
func (r *runner) runPart(steps []step) error {
	if len(steps) == 0 {
		return nil
	}
	if err := r.open(); err != nil {
		return err
	}
	last := steps[len(steps)-1]
	if last.directive == "close" { // checkEnd needs the port, so a final close is put off until after it
		steps = steps[:len(steps)-1]
		defer r.close()
	}
	for _, step := range steps {
		if err := r.runStep(step); err != nil {
			expected, _ := r.variables.expand(step.argument, verbatim)
			return r.locate(err, step.at, step.directive+" "+quoted(expected))
		}
	}
	if err := r.checkEnd(); err != nil {
		return r.locate(err, last.at, "nothing else")
	}
	return nil
}

func (r *runner) runStep(s step) error {
	select {
	case <-r.interrupt:
		return errInterrupted
	default:
		return directives[s.directive].run(r, s.argument)
	}
}

// locate adds to a step's error where the step is, and turns a mismatch into a [Failure].
func (r *runner) locate(err error, at position, expected string) error {
	if m, failed := errors.AsType[mismatch](err); failed {
		return &Failure{at: at, expected: expected, received: m.received, traffic: slices.Clone(r.traffic.recent)}
	}
	return fmt.Errorf("%s: %w", at, err)
}

func (r *runner) isOpen() bool { return r.stream != nil && r.stream.chunks != nil }

// open opens the port, unless it is open already.
func (r *runner) open() error {
	if r.isOpen() {
		return nil
	}
	port, err := r.target.Open()
	if err == nil {
		r.stream = newStream(port, &r.traffic, &r.dialogue, r.interrupt)
	}
	return err
}

func (r *runner) close() {
	r.stream.close()
	r.dialogue.portClosed()
	r.partialLine = nil
	r.echoes = nil
}

// closePort first reads the results and notices that are on their way. Otherwise timing would decide whether
// they are lost or appear after a reopen. It does not wait for a message's result, so a script can leave during a send.
func (r *runner) closePort(string) error {
	if r.isOpen() && !r.dialogue.awaitsBodyResult() {
		_ = r.awaitResults(r.timeout) // a script may also leave a command that hangs
	}
	if r.isOpen() && !r.dialogue.awaitsResult() {
		r.collectUnread()
	}
	r.close()
	return nil
}

func (r *runner) reopen(string) error {
	if err := r.closePort(""); err != nil {
		return err
	}
	return r.open()
}

// timeoutFailure turns a timeout into a mismatch that shows what did come. Other errors pass unchanged.
func (r *runner) timeoutFailure(err error) error {
	switch {
	case !errors.Is(err, errTimeout):
		return err
	case len(r.stream.pending) > 0:
		return mismatch{fmt.Sprintf("only %s within %s", quoted(string(r.stream.pending)), r.timeout)}
	case len(r.unclaimedCodes) > 0:
		return mismatch{fmt.Sprintf("only %s within %s", quoted(r.unclaimedCodes[0][0]), r.timeout)}
	}
	return mismatch{fmt.Sprintf("nothing within %s", r.timeout)}
}

func (r *runner) setTimeout(argument string) error {
	timeout, err := r.variables.duration(argument)
	if err == nil {
		r.timeout = timeout
	}
	return err
}

func (r *runner) ignore(argument string) error {
	pattern, err := r.variables.compile("^(?:" + argument + ")$")
	if err == nil {
		r.ignored = append(r.ignored, pattern)
	}
	return err
}

func (r *runner) send(data []byte) error {
	r.uncheckedError = ""
	r.trackSent(data)
	return r.stream.write(data)
}

func sendText(ending string) func(*runner, string) error {
	return func(r *runner, argument string) error {
		text, err := r.variables.expand(argument, verbatim)
		if err != nil {
			return err
		}
		return r.send([]byte(text + ending))
	}
}

func (r *runner) sendHex(argument string) error {
	pattern, err := r.variables.octets(argument)
	if err != nil {
		return err
	}
	return r.send(pattern.octets)
}

func (r *runner) sendBlock(argument string) error {
	pattern, err := r.variables.octets(argument)
	if err != nil {
		return err
	}
	r.uncheckedError = ""
	r.partialLine = nil
	return r.stream.write(blockmode.Frame(pattern.octets))
}

// expectOctets reads until take has consumed some octets, and compares them with the pattern in argument.
func (r *runner) expectOctets(argument string, take func(wanted int) ([]byte, bool)) error {
	pattern, err := r.variables.octets(argument)
	if err != nil {
		return err
	}
	var octets []byte
	err = r.stream.await(time.After(r.timeout), func() (found bool) {
		octets, found = take(len(pattern.octets))
		return found
	})
	if err == nil && !pattern.matches(octets) {
		return mismatch{fmt.Sprintf("% X", octets)}
	}
	return r.timeoutFailure(err)
}

func (r *runner) expectHex(argument string) error {
	return r.expectOctets(argument, func(wanted int) ([]byte, bool) {
		pending := r.stream.pending
		if len(pending) < wanted {
			return nil, false
		}
		r.stream.pending = pending[wanted:]
		return pending[:wanted], true
	})
}

// expectBlock expects a block mode frame. Only line ends may come before it: text or a damaged frame is a mismatch.
func (r *runner) expectBlock(argument string) error {
	var stray []byte
	err := r.expectOctets(argument, func(int) ([]byte, bool) {
		var receiver blockmode.Receiver
		for i, octet := range r.stream.pending {
			if content, complete := receiver.Feed(octet); complete {
				stray = bytes.TrimSuffix(bytes.TrimLeft(r.stream.pending[:i+1], "\r\n"), blockmode.Frame(content))
				r.stream.pending = r.stream.pending[i+1:]
				return content, true
			}
		}
		return nil, false
	})
	if len(stray) > 0 {
		return mismatch{quoted(string(stray))}
	}
	return err
}

func (r *runner) control(argument string) error {
	words, err := r.variables.words(argument)
	if err == nil {
		r.traffic.note("control ", argument)
		r.controlOutput, err = r.target.Control(words)
	}
	return err
}

func (r *runner) expectOutput(argument string) error {
	pattern, err := r.variables.compile("(?m)" + argument)
	if err == nil && !r.variables.capture(pattern, r.controlOutput) {
		return mismatch{quoted(r.controlOutput)}
	}
	return err
}
