package terminal

import (
	"fmt"
	"strings"

	"qmitty/internal/port"
)

// maxBatch is how much output is gathered before it is written.
const maxBatch = 4096

// output collects the answer to a command line, so that it is written in few pieces.
type output struct {
	batch []byte
	// dropped says that part of the answer was thrown away, because the client reads nothing. The line then ends in ERROR.
	dropped bool
}

func (t *Terminal) newline() string { return string([]byte{byte(t.settings.S3), byte(t.settings.S4)}) }

// framed lays lines out as information text or an unsolicited code (V.250 5.7.1).
func (t *Terminal) framed(lines ...string) string {
	text := strings.Join(lines, t.newline()) + t.newline()
	if t.settings.Verbose != 0 {
		return t.newline() + text
	}
	return text
}

func (t *Terminal) add(octets ...byte) { t.output.batch = append(t.output.batch, octets...) }

// show adds text to the answer.
func (t *Terminal) show(text string) {
	t.output.batch = append(t.output.batch, text...)
	t.observeShown(text, false)
}

// takeBatch returns the output so far, which is valid until more is added.
func (t *Terminal) takeBatch() port.Output {
	out := port.Output{To: t.client.id, Data: t.output.batch, Answer: true}
	t.output.batch = t.output.batch[:0]
	return out
}

// flush writes the answer so far to the port. While a +CNMA is awaited it also asks to be told when the client has read it,
// as the client's time to acknowledge does not run until then.
func (t *Terminal) flush() {
	switch {
	case len(t.output.batch) == 0:
	case t.delivery.needsAck && t.delivery.laterReceipt == nil:
		t.delivery.laterReceipt = t.Port.Deliver(t.takeBatch())
	default:
		t.delivery.moreOutput = t.delivery.needsAck
		t.Port.Write(t.takeBatch())
	}
}

// hasRoom waits until the port has room for more output, and reports false if the client has not read enough in time.
func (t *Terminal) hasRoom() bool {
	if len(t.output.batch) >= maxBatch {
		t.flush()
	}
	t.output.dropped = t.output.dropped || !t.Port.AwaitRoom(t.client.id)
	return !t.output.dropped
}

// inform shows lines of information text.
func (t *Terminal) inform(lines ...string) {
	if len(lines) > 0 && t.hasRoom() {
		t.show(t.framed(lines...))
	}
}

func (t *Terminal) unsolicitedOutput(lines ...string) port.Output {
	text := t.framed(lines...)
	t.observeShown(text, true)
	return port.Output{To: t.client.id, Data: []byte(text)}
}

// unsolicited writes an unsolicited result code, and reports whether there was a client to write it to.
func (t *Terminal) unsolicited(lines ...string) bool {
	return t.Port.Write(t.unsolicitedOutput(lines...))
}

// answer shows one line that starts with the command's name.
func (t *Terminal) answer(format string, values ...any) error {
	t.inform(t.current + ": " + fmt.Sprintf(format, values...))
	return nil
}
