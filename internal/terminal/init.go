package terminal

import (
	"errors"
	"fmt"
	"strings"

	"qmitty/atparser"
	"qmitty/internal/sms"
)

// Init is the command line of --init, which takes the place of the factory's
// settings. The zero value changes nothing.
type Init struct {
	line     string
	commands []atparser.Command
	strict   bool
}

// ParseInit checks a command line, which may be empty. Its commands must be
// settings of a port: they have to work before there is a modem.
func ParseInit(line string, strict bool) (Init, error) {
	line = strings.TrimSpace(line)
	if line == "" {
		return Init{}, nil
	}
	if !strings.HasPrefix(strings.ToUpper(line), "AT") {
		return Init{}, errors.New("a command line starts with AT")
	}
	config := Config{Strict: strict}
	commands, err := config.parse([]byte(line[len("AT"):]))
	if err != nil {
		return Init{}, err
	}
	parsed := Init{line: line, commands: commands, strict: strict}
	_, err = parsed.applyTo(factorySettings())
	return parsed, err
}

func (i Init) applyTo(settings Settings) (Settings, error) {
	for _, command := range i.commands {
		if err := i.run(command, &settings); err != nil {
			return settings, fmt.Errorf("%s: %w", loggableName(command.Name), err)
		}
	}
	settings.InitLine = i.line
	return settings, nil
}

func (i Init) run(c atparser.Command, settings *Settings) error {
	config := Config{Strict: i.strict}
	entry := config.lookUp(c.Name)
	switch {
	case entry.handler(c.Form) == nil:
		return errNoCommand
	case entry.setter == nil || c.Form == atparser.Read || c.Form == atparser.Test:
		return errors.New("only commands that change a port's settings can be used here")
	}
	return entry.setter(settings, &args{params: c.Params, wrong: errSyntax, lenient: !i.strict})
}

// settings returns what &F restores.
func (i Init) settings() Settings {
	settings, _ := i.applyTo(factorySettings()) // ParseInit has tried it
	return settings
}

// Memory returns the store for arrivals, if the line chooses one.
func (i Init) Memory() sms.Store { return i.settings().Stores[forArrivals] }

// reset is Z and &F as part of --init.
func (s *Settings) reset(a *args) error {
	a.number(0, 0, 0)
	if err := a.end(); err != nil {
		return err
	}
	*s = factorySettings()
	return nil
}

// powerOnSettings returns what a port starts with, and Z restores. Of &W and
// --init, the one that came later has the last word.
func (c *Config) powerOnSettings() Settings {
	saved, found := c.Profiles.port(c.Port.Name())
	if !found {
		return c.Init.settings()
	}
	if saved.InitLine == c.Init.line {
		return saved
	}
	settings, err := c.Init.applyTo(saved)
	if err != nil { // as when +CSMP's <fo> does not fit the saved <vp>
		return c.Init.settings()
	}
	return settings
}
