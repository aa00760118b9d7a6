package terminal

import (
	"slices"

	"github.com/rs/zerolog"

	"qmitty/atparser"
)

// Observer is told of a port's dialogue, for the trace log and for recordings. It sees neither the echo nor any PIN.
type Observer interface {
	// Typed gets a command line or a body, with the character that ended it.
	Typed(input []byte)
	// Withheld is called in place of Typed for input that may hold a PIN, or was too long to keep.
	Withheld()
	Shown(output string, unsolicited bool)
	// Present says that a client has come, or that the last one has left.
	Present(present bool)
	// Block gets the content of a block mode frame.
	Block(content []byte, fromClient bool)
}

func (t *Terminal) observeTyped(prefix string, typed []byte, ending byte) {
	if len(t.Observers) > 0 && (atparser.HasSecret(typed) || prefix != "" && holdsUSSD(typed)) {
		t.observeWithheld()
		return
	}
	for _, o := range t.Observers {
		o.Typed(slices.Concat([]byte(prefix), typed, []byte{ending}))
	}
}

// observeBody passes a message's body to the observers. A text that may hold a PIN is replaced and not left out, so that a
// recording still ends its prompt. A PDU loses the line ends around it, after which no prompt was shown.
func (t *Terminal) observeBody(ending byte) {
	body := t.input.prompt.reader.Body()
	if !t.textMode() {
		body = trimPDU(body)
	}
	if len(t.Observers) > 0 && atparser.HasSecret(body) {
		body = []byte("(withheld)")
	}
	t.observeTyped("", body, ending)
}

func (t *Terminal) observeWithheld() {
	for _, o := range t.Observers {
		o.Withheld()
	}
}

func (t *Terminal) observeShown(output string, unsolicited bool) {
	for _, o := range t.Observers {
		o.Shown(output, unsolicited)
	}
}

func (t *Terminal) observePresence() {
	for _, o := range t.Observers {
		o.Present(t.client.present)
	}
}

func (t *Terminal) observeBlock(content []byte, fromClient bool) {
	for _, o := range t.Observers {
		o.Block(content, fromClient)
	}
}

// tracer writes the dialogue to the log.
type tracer struct{ log zerolog.Logger }

func (t tracer) Typed(input []byte)          { t.log.Trace().Msgf("AT  -> %q", input) }
func (t tracer) Present(present bool)        { t.log.Trace().Bool("present", present).Msg("client") }
func (t tracer) Withheld()                   { t.log.Trace().Msg("AT  -> (withheld)") }
func (t tracer) Shown(output string, _ bool) { t.log.Trace().Msgf("AT  <- %q", output) }

func (t tracer) Block(content []byte, fromClient bool) {
	arrow := "<-"
	if fromClient {
		arrow = "->"
	}
	t.log.Trace().Msgf("BLK %s % X", arrow, content)
}
