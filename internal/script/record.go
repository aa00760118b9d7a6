package script

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"

	"qmitty/internal/sms"

	"github.com/rs/zerolog"
)

// maxRecording is the size at which a recording ends, so that it stays small enough to be loaded.
const maxRecording = maxScript - 1<<20

// Recorder writes a port's dialogue as a script. An arriving message is written as a command
// to the simulated network, so that the same message arrives when the script is run.
type Recorder struct {
	log zerolog.Logger

	mu   sync.Mutex
	file *os.File // nil once the recording has ended
	size int
	// withholding says that the last input was withheld, so its answer is left out too.
	withholding bool
	// needsSettle says that a message has arrived without a notice, so the replay must wait for it with ! settle.
	needsSettle bool
	// clientLeft says that the client has closed the port, and wroteClose that the script has a line for that.
	clientLeft, wroteClose bool
}

// Record creates the file, which must not exist: it may be the only record of a problem.
// strict and initLine are the daemon's, which a replay needs too.
func Record(path string, strict bool, initLine string, log zerolog.Logger) (*Recorder, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, fmt.Errorf("cannot record (%w); name a new file", err)
	}
	r := &Recorder{file: file, log: log}
	r.write("# Recorded by qmitty. It holds message texts and phone numbers.", "quiet-network")
	if strict {
		r.write("strict")
	}
	if initLine = strings.TrimSpace(initLine); initLine != "" {
		r.write(directiveLine("init", initLine))
	}
	return r, nil
}

// Close ends the recording.
func (r *Recorder) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.end()
}

func (r *Recorder) end() {
	if r.file == nil {
		return
	}
	if err := r.file.Close(); err != nil {
		r.log.Warn().Err(err).Msg("the end of the recording may be missing")
	}
	r.file = nil
}

func (r *Recorder) write(lines ...string) {
	if r.file == nil || len(lines) == 0 {
		return
	}
	n, err := r.file.WriteString(strings.Join(lines, "\n") + "\n")
	r.size += n
	if err != nil || r.size > maxRecording {
		r.log.Warn().Err(err).Int("bytes", r.size).Msg("the recording ends here")
		r.end()
	}
}

// input records something that the client did. Before it come any settle and reopen lines that the replay needs.
func (r *Recorder) input(lines ...string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.needsSettle {
		r.write("! settle")
	}
	if r.wroteClose { // without a pause, the notice of an arrival could still reach the next client
		r.write("silence 200ms")
	}
	if r.clientLeft {
		r.write("reopen")
	}
	r.withholding = false
	r.needsSettle = false
	r.clientLeft = false
	r.wroteClose = false
	r.write(lines...)
}

// Present records that a client has opened or closed the port.
func (r *Recorder) Present(present bool) {
	if present {
		r.input()
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.clientLeft = true
}

func directiveLine(name, text string) string { return strings.TrimSuffix(name+" "+escape(text), " ") }

// directiveByTerminator maps the character that ends a text to the directive that sends it.
var directiveByTerminator = map[byte]string{'\r': ">", ctrlZ: ">ctrl-z", esc: ">esc"}

// Typed records a command line or a body.
func (r *Recorder) Typed(input []byte) {
	name, known := directiveByTerminator[input[len(input)-1]]
	if !known {
		r.input(fmt.Sprintf(">hex % X", input))
		return
	}
	typed := strings.Split(string(input[:len(input)-1]), "\r")
	var lines []string
	for _, line := range typed[:len(typed)-1] { // each line of a body has its own prompt
		lines = append(lines, directiveLine(">", line), "< >")
	}
	r.input(append(lines, directiveLine(name, typed[len(typed)-1]))...)
}

// Withheld records, as a comment, that some input is left out.
func (r *Recorder) Withheld() {
	r.input("# Left out with its answer: input that may hold a PIN, or was too long.")
	r.mu.Lock()
	defer r.mu.Unlock()
	r.withholding = true
}

// sendCommands answer with the reference of the message that they have sent.
var sendCommands = []string{"+CMGS", "+CMSS", "+CMGC", "+QCMGS", "+CMGSEX"}

// Shown records output. The network chooses a sent message's reference, so the script accepts any.
func (r *Recorder) Shown(output string, unsolicited bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.withholding && !unsolicited {
		return
	}
	var lines []string
	for i, line := range linesOf(output) {
		code, _, _ := strings.Cut(line, ": ")
		switch {
		case i == 0 && unsolicited:
			lines = append(lines, directiveLine("<!", line))
			r.needsSettle = false
		case i == 0 && slices.Contains(sendCommands, code):
			lines = append(lines, `<~ \`+code+`: \d+`)
		default:
			lines = append(lines, directiveLine("<", line))
		}
	}
	r.write(lines...)
}

// Block records a block mode frame. Here too the script accepts any reference for a sent message.
func (r *Recorder) Block(content []byte, fromClient bool) {
	if fromClient {
		r.input(fmt.Sprintf(">block % X", content))
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.needsSettle = false
	const insertComplete = 0x25 // INSERT SMS COMPLETE in 07.05, which ends with the reference
	if len(content) == 3 && content[0] == insertComplete {
		r.write(fmt.Sprintf("<block % X ??", content[:2]))
		return
	}
	r.write(fmt.Sprintf("<block % X", content))
}

// Arrived records a new message.
func (r *Recorder) Arrived(message sms.Message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.clientLeft && !r.wroteClose {
		r.wroteClose = true
		r.write("close")
	}
	r.needsSettle = true
	command := "pdu"
	if message.Page != nil {
		command = "page"
	}
	r.write(fmt.Sprintf("! %s %X", command, message.Octets()))
}
