package script

import (
	"slices"
	"strings"

	"qmitty/atparser"
)

// dialogue follows the commands and results on the port, whatever the script expects of them. From it
// the runner knows whether a result is still to come, and in which state a failure has left the modem.
type dialogue struct {
	unanswered  []request // oldest first
	lastCommand request   // what A/ repeats
	atPrompt    bool      // the modem waits for the body of a message
	inBlockMode bool      // it has answered AT+CESP, and has given no result since
	resultsOff  bool      // ATQ1 has turned the results off
	// resultAbandoned says that the port was closed before a result came, so it may still come after a reopen.
	resultAbandoned bool

	line          []byte // the line that is being received, until its CR
	inBody        bool   // that line is a message's text, which is no result whatever it says
	bytesReceived int    // since the port was opened

	// queryAnswers are lines that look like unsolicited codes, but answered a query such as AT+CREG?.
	queryAnswers map[string]bool
	// These are the latest result and the latest that was not OK, and the value of bytesReceived at the end of each.
	lastResult, lastError       string
	lastResultEnd, lastErrorEnd int
}

// request is a command line or a body, which the modem answers with a result or a prompt.
type request struct {
	commands []atparser.Command
	isBody   bool
}

func (r request) has(name string, forms ...atparser.Form) bool {
	return slices.ContainsFunc(r.commands, func(c atparser.Command) bool { return c.Name == name && slices.Contains(forms, c.Form) })
}

// These are the final results of V.250 5.7.1, in words and as the digits of ATV0.
var (
	okResults    = []string{"OK", "0"}
	errorResults = []string{"ERROR", "NO CARRIER", "NO DIALTONE", "BUSY", "NO ANSWER", "3", "4", "6", "7", "8"}
)

func isErrorResult(line string) bool {
	return slices.Contains(errorResults, line) || strings.HasPrefix(line, "+CMS ERROR:") || strings.HasPrefix(line, "+CME ERROR:")
}

func (d *dialogue) awaitsResult() bool { return len(d.unanswered) > 0 }

// awaitsBodyResult reports whether a message's body has been sent and not yet answered.
func (d *dialogue) awaitsBodyResult() bool {
	return slices.ContainsFunc(d.unanswered, func(r request) bool { return r.isBody })
}

// commandInProgress reports whether the modem is still waiting for a message's text, or still owes a result.
func (d *dialogue) commandInProgress() bool { return d.atPrompt || d.awaitsResult() }

// sent takes one line that the runner has sent, without its control characters. endsBody says that it ended in ctrl-Z or ESC.
func (d *dialogue) sent(line string, endsBody bool) {
	switch {
	case d.inBlockMode: // the modem ignores text
	case endsBody && d.commandInProgress():
		d.atPrompt = false
		d.await(request{isBody: true})
	case endsBody || d.atPrompt || !isCommand(line): // such a line gets no result
	case strings.HasPrefix(strings.ToUpper(line), "A/"):
		d.await(d.lastCommand)
	default:
		commands, _ := atparser.ParseLenient([]byte(line[len("AT"):])) // a bad line has no commands, and still gets a result
		d.lastCommand = request{commands: commands}
		d.trackResultsOff(commands)
		d.await(d.lastCommand)
	}
}

// await adds a request to those that the modem has yet to answer.
func (d *dialogue) await(r request) {
	if d.resultsOff { // no result will come, so the command is taken to succeed
		d.inBlockMode = r.has("+CESP", atparser.Execute)
		return
	}
	d.unanswered = append(d.unanswered, r)
}

func (d *dialogue) trackResultsOff(commands []atparser.Command) {
	for _, c := range commands {
		switch c.Name {
		case "Q":
			d.resultsOff = len(c.Params) > 0 && c.Params[0].Value == 1
		case "Z", "&F":
			d.resultsOff = false
		}
	}
}

// received splits the modem's output into lines and prompts.
func (d *dialogue) received(data []byte) {
	for _, c := range data {
		d.bytesReceived++
		switch {
		case c == '\r':
			d.receivedLine(strings.TrimRight(string(d.line), " "))
			d.line = nil
		case c != '\n' || len(d.line) > 0:
			d.line = append(d.line, c)
		}
		if c == ' ' && !d.inBody && !d.inBlockMode && string(d.line) == "> " {
			d.receivedPrompt()
		}
	}
}

func (d *dialogue) receivedPrompt() {
	if d.awaitsResult() && !d.unanswered[0].isBody {
		d.unanswered = d.unanswered[1:]
	}
	d.atPrompt = !d.awaitsResult() // a script may have sent the body without waiting for the prompt
}

func (d *dialogue) receivedLine(line string) {
	// The line after a message's header is its text. A status report has none, and then only an empty line is passed over.
	if d.inBody {
		d.inBody = false
		return
	}
	code, _, _ := strings.Cut(line, ":")
	hasBody, looksUnsolicited := unsolicitedCodes[code]
	d.inBody = hasBody || code == "+CMGR" || code == "+CMGL"
	switch {
	case isErrorResult(line):
		d.lastError = line
		d.lastErrorEnd = d.bytesReceived
		d.receivedResult(line)
	case slices.Contains(okResults, line):
		d.receivedResult(line)
	case looksUnsolicited && d.awaitsResult() && d.unanswered[0].has(code, atparser.Read, atparser.Test):
		if d.queryAnswers == nil {
			d.queryAnswers = map[string]bool{}
		}
		d.queryAnswers[line] = true
	}
}

func (d *dialogue) receivedResult(result string) {
	d.lastResult = result
	d.lastResultEnd = d.bytesReceived
	d.atPrompt = false
	d.inBlockMode = false
	d.resultAbandoned = false
	if !d.awaitsResult() {
		return
	}
	answered := d.unanswered[0]
	d.unanswered = d.unanswered[1:]
	// A line with several commands that prompt takes several bodies, and has one result.
	for answered.isBody && d.awaitsResult() && d.unanswered[0].isBody {
		d.unanswered = d.unanswered[1:]
	}
	d.inBlockMode = answered.has("+CESP", atparser.Execute) && !isErrorResult(result)
}

// portClosed forgets the results that can no longer be read. The modem stays at its prompt and keeps its settings.
func (d *dialogue) portClosed() {
	abandoned := d.resultAbandoned || d.awaitsResult()
	*d = dialogue{lastCommand: d.lastCommand, atPrompt: d.atPrompt, resultsOff: d.resultsOff, resultAbandoned: abandoned}
}
