package script

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

// Result is how one file ended.
type Result struct {
	File string
	// Errors is empty if the file passed. The first decides the verdict; any others are from teardown parts.
	Errors []error
	Took   time.Duration
}

// ExitStatus returns 0 if the file passed, 1 if an expectation did not hold, and 2 if the file could not be run.
func (r Result) ExitStatus() int {
	if len(r.Errors) == 0 {
		return 0
	}
	if _, failed := errors.AsType[*Failure](r.Errors[0]); failed {
		return 1
	}
	return 2
}

// details explains the errors, in lines that hold no control character.
func (r Result) details() []string {
	var lines []string
	for i, err := range r.Errors {
		if i > 0 {
			lines = append(lines, "and then, in the teardown:")
		}
		if f, failed := errors.AsType[*Failure](err); failed {
			lines = append(lines, f.details()...)
			continue
		}
		// Advice such as "write ${#E9}" must read as it is to be typed, so ${ is left alone.
		lines = append(lines, strings.ReplaceAll(escape(r.File+": "+err.Error()), escape("${"), "${"))
	}
	return lines
}

func (f *Failure) details() []string {
	lines := []string{fmt.Sprintf("%s:%d:", escape(f.at.file), f.at.line)}
	for from := f.at.includedFrom; from != nil; from = from.includedFrom {
		lines = append(lines, fmt.Sprintf("  included from %s:%d", escape(from.file), from.line))
	}
	lines = append(lines, "  expected "+f.expected, "  received "+f.received, "  after this traffic:")
	for _, line := range f.traffic {
		lines = append(lines, "    "+line)
	}
	return lines
}

// WriteTAP writes the result in the Test Anything Protocol, as the test with that number.
func (r Result) WriteTAP(w io.Writer, number int) {
	name := strings.ReplaceAll(escape(r.File), "#", `\#`) // TAP would obey a "# SKIP" in the name
	if len(r.Errors) == 0 {
		fmt.Fprintf(w, "ok %d - %s\n", number, name)
	} else {
		fmt.Fprintf(w, "not ok %d - %s\n# %s\n", number, name, strings.Join(r.details(), "\n# "))
	}
}

// JUnit returns the results as JUnit XML. It does without xml.Marshal, which adds 70 KiB to the program.
func JUnit(results []Result) []byte {
	var cases strings.Builder
	count := map[string]int{}
	for _, r := range results {
		fmt.Fprintf(&cases, `  <testcase name="%s" classname="script" time="%.3f">`, xmlText(escape(r.File)), r.Took.Seconds())
		if len(r.Errors) > 0 {
			element := "error"
			if r.ExitStatus() == 1 {
				element = "failure"
			}
			count[element]++
			details := strings.Join(r.details(), "\n")
			fmt.Fprintf(&cases, "\n    <%s message=\"%s\">%s</%[1]s>\n  ", element, xmlText(r.Errors[0].Error()), xmlText(details))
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
