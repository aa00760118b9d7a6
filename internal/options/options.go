// Package options adds to the standard flag package what qmitty's commands
// share: flags after arguments, a QMITTY_ variable for every flag, and help in
// the order of definition. A parser built on reflection would keep the linker
// from dropping unused methods, which costs a router more than a megabyte.
package options

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
)

// A Setter checks and takes one value.
type Setter func(string) error

// Set is the flags and arguments of one command.
type Set struct {
	flags   *flag.FlagSet
	usage   string
	summary string
	help    []string
	args    []Setter
	// repeats says that the last argument takes any further words.
	repeats               bool
	givenFlags, givenArgs []string
}

// New starts a command, named as it is typed.
func New(name, summary string) *Set {
	s := &Set{flags: flag.NewFlagSet(name, flag.ContinueOnError), usage: name + " [flags]", summary: summary}
	s.flags.SetOutput(io.Discard)
	return s
}

// Section starts a group of flags in the help.
func (s *Set) Section(title string) { s.help = append(s.help, "", title+":") }

func (s *Set) describe(name, help string) {
	s.help = append(s.help, fmt.Sprintf("  %-24s %s", name, help))
}

func (s *Set) noting(name string, set Setter) Setter {
	return func(value string) error {
		s.givenFlags = append(s.givenFlags, "--"+name+"="+value)
		return set(value)
	}
}

// Flag defines a flag with a value. spec is its name and a placeholder, as in "link PATH".
func (s *Set) Flag(spec, help string, set Setter) {
	name, _, _ := strings.Cut(spec, " ")
	s.flags.Func(name, help, s.noting(name, set))
	s.describe("--"+spec, help)
}

// Switch defines a flag without a value.
func (s *Set) Switch(name, help string, on *bool) {
	s.flags.BoolFunc(name, help, s.noting(name, func(value string) (err error) {
		if *on, err = strconv.ParseBool(value); err != nil {
			return errors.New("it must be true or false")
		}
		return nil
	}))
	s.describe("--"+name, help)
}

// Arg defines the next argument. A name that ends in "..." takes all that are left.
func (s *Set) Arg(name, help string, set Setter) {
	s.usage += " " + name
	s.args = append(s.args, set)
	s.repeats = strings.HasSuffix(name, "...")
	s.describe(name, help)
}

// Help describes the command.
func (s *Set) Help() string {
	return strings.TrimSpace(fmt.Sprintf("Usage: %s\n\n%s\n\n%s", s.usage, s.summary, strings.Join(s.help, "\n"))) + "\n"
}

// ParseLeading reads flags up to the first other word, and returns the words
// from there on. A request for help gives [flag.ErrHelp].
func (s *Set) ParseLeading(words []string) ([]string, error) {
	err := s.flags.Parse(words)
	switch {
	case errors.Is(err, flag.ErrHelp):
		return nil, err
	case err != nil:
		return nil, errors.New(twoDashes.Replace(err.Error()))
	}
	return s.flags.Args(), nil
}

// twoDashes makes the flag package's errors name flags as our help does.
var twoDashes = strings.NewReplacer(
	"flag provided but not defined: -", "unknown flag --",
	"flag -", "--",
	"for -", "for --",
	": -", ": --",
)

// Parse reads flags and arguments in any order. All after "--" are arguments.
func (s *Set) Parse(words []string) error {
	var args, literal []string
	if at := slices.Index(words, "--"); at >= 0 {
		words, literal = words[:at], words[at+1:]
	}
	for len(words) > 0 {
		rest, err := s.ParseLeading(words)
		if err != nil {
			return err
		}
		if len(rest) == 0 {
			break
		}
		args = append(args, rest[0])
		words = rest[1:]
	}
	args = append(args, literal...)
	if len(args) < len(s.args) || len(args) > len(s.args) && !s.repeats {
		return fmt.Errorf("the usage is: %s", s.usage)
	}
	for i, arg := range args {
		if err := s.args[min(i, len(s.args)-1)](arg); err != nil {
			return fmt.Errorf("invalid value %q: %w", arg, err)
		}
	}
	s.givenArgs = args
	return nil
}

// VariablePrefix starts the name of each flag's variable.
const VariablePrefix = "QMITTY_"

func variableOf(f *flag.Flag) string {
	return VariablePrefix + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
}

// Variables returns the names of the flags' variables.
func (s *Set) Variables() (names []string) {
	s.flags.VisitAll(func(f *flag.Flag) { names = append(names, variableOf(f)) })
	return names
}

// ReadVariables gives each flag that was not on the command line the value of
// its variable, if that is set: --state-dir has QMITTY_STATE_DIR.
func (s *Set) ReadVariables() error {
	given := map[string]bool{}
	s.flags.Visit(func(f *flag.Flag) { given[f.Name] = true })
	var open []*flag.Flag
	s.flags.VisitAll(func(f *flag.Flag) {
		if !given[f.Name] && os.Getenv(variableOf(f)) != "" {
			open = append(open, f)
		}
	})
	for _, f := range open {
		value := os.Getenv(variableOf(f))
		if err := f.Value.Set(value); err != nil {
			return fmt.Errorf("invalid value %q for %s: %w", value, variableOf(f), err)
		}
	}
	return nil
}

// Given returns words that make another set with the same definitions read as this one has.
func (s *Set) Given() []string { return slices.Concat(s.givenFlags, []string{"--"}, s.givenArgs) }
