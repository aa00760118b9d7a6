// Package script runs AT scripts against a modem, reports on them, and records
// them from a port. docs/scripts.md describes the format.
package script

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"qmitty/internal/simulator"
	"qmitty/internal/terminal"
)

const (
	// maxScript bounds the bytes of a script together with all that it includes.
	maxScript = 16 << 20
	// maxIncludes bounds the include lines that one script runs through.
	maxIncludes = 10000
)

// Script is a loaded file, with the files that it includes.
type Script struct {
	// Personality, Init, Strict and QuietNetwork set up the daemon of --sim.
	Personality          string
	Init                 terminal.Init
	Strict, QuietNetwork bool

	settings     Settings
	needsControl bool // the script has a ! line
	main         part
}

// part is a run of steps that stops at its first failure: the script's own steps, or those after a teardown line.
type part struct {
	steps []step
	// teardowns undo these steps. There is one for each file that has added steps here and has a teardown line.
	teardowns []*part
}

// inRunOrder returns the part's steps, and then those of each teardown. The last one
// loaded runs first, so that what was set up first is undone last.
func (p *part) inRunOrder() [][]step {
	order := [][]step{p.steps}
	for _, teardown := range slices.Backward(p.teardowns) {
		order = append(order, teardown.inRunOrder()...)
	}
	return order
}

// step is one line of a script.
type step struct {
	at        position
	directive string
	argument  string
}

// position is where a line stands.
type position struct {
	file         string
	line         int
	includedFrom *position // nil in the script's own file
}

// String names the line for a message that starts with the name of the script.
func (p position) String() string {
	if p.includedFrom == nil {
		return fmt.Sprintf("line %d", p.line)
	}
	return fmt.Sprintf("%s: %s: line %d", p.includedFrom, p.file, p.line)
}

// Load reads a script and checks every line, so that nothing is sent if there is a mistake.
func Load(path string, settings Settings) (*Script, error) {
	l := newLoader(settings)
	if err := l.load(position{file: path}, &l.script.main); err != nil {
		return nil, err
	}
	return l.finish()
}

// loader builds a script from its files.
type loader struct {
	script    *Script
	variables variables // the settings, and a placeholder for each capture so far
	hasSteps  bool
	expects   bool          // some step can fail
	initLine  step          // parsed at the end, when it is known whether the daemon is strict
	openFiles []fs.FileInfo // the chain of includes that leads to the current line
	bytes     int           // of all files so far
	includes  int           // the include lines so far
}

func newLoader(settings Settings) *loader {
	return &loader{script: &Script{settings: settings}, variables: settings.clone()}
}

// load adds the steps of the file that at names to a part.
func (l *loader) load(at position, into *part) error {
	text, info, err := readFile(at.file, maxScript-l.bytes)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(l.openFiles, func(open fs.FileInfo) bool { return os.SameFile(open, info) }) {
		return errors.New("the file includes itself, which makes a cycle")
	}
	l.bytes += len(text)
	outer := l.openFiles
	l.openFiles = append(l.openFiles, info)
	err = l.addFile(text, at, into)
	l.openFiles = outer
	return err
}

// readFile reads a file of at most limit bytes. Its errors lack the path, which the caller puts before them.
func readFile(path string, limit int) ([]byte, fs.FileInfo, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, errors.Unwrap(err)
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if err != nil {
		return nil, nil, errors.Unwrap(err)
	}
	if len(text) > limit {
		return nil, nil, errors.New("the script is larger than 16 MiB")
	}
	info, err := file.Stat()
	return text, info, err
}

// addFile adds the lines before the file's teardown line to a part, and the rest to a new teardown of that part.
func (l *loader) addFile(text []byte, at position, into *part) error {
	lines, err := splitLines(text)
	if err != nil {
		return err
	}
	// A teardown runs after the lines that follow this file's include, so they cannot use its captures.
	outerVariables := l.variables
	defer func() { l.variables = outerVariables }()
	inTeardown := false
	for i, line := range lines {
		at.line = i + 1
		switch next := newStep(at, line); {
		case line == "":
		case next.directive != "teardown":
			err = l.addLine(next, into)
		case inTeardown:
			err = errors.New("a file may have one teardown line; all that follows it is the teardown")
		default:
			err = checkNoArgument(nil, next.argument)
			inTeardown = true
			teardown := &part{}
			into.teardowns = append(into.teardowns, teardown)
			into = teardown
			l.variables = maps.Clone(l.variables)
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", at.line, err)
		}
	}
	return nil
}

func newStep(at position, line string) step {
	end := strings.IndexAny(line, " \t")
	if end < 0 {
		return step{at: at, directive: line}
	}
	return step{at: at, directive: line[:end], argument: line[end+1:]}
}

// addLine checks a line, and takes it as a step, an include or a setting of the daemon.
func (l *loader) addLine(next step, into *part) (err error) {
	if d, isStep := directives[next.directive]; isStep {
		into.steps = append(into.steps, next)
		l.hasSteps = true
		l.expects = l.expects || d.expects
		l.script.needsControl = l.script.needsControl || next.directive == "!"
		return d.check(l.variables, next.argument)
	}
	configure, isForDaemon := daemonDirectives[next.directive]
	if !isForDaemon && next.directive != "include" {
		return fmt.Errorf("unknown directive %s; %s", quoted(next.directive), hint(next.directive))
	}
	if isForDaemon && l.hasSteps {
		return fmt.Errorf("%s must come before the first step", next.directive)
	}
	// These lines act before the script runs, so they see the settings and no captures.
	if next.argument, err = l.script.settings.values.expand(strings.TrimSpace(next.argument), verbatim); err != nil {
		return err
	}
	if isForDaemon {
		return configure(l, next)
	}
	return l.include(next, into)
}

func (l *loader) include(line step, into *part) error {
	path := unquote(line.argument)
	if path == "" {
		return errors.New("include needs the name of a file")
	}
	l.includes++
	if l.includes > maxIncludes {
		return fmt.Errorf("the script has more than %d includes", maxIncludes)
	}
	if !filepath.IsAbs(path) {
		folder, _ := filepath.Split(line.at.file)
		path = folder + path // filepath.Join would resolve ".." wrongly behind a symbolic link
	}
	if err := l.load(position{file: path, includedFrom: &line.at}, into); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// unquote removes a pair of single or double quotes around a file's name.
func unquote(name string) string {
	if len(name) >= 2 && strings.ContainsRune(`"'`, rune(name[0])) && name[len(name)-1] == name[0] {
		return name[1 : len(name)-1]
	}
	return name
}

func (l *loader) finish() (s *Script, err error) {
	s = l.script
	if s.Init, err = terminal.ParseInit(l.initLine.argument, s.Strict); err != nil {
		return nil, fmt.Errorf("%s: %w", l.initLine.at, err)
	}
	if !l.expects {
		return nil, errors.New("the script expects nothing, so it proves nothing")
	}
	return s, nil
}

// daemonDirectives are the lines that set up the daemon of --sim.
var daemonDirectives = map[string]func(*loader, step) error{
	"personality": func(l *loader, line step) error {
		l.script.Personality = line.argument
		if !slices.Contains(simulator.Personalities(), line.argument) {
			return fmt.Errorf("the personalities are %s", strings.Join(simulator.Personalities(), ", "))
		}
		return nil
	},
	"init": func(l *loader, line step) error {
		if line.argument == "" || l.initLine.argument != "" {
			return errors.New("a script may have one init line, which holds a command line such as AT+CMGF=1")
		}
		l.initLine = line
		return nil
	},
	"strict": func(l *loader, line step) error {
		l.script.Strict = true
		return checkNoArgument(nil, line.argument)
	},
	"quiet-network": func(l *loader, line step) error {
		l.script.QuietNetwork = true
		return checkNoArgument(nil, line.argument)
	},
}
