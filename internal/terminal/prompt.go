package terminal

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"qmitty/atparser"
)

const promptText = "\r\n> "

// promptGrace is how long a prompt stays open after its client has closed the port. Shell scripts open the port once for
// each line.
const promptGrace = time.Minute

// prompt is a command that waits for its body.
type prompt struct {
	reader atparser.BodyReader
	then   func(body []byte) error
	// lineEnd is the second half of the CR LF or LF CR that may have ended the command, or zero. If it is the first byte
	// after the prompt, it is not part of the body.
	lineEnd byte

	// The rest is for a prompt whose client has closed the port. expiry runs until the next client writes. inherited says
	// that this client's first line is not complete yet, and from is where that line starts in the body.
	expiry    <-chan time.Time
	inherited bool
	from      int
}

// inherit notes that the input from here on may be another client's.
func (p *prompt) inherit() {
	if !p.inherited {
		p.from = len(p.reader.Body())
	}
	p.inherited = true
}

// askBody prompts for a body, and passes it to then.
func (t *Terminal) askBody(then func(body []byte) error) error {
	t.input.prompt = &prompt{reader: atparser.BodyReader{UTF8: t.mayTypeUTF8()}, then: then}
	t.setModemLines()
	t.show(promptText)
	return nil
}

// feedBody takes one byte at a prompt, and finishes the command when the body ends.
func (t *Terminal) feedBody(c byte) {
	p := t.input.prompt
	lineEnd := p.lineEnd
	p.lineEnd = 0
	if lineEnd != 0 && c == lineEnd {
		return
	}
	p.expiry = nil
	if p.inherited && t.endPromptForCommand(c) {
		return
	}
	event := p.reader.Feed(c, t.keys())
	switch event {
	case atparser.Ignored:
	case atparser.Taken:
		t.echo(c)
	case atparser.NewLine:
		t.echo(c)
		if t.textMode() {
			t.add([]byte(promptText)...)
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
		t.input.prompt = nil
		t.setModemLines()
		t.flush() // the echo does not wait for the network
		t.runLine(p.then(slices.Clip(p.reader.Body())), 0)
	}
}

// endPromptForCommand handles a new client's first line at a prompt that an earlier client has left. If c completes a line of commands,
// the prompt is cancelled, the line runs, and the result is true. Otherwise one client's commands would be sent as a text to
// another's recipient.
func (t *Terminal) endPromptForCommand(c byte) bool {
	p := t.input.prompt
	keys := t.keys()
	if c != keys.Terminator && (c != '\n' || !keys.LineFeedEnds) {
		return false
	}
	body := p.reader.Body()
	line := bytes.TrimLeft(body[min(p.from, len(body)):], "\r\n\x00 ")
	p.inherited = len(line) == 0
	if !t.isCommand(line) {
		return false
	}
	t.Log.Info().Str("command", t.current).Msg("a new client has ended the prompt that the last one left; nothing was sent or stored")
	t.abandonPrompt()
	for _, typed := range line { // these bytes have been echoed already
		t.input.lines.Feed(typed, keys)
	}
	t.feedLine(c)
	return true
}

// isCommand reports whether a line is made of commands that this port knows. Dialling does not count, as it takes any
// text ("at dawn"), and nor do the Hayes letters without a value, which spell too many words ("at ten").
func (t *Terminal) isCommand(line []byte) bool {
	if len(line) < len("AT") || !bytes.EqualFold(line[:len("AT")], []byte("AT")) {
		return false
	}
	chain, err := t.parse(line[len("AT"):])
	return err == nil && !slices.ContainsFunc(chain, func(c atparser.Command) bool {
		entry := t.lookUp(c.Name)
		bareLetter := entry.lenient && len(c.Name) == 1 && len(c.Params) == 0
		return c.Name == "D" || bareLetter || entry.handler(c.Form) == nil
	})
}

func (t *Terminal) expirePrompt() {
	t.Log.Warn().Str("command", t.current).Msg("a prompt has expired 60 s after its client left; nothing was sent or stored")
	t.abandonPrompt()
}

func (t *Terminal) abandonPrompt() {
	t.input.prompt = nil
	t.input.chain = nil
	t.setModemLines()
}

// setModemLines sets the port's modem lines as 07.05 asks: DCD is on while a body is entered and in block mode.
func (t *Terminal) setModemLines() {
	t.Port.Signal(t.input.prompt != nil || t.block != nil || t.settings.DCDMode != 1, t.block != nil)
}
