package doctor

import (
	"fmt"
	"slices"
	"strings"
)

// Level says how much a finding matters.
type Level string

// The levels. A Problem keeps SMS from working. Waiting marks a line of progress, which is printed but not kept.
const (
	OK      Level = "ok"
	Warning Level = "warning"
	Problem Level = "problem"
	Waiting Level = "waiting"
)

// Finding is the result of one check, or of one step of the self-test.
type Finding struct {
	Check  string `json:"check"`
	Level  Level  `json:"level"`
	Detail string `json:"detail"`
	Cure   string `json:"cure,omitempty"`
	// Seconds is how long a step took.
	Seconds float64 `json:"seconds,omitempty"`
	// Private says that Detail holds a phone number or a message, and stays out of a report.
	Private bool `json:"private,omitempty"`
}

func fine(detail string) Finding { return Finding{Level: OK, Detail: detail} }

func warning(detail, cure string) Finding { return Finding{Level: Warning, Detail: detail, Cure: cure} }

func problem(detail, cure string) Finding { return Finding{Level: Problem, Detail: detail, Cure: cure} }

// failure turns an error into a problem. What follows a semicolon in its text becomes the cure.
func failure(err error) Finding {
	detail, cure, _ := strings.Cut(err.Error(), "; ")
	return problem(detail, cure)
}

func (f Finding) String() string {
	text := fmt.Sprintf("%-8s %-13s %s", f.Level, f.Check, f.Detail)
	if f.Seconds > 0 {
		text += fmt.Sprintf(" (%.3f s)", f.Seconds)
	}
	if f.Cure != "" {
		text += fmt.Sprintf("\n%22s cure: %s", "", f.Cure)
	}
	return text
}

// Findings are in the order in which they were made.
type Findings []Finding

// Works reports whether nothing keeps SMS from working.
func (fs Findings) Works() bool {
	return !slices.ContainsFunc(fs, func(f Finding) bool { return f.Level == Problem })
}

// Verdict is the doctor's last line.
func (fs Findings) Verdict() string {
	if fs.Works() {
		return "SMS can work."
	}
	return "SMS cannot work yet."
}

// public returns the findings and the verdict for a report, without the private details.
func (fs Findings) public() string {
	var text strings.Builder
	for _, f := range fs {
		if f.Private {
			f.Detail = "(withheld)"
		}
		fmt.Fprintln(&text, f)
	}
	return text.String() + fs.Verdict()
}

// collector keeps the findings, and shows each as it is made.
type collector struct {
	findings Findings
	show     func(Finding)
}

func (c *collector) add(check string, f Finding) {
	f.Check = check
	if f.Level != Waiting {
		c.findings = append(c.findings, f)
	}
	if c.show != nil {
		c.show(f)
	}
}

func (c *collector) addAll(findings Findings) {
	for _, f := range findings {
		c.add(f.Check, f)
	}
}
