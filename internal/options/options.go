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

	"qmitty/internal/spelling"
)

// A Setter checks and takes one value.
type Setter func(string) error

// Set is the flags and arguments of one command.
type Set struct {
	flags   *flag.FlagSet
	usage   string
	summary string
	help    []string
	defined []Option
	aliases map[string]string // from a short form such as -v to its flag
	args    []Setter
	// repeats says that the last argument takes any further words.
	repeats               bool
	givenFlags, givenArgs []string
}

// Option describes a flag or an argument, for completion in a shell.
type Option struct {
	// Flag is the flag's name with its dashes. It is empty for an argument.
	Flag string
	// Placeholder stands for the value in the help, as FILE does. It is empty for a switch.
	Placeholder string
	set         Setter
}

// Choices returns the option's values, if it takes one from a fixed list. It sets an impossible value
// and reads the list from the error. Other options may keep that value, so do not run the command afterwards.
func (o Option) Choices() []string {
	if o.set == nil {
		return nil
	}
	names, _ := errors.AsType[choiceError](o.set("\x00"))
	return names
}

// Options returns the flags and arguments in the order of their definition.
func (s *Set) Options() []Option { return s.defined }

// New starts a command, named as it is typed.
func New(name, summary string) *Set {
	s := &Set{flags: flag.NewFlagSet(name, flag.ContinueOnError), usage: name + " [flags]", summary: summary}
	s.aliases = map[string]string{}
	s.flags.SetOutput(io.Discard)
	return s
}

// Section starts a group of flags in the help.
func (s *Set) Section(title string) { s.help = append(s.help, "", title+":") }

func (s *Set) describe(name, help string) {
	s.help = append(s.help, fmt.Sprintf("  %-24s %s", name, help))
}

// recorded wraps a flag's setter so that [Set.Given] can repeat the flag.
func (s *Set) recorded(name string, set Setter) Setter {
	return func(value string) error {
		s.givenFlags = append(s.givenFlags, "--"+name+"="+value)
		return set(value)
	}
}

// Flag defines a flag with a value. spec is its name and a placeholder, as in "link PATH".
func (s *Set) Flag(spec, help string, set Setter) {
	name, placeholder, _ := strings.Cut(spec, " ")
	s.defined = append(s.defined, Option{Flag: "--" + name, Placeholder: placeholder, set: set})
	s.flags.Func(name, help, s.recorded(name, set))
	s.describe("--"+spec, help)
}

// Switch defines a flag without a value.
func (s *Set) Switch(name, help string, on *bool) { s.SwitchWithWords(name, help, on, nil) }

// SwitchWithWords defines a switch that understands some words besides true and false.
// It is for one whose name, and so whose variable, another command uses for a flag with a value.
func (s *Set) SwitchWithWords(name, help string, on *bool, words map[string]bool) {
	s.defined = append(s.defined, Option{Flag: "--" + name})
	s.flags.BoolFunc(name, help, s.recorded(name, func(value string) (err error) {
		if meaning, known := words[value]; known {
			*on = meaning
			return nil
		}
		if *on, err = strconv.ParseBool(value); err != nil {
			return errors.New("it must be true or false")
		}
		return nil
	}))
	s.describe("--"+name, help)
}

// Alias lets one letter stand for a switch, as -v for --verbose.
func (s *Set) Alias(letter, name string) { s.aliases["-"+letter] = "--" + name }

// Arg defines the next argument. A name that ends in "..." takes all that are left.
func (s *Set) Arg(name, help string, set Setter) {
	s.defined = append(s.defined, Option{Placeholder: name, set: set})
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
		return nil, s.explain(err)
	}
	return s.flags.Args(), nil
}

// explain rewords an error of the flag package, and names the flag that a misspelt one may stand for.
func (s *Set) explain(err error) error {
	text := twoDashes.Replace(err.Error())
	typed, isUnknown := strings.CutPrefix(text, "unknown flag --")
	var known []string
	s.flags.VisitAll(func(f *flag.Flag) { known = append(known, f.Name) })
	switch meant := spelling.Nearest(typed, known); {
	case isUnknown && meant != "":
		text += ", perhaps for --" + meant
	case isUnknown && len(s.args) > 0:
		text += "; put -- before an argument that starts with a dash"
	}
	return errors.New(text)
}

// flagWords returns how many words the flag that starts with this word has, or zero
// if the word is an argument. A text such as "-5 degrees" cannot be a flag, so it is one.
func (s *Set) flagWords(word string) int {
	name, _, hasValue := strings.Cut(word, "=")
	bare := strings.TrimPrefix(strings.TrimPrefix(name, "-"), "-")
	if bare == name || !canNameFlag(bare) {
		return 0
	}
	takesValue := func(o Option) bool { return o.Flag == "--"+bare && o.Placeholder != "" }
	if !hasValue && slices.ContainsFunc(s.defined, takesValue) {
		return 2
	}
	return 1
}

// canNameFlag reports whether a word is an ASCII letter and then letters, digits, dashes or underscores.
func canNameFlag(word string) bool {
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	return strings.IndexAny(word, letters) == 0 && strings.Trim(word, letters+"0123456789-_") == ""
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
		if long, isShort := s.aliases[words[0]]; isShort {
			words = slices.Concat([]string{long}, words[1:])
		}
		count := min(s.flagWords(words[0]), len(words))
		if count == 0 {
			args = append(args, words[0])
		} else if _, err := s.ParseLeading(words[:count]); err != nil {
			return err
		}
		words = words[max(count, 1):]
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
	var unset []*flag.Flag
	s.flags.VisitAll(func(f *flag.Flag) {
		if !given[f.Name] && os.Getenv(variableOf(f)) != "" {
			unset = append(unset, f)
		}
	})
	for _, f := range unset {
		value := os.Getenv(variableOf(f))
		if err := f.Value.Set(value); err != nil {
			return fmt.Errorf("invalid value %q for %s: %w", value, variableOf(f), err)
		}
	}
	return nil
}

// Given returns the flags and arguments that were read, as words from which another set with the same definitions gets the same values.
func (s *Set) Given() []string { return slices.Concat(s.givenFlags, []string{"--"}, s.givenArgs) }
