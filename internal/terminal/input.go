package terminal

import (
	"fmt"
	"time"

	"qmitty/atparser"
	"qmitty/blockmode"
)

// input is what the client has typed and the port has not run yet.
type input struct {
	lines  atparser.LineReader
	chain  []atparser.Command // the commands of the line that have not run yet
	prompt *prompt
	frames blockmode.Receiver
}

// busy reports whether a command or a body is being typed, which an unsolicited code must not interrupt.
func (in *input) busy() bool { return in.lines.Started() || in.prompt != nil }

// clientLeft drops half a command line, so that the next client's first CR does not run it. A prompt stays for
// [promptGrace].
func (in *input) clientLeft() {
	in.lines.Abandon()
	if in.prompt != nil {
		in.prompt.expiry = time.After(promptGrace)
		in.prompt.inherited = false // an unfinished first line of the client that has left stays in the text
		in.prompt.inherit()
	}
}

func (in *input) promptExpiry() <-chan time.Time {
	if in.prompt == nil {
		return nil
	}
	return in.prompt.expiry
}

func (t *Terminal) keys() atparser.Keys {
	return atparser.Keys{Terminator: byte(t.settings.S3), Backspace: byte(t.settings.S5), LineFeedEnds: !t.Strict}
}

// feed takes input from the port. mixed says that the bytes may come from more than one client, as happens when one closes
// the port and the next writes before we have read.
func (t *Terminal) feed(data []byte, mixed bool) {
	if mixed && t.input.prompt != nil {
		t.input.prompt.inherit()
	}
	for _, c := range data {
		before := t.input.prompt
		switch {
		case t.block != nil:
			t.feedBlock(c)
		case t.input.prompt != nil:
			t.feedBody(c)
		default:
			t.feedLine(c)
		}
		if mixed && t.input.prompt != nil && t.input.prompt != before {
			t.input.prompt.inherit()
		}
	}
}

func (t *Terminal) echo(c byte) {
	if t.settings.Echo != 0 {
		t.add(c)
	}
}

// feedLine takes one byte in command state, and runs the line that it completes.
func (t *Terminal) feedLine(c byte) {
	event := t.input.lines.Feed(c, t.keys())
	if event != atparser.Ignored {
		t.echo(c)
	}
	switch event {
	case atparser.TooLong:
		t.current = ""
		t.observeWithheld()
		t.finish(fmt.Errorf("%w: the line is longer than %d bytes", errSyntax, atparser.MaxLine))
	case atparser.Complete:
		t.observeTyped("AT", t.input.lines.Line(), byte(t.settings.S3))
		t.markShownAsRead()
		var err error
		if t.input.chain, err = t.parse(t.input.lines.Line()); err != nil {
			t.current = ""
			err = fmt.Errorf("%w: %w", errSyntax, err)
		}
		t.runLine(err, t.restOfLineEnd(c))
	}
}

// restOfLineEnd returns the byte that may follow c as the second half of a CR LF or an LF CR, or zero.
func (t *Terminal) restOfLineEnd(c byte) byte {
	switch {
	case c == '\r':
		return '\n'
	case c == '\n' && !t.Strict:
		return '\r'
	}
	return 0
}

// runLine runs the remaining commands of the line and shows its final result. err is the result of the command before, and
// ends the line if it is not nil. At a prompt it stops, and is called again when the body is complete.
func (t *Terminal) runLine(err error, lineEnd byte) {
	for err == nil && !t.output.dropped && len(t.input.chain) > 0 {
		command := t.input.chain[0]
		t.input.chain = t.input.chain[1:]
		t.current = command.Name
		t.markShownAsRead()
		err = t.run(command)
		if t.input.prompt != nil {
			t.input.prompt.lineEnd = lineEnd
			return
		}
	}
	if err == nil && t.output.dropped {
		err = errDropped
	}
	t.input.chain = nil
	t.output.dropped = false
	t.finish(err)
}
