package terminal

import (
	"fmt"
	"slices"

	"qmitty/atparser"
)

const promptText = "\r\n> "

// prompt is a command that waits for its body.
type prompt struct {
	reader atparser.BodyReader
	then   func(body []byte) error
	// lineEnd is the second half of the command's CR LF or LF CR. As the first
	// byte after the prompt it is no part of the body. Zero stands for none.
	lineEnd byte
}

func (t *Terminal) keys() atparser.Keys {
	return atparser.Keys{Terminator: byte(t.settings.S3), Backspace: byte(t.settings.S5), LineFeedEnds: !t.Strict}
}

func (t *Terminal) feed(data []byte) {
	for _, c := range data {
		switch {
		case t.block != nil:
			t.feedBlock(c)
		case t.prompt != nil:
			t.feedBody(c)
		default:
			t.feedLine(c)
		}
	}
}

func (t *Terminal) echo(c byte) {
	if t.settings.Echo != 0 {
		t.out = append(t.out, c)
	}
}

func (t *Terminal) feedLine(c byte) {
	event := t.lines.Feed(c, t.keys())
	if event != atparser.Ignored {
		t.echo(c)
	}
	switch event {
	case atparser.TooLong:
		t.current = ""
		t.observeWithheld()
		t.finish(fmt.Errorf("%w: the line is longer than %d bytes", errSyntax, atparser.MaxLine))
	case atparser.Complete:
		t.observeTyped("AT", t.lines.Line(), byte(t.settings.S3))
		var err error
		if t.chain, err = t.parse(t.lines.Line()); err != nil {
			t.current, err = "", fmt.Errorf("%w: %w", errSyntax, err)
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
	for err == nil && len(t.chain) > 0 {
		command := t.chain[0]
		t.chain, t.current = t.chain[1:], command.Name
		if err = t.run(command); t.prompt != nil {
			t.prompt.lineEnd = lineEnd
			return
		}
	}
	t.chain = nil
	t.finish(err)
}

// ask prompts for a body, and passes it to then.
func (t *Terminal) ask(then func(body []byte) error) error {
	t.prompt = &prompt{reader: atparser.BodyReader{UTF8: t.mayTypeUTF8()}, then: then}
	t.signal()
	t.show(promptText)
	return nil
}

func (t *Terminal) feedBody(c byte) {
	p := t.prompt
	lineEnd := p.lineEnd
	p.lineEnd = 0
	if lineEnd != 0 && c == lineEnd {
		return
	}
	event := p.reader.Feed(c, t.keys())
	switch event {
	case atparser.Ignored:
	case atparser.Taken:
		t.echo(c)
	case atparser.NewLine:
		if t.echo(c); t.textMode() {
			t.out = append(t.out, promptText...)
		}
	case atparser.TooLong:
		t.echo(c)
		t.observeWithheld()
		t.abandonPrompt()
		t.finish(fmt.Errorf("%w: the body is longer than %d bytes", t.invalidParameter(), atparser.MaxBody))
	case atparser.Cancelled:
		t.observeBody(c)
		t.abandonPrompt()
		t.finish(nil)
	case atparser.Complete:
		t.echo(c) // oFono discards everything until the ctrl-Z has come back
		t.observeBody(c)
		t.prompt, t.grace = nil, nil
		t.signal()
		t.flush() // the echo does not wait for the network
		t.proceed(p.then(slices.Clip(p.reader.Body())), 0)
	}
}

func (t *Terminal) abandonPrompt() {
	t.prompt, t.chain, t.grace = nil, nil, nil
	t.signal()
}

// signal sets DCD as 07.05 asks: on while a body is entered and in block mode.
func (t *Terminal) signal() {
	t.Port.Signal(t.prompt != nil || t.block != nil || t.settings.DCDMode == 0, t.block != nil)
}
