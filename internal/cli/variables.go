package cli

import (
	"os"
	"slices"
	"strings"

	"github.com/rs/zerolog"

	"qmitty/internal/options"
	"qmitty/internal/spelling"
)

// warnOfUnknownVariables names each QMITTY_ variable that stands for no flag. One that only another
// command reads is in order, as the same environment serves them all. Values are not logged.
func warnOfUnknownVariables(running *options.Set) {
	own := running.Variables()
	for _, entry := range os.Environ() {
		name, _, _ := strings.Cut(entry, "=")
		isOurs := strings.HasPrefix(strings.ToUpper(name), options.VariablePrefix)
		if !isOurs || slices.Contains(own, name) || slices.Contains(allVariables(), name) {
			continue
		}
		log := newLogger(zerolog.WarnLevel)
		warning := log.Warn().Str("variable", name)
		if meant := nearestVariable(name, own); meant != "" {
			warning = warning.Str("nearest", meant)
		}
		warning.Msg("this variable is unknown and has no effect; each flag in --help has one")
	}
}

// nearestVariable compares what follows the prefix, which would make any two names look alike.
func nearestVariable(name string, known []string) string {
	var flags []string
	for _, variable := range known {
		flags = append(flags, strings.TrimPrefix(variable, options.VariablePrefix))
	}
	if flag := spelling.Nearest(name[len(options.VariablePrefix):], flags); flag != "" {
		return options.VariablePrefix + flag
	}
	return ""
}

// allVariables returns the variables of every command.
func allVariables() []string {
	var variables []string
	for _, c := range slices.Concat(commands(), ctlCommands()) {
		set := options.New(c.name, c.summary)
		c.define(set)
		variables = append(variables, set.Variables()...)
	}
	return variables
}
