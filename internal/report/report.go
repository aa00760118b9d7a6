// Package report is the file that 'qmitty doctor --report' writes and 'qmitty sim
// --from-report' reads: some facts, the findings, and QMI frames from which all
// that is personal has been removed.
package report

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"time"
	"unicode"

	"qmitty/internal/textfile"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
)

const (
	// title starts every report, and is followed by the version of the format.
	title  = "qmitty report"
	format = "1"
	// maxSize is above the largest report that a [Recorder] can fill.
	maxSize = 4 << 20
)

// The first words of the lines that are read back. All others are for people.
const (
	frameWord = "frame"
	endWord   = "end"
)

// Report is what a maintainer needs to mend a modem that they do not have.
type Report struct {
	Facts []Fact
	// Findings is what the doctor printed, less the private details.
	Findings  string
	Recording Recording
}

// Fact is one line about the program, the machine or the modem.
type Fact struct{ Name, Value string }

// Bytes returns the file.
func (r Report) Bytes() []byte {
	var file bytes.Buffer
	fmt.Fprintf(&file, "%s %s\n\n", title, format)
	for _, fact := range r.Facts {
		fmt.Fprintf(&file, "# %-9s %s\n", fact.Name, sanitizeLine(fact.Value))
	}
	file.WriteString("\n")
	for line := range strings.Lines(r.Findings) {
		fmt.Fprintln(&file, strings.TrimSpace("# "+sanitizeLine(line)))
	}
	file.WriteString("\n# Texts, phone numbers, serial numbers, PINs and the cell are replaced by stand-ins.\n")
	sum := crc32.NewIEEE()
	for _, frame := range r.Recording.Frames {
		sum.Write(frame.Octets)
		fmt.Fprintf(&file, "%s %X # %.3f %s\n", frameWord, frame.Octets, frame.Time.Seconds(), describe(frame.Octets))
	}
	if r.Recording.Omitted > 0 {
		fmt.Fprintf(&file, "# %d later frames did not fit.\n", r.Recording.Omitted)
	}
	fmt.Fprintf(&file, "%s %08X\n", endWord, sum.Sum32())
	return file.Bytes()
}

// sanitizeLine removes control characters and long numbers from text that a modem, a network or another program chose.
func sanitizeLine(text string) string {
	printable := strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text)
	return string(withoutLongNumbers([]byte(printable)))
}

func describe(frame []byte) string {
	m, err := qmi.Decode(frame)
	if err != nil {
		return err.Error()
	}
	text := qmibackend.Describe(m)
	if failure := m.TLVs.Err(); m.Kind == qmi.Response && failure != nil {
		text += ": " + failure.Error()
	}
	return text
}

// Frame is a QMUX frame, and when it passed.
type Frame struct {
	// Time counts from the start of the recording.
	Time   time.Duration
	Octets []byte
}

// read returns the messages of a report, in their order.
func read(from io.Reader) ([]qmi.Message, error) {
	file, err := io.ReadAll(io.LimitReader(from, maxSize+1))
	if err != nil {
		return nil, err
	}
	if len(file) > maxSize {
		return nil, errors.New("the file is larger than 4 MiB, which no report is")
	}
	lines, err := textfile.Lines(file)
	if err != nil {
		return nil, err
	}
	var r reader
	for i, line := range lines {
		content, _, _ := strings.Cut(line, "#")
		if err := r.parseLine(strings.Fields(content)); err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
	}
	switch {
	case !r.started:
		return nil, errNoReport
	case !r.ended:
		return nil, fmt.Errorf("the report is cut short: it has no %q line", endWord)
	case len(r.messages) == 0:
		return nil, errors.New("the report has no frames, as the doctor reached no modem; its findings say why")
	}
	return r.messages, nil
}

var errNoReport = errors.New("this is not a report of 'qmitty doctor --report'")

// reader parses a report line by line, and checks its frames against the checksum at its end.
type reader struct {
	started, ended bool
	sum            uint32
	messages       []qmi.Message
}

func (r *reader) parseLine(words []string) error {
	switch {
	case len(words) == 0:
		return nil
	case !r.started:
		r.started = true
		return checkTitle(strings.Join(words, " "))
	case r.ended:
		return errors.New("there is more after the report's end")
	case len(words) == 2 && words[0] == frameWord:
		return r.parseFrame(words[1])
	case len(words) == 2 && words[0] == endWord:
		r.ended = true
		if sum := fmt.Sprintf("%08X", r.sum); !strings.EqualFold(words[1], sum) {
			return fmt.Errorf("frames are missing or damaged; if they were edited on purpose, make this line \"%s %s\"", endWord, sum)
		}
		return nil
	}
	return errors.New("this is neither a frame nor a comment; if a mail program wrapped the lines, ask for the file as an attachment")
}

func checkTitle(line string) error {
	version, isReport := strings.CutPrefix(line, title+" ")
	switch {
	case !isReport:
		return errNoReport
	case version != format:
		return fmt.Errorf("the report is of format %.20q, and this qmitty reads format %s", version, format)
	}
	return nil
}

func (r *reader) parseFrame(digits string) error {
	frame, err := hex.DecodeString(digits)
	if err != nil {
		return errors.New("the frame is not whole octets in hex")
	}
	message, err := qmi.Decode(frame)
	if err != nil {
		return err
	}
	r.sum = crc32.Update(r.sum, crc32.IEEETable, frame)
	r.messages = append(r.messages, message)
	return nil
}
