package terminal

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"qmitty/atparser"
	"qmitty/internal/sms"
)

// Init is the command line of --init, whose result takes the place of the factory settings. The zero value changes nothing.
type Init struct {
	line     string
	commands []atparser.Command
	strict   bool
}

// ParseInit checks a command line, which may be empty. It may only change a port's settings, since it has to work before
// there is a modem.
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

// ParseInits checks several command lines, and joins them into one that has all their commands in order.
func ParseInits(lines []string, strict bool) (Init, error) {
	var joined Init
	for _, line := range lines {
		next, err := ParseInit(line, strict)
		if err == nil && next.line != "" && joined.line != "" {
			next, err = ParseInit(joined.line+";"+next.line[len("AT"):], strict)
		}
		if err != nil {
			return Init{}, err
		}
		if next.line != "" {
			joined = next
		}
	}
	return joined, nil
}

// Line returns the command line.
func (i Init) Line() string { return i.line }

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
	return entry.setter(settings, &args{params: c.Params, invalid: errSyntax, lenient: !i.strict})
}

// settings returns what &F restores.
func (i Init) settings() Settings {
	settings, _ := i.applyTo(factorySettings()) // ParseInit has tried it
	return settings
}

// Memory returns the store for arrivals at the start: that of the last port whose power-on settings choose one.
func (i Init) Memory(profiles *Profiles, ports []string) (memory sms.Store) {
	for _, name := range ports {
		memory = cmp.Or(i.powerOnSettings(profiles, name).Stores[forArrivals], memory)
	}
	return memory
}

// reset is Z and &F as part of --init.
func (s *Settings) reset(a *args) error {
	a.factoryNumber()
	if err := a.end(); err != nil {
		return err
	}
	*s = factorySettings()
	return nil
}

// powerOnSettings returns what a port starts with: the profile that &Y has chosen.
func (i Init) powerOnSettings(profiles *Profiles, portName string) Settings {
	return i.profileSettings(profiles, portName, profiles.powerOnNumber(portName))
}

// profileSettings returns what Z restores. Where &W and --init disagree, the one that came later wins.
func (i Init) profileSettings(profiles *Profiles, portName string, number int) Settings {
	saved, found := profiles.port(portName, number)
	if !found {
		return i.settings()
	}
	if saved.InitLine == i.line {
		return saved
	}
	settings, err := i.applyTo(saved)
	if err != nil { // as when +CSMP's <fo> does not fit the saved <vp>
		return i.settings()
	}
	return settings
}
