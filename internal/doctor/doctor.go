// Package doctor finds out whether SMS can work on this machine, and what to do
// if not. It changes nothing and sends nothing.
package doctor

import (
	"fmt"
	"slices"
	"strings"
)

// RequestName asks a running daemon to examine its modem.
const RequestName = "examine"

// Level says how much a finding matters.
type Level string

// The levels. A Problem keeps SMS from working.
const (
	OK      Level = "ok"
	Warning Level = "warning"
	Problem Level = "problem"
)

// Finding is the result of one check.
type Finding struct {
	Check  string `json:"check"`
	Level  Level  `json:"level"`
	Detail string `json:"detail"`
	Cure   string `json:"cure,omitempty"`
}

// Report is the findings in the order in which they were made.
type Report []Finding

func (r *Report) add(check string, level Level, detail, cure string) {
	*r = append(*r, Finding{check, level, detail, cure})
}

func (r *Report) ok(check, detail string) { r.add(check, OK, detail, "") }

// Works reports whether nothing keeps SMS from working.
func (r Report) Works() bool {
	return !slices.ContainsFunc(r, func(f Finding) bool { return f.Level == Problem })
}

func (r Report) String() string {
	var text strings.Builder
	for _, f := range r {
		fmt.Fprintf(&text, "%-8s %-13s %s\n", f.Level, f.Check, f.Detail)
		if f.Cure != "" {
			fmt.Fprintf(&text, "%22s cure: %s\n", "", f.Cure)
		}
	}
	if r.Works() {
		return text.String() + "\nSMS can work.\n"
	}
	return text.String() + "\nSMS cannot work yet.\n"
}
