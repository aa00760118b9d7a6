package cli

import (
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"

	"qmitty/internal/control"
	"qmitty/internal/options"
	"qmitty/internal/simulator"
)

const (
	ctlSummary    = "Ask a running daemon how it does, or steer the simulated modem."
	statusSummary = "Show the daemon's modem, ports and counts."
)

// ctlTarget says where a command goes.
type ctlTarget struct{ stateDir, socket string }

func (t *ctlTarget) define(o *options.Set) {
	o.Flag("state-dir DIR", "The daemon's state folder. By default, that of the daemon that runs.", options.Text(&t.stateDir))
	o.Flag("control PATH", "The socket of a 'qmitty sim', instead of a daemon's.", options.Text(&t.socket))
}

func (t *ctlTarget) controlSocket() (string, error) {
	switch {
	case t.socket != "":
		return t.socket, nil
	case t.stateDir != "":
		return control.SocketIn(t.stateDir), nil
	}
	preferred := append([]string{defaultStateDir()}, demoStateDirs()...)
	dir, err := findDaemon(preferred, serviceStateDirs())
	return control.SocketIn(dir), err
}

// send runs a command and prints its output.
func (t *ctlTarget) send(words ...string) error {
	socket, err := t.controlSocket()
	if err != nil {
		return err
	}
	output, err := control.Remote(socket)(words)
	fmt.Print(output)
	return err
}

func runCtl(args []string) error {
	var target ctlTarget
	leading := options.New("qmitty ctl COMMAND", ctlSummary)
	target.define(leading)
	rest, err := leading.ParseLeading(args)
	if errors.Is(err, flag.ErrHelp) || err == nil && len(rest) == 0 {
		printCtlHelp(leading)
		return nil
	}
	if err != nil {
		return usageError{err}
	}
	name := rest[0]
	flagsBefore := args[:len(args)-len(rest)]
	args = slices.Concat(flagsBefore, rest[1:])
	if name == "status" {
		return runStatus(&target, args)
	}
	set, _, err := simulator.Define(name)
	if err != nil {
		return usageError{err}
	}
	target.define(set)
	steer := func() error { return target.send(append([]string{name}, withoutTarget(set.Given())...)...) }
	return parseAndRun(set, steer, args)
}

func printCtlHelp(flags *options.Set) {
	fmt.Printf("%s\n  %-10s %s\n\nFor the simulated modem:\n", flags.Help(), "status", statusSummary)
	for _, c := range simulator.Commands {
		fmt.Printf("  %-10s %s\n", c.Name, c.Summary)
	}
}

func runStatus(target *ctlTarget, args []string) error {
	var asJSON bool
	set := options.New("qmitty ctl status", statusSummary)
	set.Switch("json", "Print JSON.", &asJSON)
	target.define(set)
	ask := func() error {
		if asJSON {
			return target.send("status", "--json")
		}
		return target.send("status")
	}
	return parseAndRun(set, ask, args)
}

// withoutTarget drops the flags that say where a command goes.
func withoutTarget(words []string) []string {
	end := slices.Index(words, "--")
	flags := slices.DeleteFunc(slices.Clone(words[:end]), func(word string) bool {
		return strings.HasPrefix(word, "--state-dir=") || strings.HasPrefix(word, "--control=")
	})
	return append(flags, words[end:]...)
}
