package terminal

import (
	"fmt"
	"time"

	"qmitty/atparser"
	"qmitty/blockmode"
)

// input is what has been typed and has not run yet.
type input struct {
	lines  atparser.LineReader
	chain  []atparser.Command // what is left of the line
	prompt *prompt
	frames blockmode.Receiver
}

// busy reports whether an unsolicited code would split a command.
func (in *input) busy() bool { return in.lines.Started() || in.prompt != nil }

// clientLeft sees to it that the next client's first CR finishes no half line.
func (in *input) clientLeft() {
	in.lines.Abandon()
	if in.prompt != nil {
		in.prompt.expiry = time.After(promptGrace)
		in.prompt.inherited = false // half a line of this client's is text by now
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

// feed takes input. If it is mixed, the client may change anywhere in it.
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
		t.moveOn()
		var err error
		if t.input.chain, err = t.parse(t.input.lines.Line()); err != nil {
			t.current = ""
			err = fmt.Errorf("%w: %w", errSyntax, err)
		}
		t.proceed(err, t.restOfLineEnd(c))
	}
}

// restOfLineEnd returns the byte that would make one line end with c, or zero.
func (t *Terminal) restOfLineEnd(c byte) byte {
	switch {
	case c == '\r':
		return '\n'
	case c == '\n' && !t.Strict:
		return '\r'
	}
	return 0
}

// proceed runs the rest of the line, unless the command before has failed, and
// stops at a prompt.
func (t *Terminal) proceed(err error, lineEnd byte) {
	for err == nil && !t.output.dropped && len(t.input.chain) > 0 {
		command := t.input.chain[0]
		t.input.chain = t.input.chain[1:]
		t.current = command.Name
		t.moveOn()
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
