package script

import (
	"fmt"
	"os"
	"strings"
	"sync"

	"qmitty/internal/sms"

	"github.com/rs/zerolog"
)

// maxRecording ends a recording while the runner can still read it.
const maxRecording = maxScript - 1<<20

// Recorder writes a port's dialogue as a script. Arrivals go in as commands to
// the simulated network, so that the script brings them about when it is run.
type Recorder struct {
	log zerolog.Logger

	mu   sync.Mutex
	file *os.File // nil once the recording has ended
	size int
	// muted drops the answer to input that was withheld.
	muted bool
	// unsettled says that a message has come and that the client has not been told.
	unsettled bool
	// left says that the client has closed the port, and closed that the script has too.
	left, closed bool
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

func (r *Recorder) input(lines ...string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.unsettled {
		r.write("! settle")
	}
	if r.closed { // or the news of an arrival could still reach the next client
		r.write("silence 200ms")
	}
	if r.left {
		r.write("reopen")
	}
	r.muted, r.unsettled, r.left, r.closed = false, false, false, false
	r.write(lines...)
}

// Present records the coming or the leaving of a client.
func (r *Recorder) Present(present bool) {
	if present {
		r.input()
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.left = true
}

func directiveLine(name, text string) string { return strings.TrimSuffix(name+" "+escape(text), " ") }

// senders are the directives that send a text, by the character that they add.
var senders = map[byte]string{'\r': ">", ctrlZ: ">ctrl-z", esc: ">esc"}

// Typed records a command line or a body.
func (r *Recorder) Typed(input []byte) {
	name, known := senders[input[len(input)-1]]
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

// Withheld notes input that is left out.
func (r *Recorder) Withheld() {
	r.input("# Left out with its answer: input that may hold a PIN, or was too long.")
	r.mu.Lock()
	defer r.mu.Unlock()
	r.muted = true
}

// Shown records output. The reference of a send is the network's to choose, so any will do.
func (r *Recorder) Shown(output string, unsolicited bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.muted && !unsolicited {
		return
	}
	var lines []string
	for i, line := range linesOf(output) {
		code, _, _ := strings.Cut(line, ": ")
		switch {
		case i == 0 && unsolicited:
			lines = append(lines, directiveLine("<!", line))
			r.unsettled = false
		case i == 0 && (code == "+CMGS" || code == "+CMSS" || code == "+CMGC"):
			lines = append(lines, `<~ \`+code+`: \d+`)
		default:
			lines = append(lines, directiveLine("<", line))
		}
	}
	r.write(lines...)
}

// Block records a frame, again with any reference for a send.
func (r *Recorder) Block(content []byte, fromClient bool) {
	if fromClient {
		r.input(fmt.Sprintf(">block % X", content))
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.unsettled = false
	const insertComplete = 0x25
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
	if r.left && !r.closed {
		r.closed = true
		r.write("close")
	}
	r.unsettled = true
	command := "pdu"
	if message.Page != nil {
		command = "page"
	}
	r.write(fmt.Sprintf("! %s %X", command, message.Octets()))
}
