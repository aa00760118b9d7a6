// Summary runs the 'go test -json' command that its arguments give. It prints what plain
// 'go test' would, and then which tests were skipped and why. It exits as the command did.
package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
)

func main() {
	if len(os.Args) < 2 {
		fmt.Fprintln(os.Stderr, "usage: summary go test -json [flags] [packages]")
		os.Exit(2)
	}
	os.Exit(run(exec.Command(os.Args[1], os.Args[2:]...), os.Stdout))
}

// run returns the command's exit status.
func run(command *exec.Cmd, out io.Writer) int {
	command.Stderr = os.Stderr
	events, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 2
	}
	r := &report{out: out, output: map[test][]string{}, skipped: map[string][]string{}}
	reader := bufio.NewReader(events)
	for err == nil {
		var line []byte
		line, err = reader.ReadBytes('\n')
		r.addLine(line)
	}
	failure := command.Wait()
	r.printSkipped()
	if failure != nil {
		return max(command.ProcessState.ExitCode(), 1) // it is -1 after a signal
	}
	return 0
}

// test names a test or, with no Test, a whole package.
type test struct{ Package, Test string }

// event is one line of 'go test -json'. 'go doc test2json' describes it.
type event struct {
	test
	Action, Output string
}

type report struct {
	out     io.Writer
	output  map[test][]string   // the output of running tests, which is shown only if they fail
	skipped map[string][]string // the names of the skipped tests, by their reason
}

func (r *report) addLine(line []byte) {
	var e event
	if json.Unmarshal(line, &e) != nil {
		r.print(string(line))
		return
	}
	switch e.Action {
	case "build-output":
		r.print(e.Output)
	case "output":
		if !strings.HasPrefix(e.Output, "=== ") && e.Output != "PASS\n" {
			r.output[e.test] = append(r.output[e.test], e.Output)
		}
	case "pass", "fail", "skip":
		r.end(e)
	}
}

func (r *report) end(e event) {
	output := r.output[e.test]
	delete(r.output, e.test)
	switch {
	case e.Test == "" && e.Action == "fail":
		r.printUnfinished(e.Package)
		r.print(output...)
	case e.Test == "":
		r.print(output[max(0, len(output)-1):]...) // the package's verdict
	case e.Action == "fail":
		// The line that names the test comes last in the events, and first in plain output.
		heading := max(0, slices.IndexFunc(output, func(line string) bool { return strings.Contains(line, "--- FAIL: ") }))
		r.print(slices.Concat(output[heading:], output[:heading])...)
	case e.Action == "skip":
		reason := skipReason(output)
		r.skipped[reason] = append(r.skipped[reason], e.Test)
	}
}

// printUnfinished shows the output of the tests that a panic or a timeout has cut short.
func (r *report) printUnfinished(pkg string) {
	for name, output := range r.output {
		if name.Package == pkg {
			fmt.Fprintf(r.out, "--- UNFINISHED: %s\n", name.Test)
			r.print(output...)
			delete(r.output, name)
		}
	}
}

func (r *report) print(lines ...string) { fmt.Fprintf(r.out, "%s", strings.Join(lines, "")) }

var logLine = regexp.MustCompile(`^\s+\S+\.go:\d+: (.+)`)

// skipReason returns the last thing that a skipped test logged.
func skipReason(output []string) string {
	for _, line := range slices.Backward(output) {
		if match := logLine.FindStringSubmatch(line); match != nil {
			return match[1]
		}
	}
	return "no reason given"
}

func (r *report) printSkipped() {
	const namesPerLine = 3
	total := 0
	for _, names := range r.skipped {
		total += len(names)
	}
	fmt.Fprintf(r.out, "\nTests skipped: %d\n", total)
	for _, reason := range slices.Sorted(maps.Keys(r.skipped)) {
		names := slices.Sorted(slices.Values(r.skipped[reason]))
		fmt.Fprintf(r.out, "%4d  %s\n", len(names), reason)
		for line := range slices.Chunk(names, namesPerLine) {
			fmt.Fprintf(r.out, "        %s\n", strings.Join(line, " "))
		}
	}
}
