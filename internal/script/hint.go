package script

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"qmitty/internal/simulator"
	"qmitty/internal/spelling"
)

// synonyms maps what other script languages call a directive to its name here.
var synonyms = map[string]string{
	"wait": "silence", "sleep": "silence", "pause": "silence", "delay": "silence",
	"send": ">", "write": ">", "expect": "<", "read": "<", "open": "reopen", "ctl": "!",
	"ctrl-z": ">ctrl-z", ">^z": ">ctrl-z", "esc": ">esc", ">escape": ">esc",
	"source": "include", "import": "include", "cleanup": "teardown", "finally": "teardown", "<..": "<...", "<…": "<...", "...": "<...",
}

// hint guesses what the author meant by a line that starts with name, which is not a directive.
func hint(name string) string {
	steps := slices.Sorted(maps.Keys(directives))
	known := slices.Concat(steps, []string{"include", "teardown"}, slices.Sorted(maps.Keys(daemonDirectives)))
	// The longest directive that the name starts with sorts last.
	var start string
	for _, directive := range known {
		if strings.HasPrefix(name, directive) {
			start = directive
		}
	}
	rest := strings.TrimPrefix(name, start)
	meant := synonyms[strings.ToLower(name)]
	if meant == "" && len(name) > len("<!~") { // any short name is one letter away from several directives
		meant = spelling.Nearest(name, known)
	}
	isWord := strings.ContainsFunc(start, unicode.IsLetter)
	switch {
	case isWord && !unicode.IsLetter(rune(rest[0])):
		return "a space must follow " + start
	case meant != "":
		return fmt.Sprintf("did you mean %s?", meant)
	case start != "" && !isWord && strings.Trim(rest, "<>!~-=.") != "":
		return "a space must follow " + start
	case isCommand(name):
		return "to send a command, put > and a space before it"
	case name == "OK" || name == "ERROR" || name[0] == '+':
		return "to expect a line, put < and a space before it"
	case isCtlCommand(name):
		return "to steer the simulated modem, put ! and a space before it"
	case strings.ContainsRune("/;'%", rune(name[0])) || strings.HasPrefix(name, "--") || strings.EqualFold(name, "rem"):
		return "a comment starts with #"
	}
	return "the directives are " + strings.Join(known, " ")
}

func isCtlCommand(name string) bool {
	_, _, err := simulator.Define(name)
	return err == nil
}
