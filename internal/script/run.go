package script

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"

	"qmitty/blockmode"
	"qmitty/internal/control"
)

// Target is the modem that a script runs against.
type Target struct {
	Open func() (io.ReadWriteCloser, error)
	// Control is nil where the network is real.
	Control control.Handler
	// Timeout holds until the script sets another.
	Timeout time.Duration
}

// Failure is a script's first expectation that did not hold.
type Failure struct {
	Line               int
	Expected, Received string
	Traffic            []string
}

func (f *Failure) Error() string {
	return fmt.Sprintf("line %d: expected %s, received %s", f.Line, f.Expected, f.Received)
}

// mismatch is what came instead of what a step expected.
type mismatch struct{ received string }

func (m mismatch) Error() string { return m.received }

type runner struct {
	target   Target
	stream   *stream
	timeout  time.Duration
	captures variables
	traffic  []string
	output   string // of the last control command

	typing    []byte
	echoes    []echo
	prompted  bool // what is typed is a body
	ignored   []*regexp.Regexp
	aside     [][]string // unsolicited codes, each with the lines of its body
	bodyLines []string   // of the code that was matched last
}

// Run runs the script. A [Failure] says that it failed, and any other error
// that it could not be run.
func (s *Script) Run(target Target) error {
	if s.NeedsControl && target.Control == nil {
		return errors.New("the script steers the simulated network; run it with --sim, or give --control")
	}
	r := &runner{target: target, timeout: target.Timeout, captures: variables{}}
	if err := r.open(); err != nil {
		return err
	}
	defer r.close()
	for _, step := range s.steps {
		err := directives[step.directive].run(r, step.argument)
		if m, failed := errors.AsType[mismatch](err); failed {
			expected, _ := r.captures.expand(step.argument, verbatim)
			return &Failure{Line: step.line, Expected: step.directive + " " + visible(expected), Received: m.received, Traffic: r.traffic}
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", step.line, err)
		}
	}
	if err := r.unclaimed(); err != nil {
		return &Failure{Line: s.steps[len(s.steps)-1].line, Expected: "nothing else", Received: err.Error(), Traffic: r.traffic}
	}
	return nil
}

func (r *runner) open() error {
	port, err := r.target.Open()
	if err == nil {
		r.stream = newStream(port, &r.traffic)
	}
	return err
}

func (r *runner) close() {
	r.stream.close()
	r.typing = nil
	r.echoes = nil
}

func (r *runner) closePort(string) error {
	r.close()
	return nil
}

func (r *runner) reopen(string) error {
	r.close()
	return r.open()
}

// nothing turns a time-out into a failure that shows any unfinished line.
func (r *runner) nothing(err error) error {
	switch {
	case !errors.Is(err, errTimeout):
		return err
	case len(r.stream.pending) > 0:
		return mismatch{fmt.Sprintf("only %s within %s", visible(string(r.stream.pending)), r.timeout)}
	case len(r.aside) > 0:
		return mismatch{fmt.Sprintf("only %s within %s", visible(r.aside[0][0]), r.timeout)}
	}
	return mismatch{fmt.Sprintf("nothing within %s", r.timeout)}
}

func (r *runner) setTimeout(argument string) (err error) {
	r.timeout, err = time.ParseDuration(strings.TrimSpace(argument))
	return err
}

func (r *runner) ignore(argument string) error {
	pattern, err := r.captures.compile("^(?:" + argument + ")$")
	r.ignored = append(r.ignored, pattern)
	return err
}

func (r *runner) send(data []byte) error {
	r.noteTyped(data)
	return r.stream.write(data)
}

func sendText(ending string) func(*runner, string) error {
	return func(r *runner, argument string) error {
		text, err := r.captures.expand(argument, verbatim)
		if err != nil {
			return err
		}
		return r.send([]byte(text + ending))
	}
}

func (r *runner) sendHex(argument string) error {
	pattern, err := r.captures.octets(argument)
	if err != nil {
		return err
	}
	return r.send(pattern.octets)
}

func (r *runner) sendBlock(argument string) error {
	pattern, err := r.captures.octets(argument)
	if err != nil {
		return err
	}
	r.typing = nil
	return r.stream.write(blockmode.Frame(pattern.octets))
}

// expectOctets waits until take has found some octets, and compares them.
func (r *runner) expectOctets(argument string, take func(wanted int) ([]byte, bool)) error {
	pattern, err := r.captures.octets(argument)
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
	return r.nothing(err)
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

// expectBlock lets only line ends come before the frame: no text, and no damaged frame.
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
		return mismatch{visible(string(stray))}
	}
	return err
}

func (r *runner) control(argument string) error {
	words, err := r.captures.words(argument)
	if err == nil {
		r.stream.note("control ", []byte(argument))
		r.output, err = r.target.Control(words)
	}
	return err
}

func (r *runner) expectOutput(argument string) error {
	pattern, err := r.captures.compile("(?m)" + argument)
	if err == nil && !r.captures.capture(pattern, r.output) {
		return mismatch{visible(r.output)}
	}
	return err
}
