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

type (
	junitSuite struct {
		XMLName  xml.Name    `xml:"testsuite"`
		Name     string      `xml:"name,attr"`
		Tests    int         `xml:"tests,attr"`
		Failures int         `xml:"failures,attr"`
		Errors   int         `xml:"errors,attr"`
		Cases    []junitCase `xml:"testcase"`
	}
	junitCase struct {
		Name    string        `xml:"name,attr"`
		Class   string        `xml:"classname,attr"`
		Seconds string        `xml:"time,attr"`
		Failure *junitProblem `xml:"failure"`
		Error   *junitProblem `xml:"error"`
	}
	junitProblem struct {
		Message string `xml:"message,attr"`
		Details string `xml:",chardata"`
	}
)

// JUnit returns the results as JUnit XML.
func JUnit(results []Result) ([]byte, error) {
	suite := junitSuite{Name: "qmitty script", Tests: len(results)}
	for _, r := range results {
		c := junitCase{Name: escape(r.File), Class: "script", Seconds: fmt.Sprintf("%.3f", r.Took.Seconds())}
		if r.Err != nil {
			problem := &junitProblem{Message: r.Err.Error(), Details: strings.Join(r.details(), "\n")}
			if r.Failed() {
				c.Failure = problem
				suite.Failures++
			} else {
				c.Error = problem
				suite.Errors++
			}
		}
		suite.Cases = append(suite.Cases, c)
	}
	text, err := xml.MarshalIndent(suite, "", "  ")
	return []byte(xml.Header + string(text) + "\n"), err
}
