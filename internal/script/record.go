package script

import (
	"fmt"
	"os"
	"strings"
	"sync"

	"github.com/rs/zerolog"

	"qmitty/internal/mailbox"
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
}

// Record creates the file, which must not exist: it may be the only record of a problem.
func Record(path string, strict bool, log zerolog.Logger) (*Recorder, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, fmt.Errorf("cannot record (%w); name a new file", err)
	}
	r := &Recorder{file: file, log: log}
	r.write("# Recorded by qmitty. It holds message texts and phone numbers.", "quiet-network")
	if strict {
		r.write("strict")
	}
	return r, nil
}

// Close ends the recording.
func (r *Recorder) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	_ = r.file.Close()
	r.file = nil
}

func (r *Recorder) write(lines ...string) {
	if r.file == nil || len(lines) == 0 {
		return
	}
	n, err := r.file.WriteString(strings.Join(lines, "\n") + "\n")
	if r.size += n; err != nil || r.size > maxRecording {
		r.log.Warn().Err(err).Int("bytes", r.size).Msg("the recording ends here")
		_ = r.file.Close()
		r.file = nil
	}
}

func (r *Recorder) input(lines ...string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.unsettled {
		r.write("! settle")
	}
	r.muted, r.unsettled = false, false
	r.write(lines...)
}

func directiveLine(name, text string) string { return strings.TrimSuffix(name+" "+escape(text), " ") }

// Typed records a command line or a body.
func (r *Recorder) Typed(input []byte) {
	name, known := map[byte]string{'\r': ">", 0x1A: ">ctrl-z", 0x1B: ">esc"}[input[len(input)-1]]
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
			lines, r.unsettled = append(lines, directiveLine("<!", line)), false
		case i == 0 && (code == "+CMGS" || code == "+CMSS" || code == "+CMGC"):
			lines = append(lines, `<~ \`+code+`: \d+`)
		default:
			lines = append(lines, directiveLine("<", line))
		}
	}
	r.write(lines...)
}

// Block records a frame.
func (r *Recorder) Block(content []byte, fromClient bool) {
	if fromClient {
		r.input(fmt.Sprintf(">block % X", content))
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.unsettled = false
	r.write(fmt.Sprintf("<block % X", content))
}

// Arrived records a new message.
func (r *Recorder) Arrived(message mailbox.Message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	command := "pdu"
	if r.unsettled = true; message.Page != nil {
		command = "page"
	}
	r.write(fmt.Sprintf("! %s %X", command, message.Octets()))
}
