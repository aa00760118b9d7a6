package script

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

// Result is how one file ended. Err is nil, a [Failure], or why it could not run.
type Result struct {
	File string
	Err  error
	Took time.Duration
}

// Failed reports whether the script ran and an expectation did not hold.
func (r Result) Failed() bool {
	_, failed := errors.AsType[*Failure](r.Err)
	return failed
}

// details are lines that hold no control character.
func (r Result) details() []string {
	f, failed := errors.AsType[*Failure](r.Err)
	if !failed {
		// Advice such as "write ${#E9}" must read as it is to be typed.
		return []string{strings.ReplaceAll(escape(r.File+": "+r.Err.Error()), escape("${"), "${")}
	}
	lines := []string{
		fmt.Sprintf("%s:%d:", escape(r.File), f.Line),
		"  expected " + f.Expected,
		"  received " + f.Received,
		"  after this traffic:",
	}
	for _, line := range f.Traffic {
		lines = append(lines, "    "+line)
	}
	return lines
}

// WriteTAP writes the result as test point number of the Test Anything Protocol.
func (r Result) WriteTAP(w io.Writer, number int) {
	name := strings.ReplaceAll(escape(r.File), "#", `\#`) // or "# SKIP" in a name would be obeyed
	if r.Err == nil {
		fmt.Fprintf(w, "ok %d - %s\n", number, name)
	} else {
		fmt.Fprintf(w, "not ok %d - %s\n# %s\n", number, name, strings.Join(r.details(), "\n# "))
	}
}

// JUnit returns the results as JUnit XML. It is written out here, as xml.Marshal adds 70 KiB to the program.
func JUnit(results []Result) []byte {
	var cases strings.Builder
	count := map[string]int{}
	for _, r := range results {
		fmt.Fprintf(&cases, `  <testcase name="%s" classname="script" time="%.3f">`, xmlText(escape(r.File)), r.Took.Seconds())
		if r.Err != nil {
			element := "error"
			if r.Failed() {
				element = "failure"
			}
			count[element]++
			details := strings.Join(r.details(), "\n")
			fmt.Fprintf(&cases, "\n    <%s message=\"%s\">%s</%[1]s>\n  ", element, xmlText(r.Err.Error()), xmlText(details))
		}
		cases.WriteString("</testcase>\n")
	}
	const suite = `<testsuite name="qmitty script" tests="%d" failures="%d" errors="%d">` + "\n%s</testsuite>\n"
	return fmt.Appendf([]byte(xml.Header), suite, len(results), count["failure"], count["error"], cases.String())
}

func xmlText(text string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a Builder does not fail
	return escaped.String()
}
