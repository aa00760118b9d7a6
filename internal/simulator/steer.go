package simulator

import (
	"errors"
	"fmt"

	"qmitty/internal/options"
)

// Define declares the options of one of the [Commands].
func Define(name string) (*options.Set, Action, error) {
	for _, command := range Commands {
		if command.Name == name {
			set := options.New("qmitty ctl "+name, command.Summary)
			return set, command.Define(set), nil
		}
	}
	return nil, nil, fmt.Errorf("the simulated modem has no command %q", name)
}

// Parse reads the words of one of the [Commands].
func Parse(words []string) (Action, error) {
	if len(words) == 0 {
		return nil, errors.New("the command is missing")
	}
	set, action, err := Define(words[0])
	if err != nil {
		return nil, err
	}
	return action, set.Parse(words[1:])
}

// Steer runs the words of one of the [Commands], and returns what it prints.
func (m *Modem) Steer(words []string) (string, error) {
	action, err := Parse(words)
	if err != nil {
		return "", err
	}
	return action(m)
}
