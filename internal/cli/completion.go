package cli

import (
	_ "embed"
	"fmt"
	"strings"

	"qmitty/internal/options"
)

// completionLogic is the part of the bash completion that does not depend on the commands.
//
//go:embed completion.bash
var completionLogic string

func defineCompletion(*options.Set) func() error {
	return func() error {
		_, err := fmt.Print(completionScript())
		return err
	}
}

// completionScript puts the tables of commands and flags in front of the logic, as a bash function.
func completionScript() string {
	var script strings.Builder
	script.WriteString("# Bash completion for qmitty, made by 'qmitty completion'.\n\n_qmitty_table() {\n\tcase $1 in\n")
	writeEntry(&script, "qmitty", "--help")
	writeCommands(&script, "qmitty", commands())
	writeCommands(&script, "qmitty ctl", ctlCommands())
	script.WriteString("\t*) return 1 ;;\n\tesac\n}\n\n")
	return script.String() + completionLogic
}

// writeCommands writes the entries that completion.bash describes, for the commands of one table.
func writeCommands(script *strings.Builder, parent string, table []command) {
	var names []string
	for _, c := range table {
		names = append(names, c.name)
		path := parent + " " + c.name
		set := options.New(path, c.summary)
		c.define(set)
		flags := []string{"--help"}
		position := 0
		for _, option := range set.Options() {
			switch {
			case option.Flag == "" && strings.HasSuffix(option.Placeholder, "..."):
				writeEntry(script, path+" #rest", valuesOf(option)...)
			case option.Flag == "":
				writeEntry(script, fmt.Sprintf("%s #%d", path, position), valuesOf(option)...)
				position++
			case option.Placeholder == "":
				flags = append(flags, option.Flag)
			default:
				flags = append(flags, option.Flag)
				writeEntry(script, path+" "+option.Flag, valuesOf(option)...)
			}
		}
		writeEntry(script, path, flags...)
	}
	writeEntry(script, parent+" #commands", names...)
}

// valuesOf returns an option's choices or, after a percent sign, the kind of name that bash is to look up.
func valuesOf(option options.Option) []string {
	if choices := option.Choices(); choices != nil {
		return choices
	}
	switch option.Placeholder {
	case "FILE", "FILE...", "PATH", "DEV":
		return []string{"%file"}
	case "DIR":
		return []string{"%directory"}
	case "PROGRAM...":
		return []string{"%command"}
	}
	return nil
}

func writeEntry(script *strings.Builder, key string, words ...string) {
	fmt.Fprintf(script, "\t'%s') entry='%s' ;;\n", key, strings.Join(words, " "))
}
