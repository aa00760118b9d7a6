package cli

import (
	"cmp"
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

func runCtl(args []string) error {
	var stateDir, socket string
	defineTarget := func(o *options.Set) *options.Set {
		defineStateDir(o, &stateDir)
		o.Flag("control PATH", "The socket of a 'qmitty sim', instead of a daemon's.", options.Text(&socket))
		return o
	}
	leading := defineTarget(options.New("qmitty ctl COMMAND", ctlSummary))
	rest, err := leading.ParseLeading(args)
	if errors.Is(err, flag.ErrHelp) || err == nil && len(rest) == 0 {
		fmt.Printf("%s\n  %-10s %s\n\nFor the simulated modem:\n", leading.Help(), "status", statusSummary)
		for _, c := range simulator.Commands {
			fmt.Printf("  %-10s %s\n", c.Name, c.Summary)
		}
		return nil
	} else if err != nil {
		return usageError{err}
	}
	name, args := rest[0], slices.Concat(args[:len(args)-len(rest)], rest[1:])
	set, asJSON := options.New("qmitty ctl status", statusSummary), false
	if name == "status" {
		set.Switch("json", "Print JSON.", &asJSON)
	} else if set, _, err = simulator.Define(name); err != nil {
		return usageError{err}
	}
	return parseAndRun(defineTarget(set), func() error {
		words := []string{name}
		if asJSON {
			words = append(words, "--json")
		} else if name != "status" {
			words = append(words, withoutTarget(set.Given())...)
		}
		output, err := control.Remote(cmp.Or(socket, control.SocketIn(stateDir)))(words)
		fmt.Print(output)
		return err
	}, args)
}

// withoutTarget drops the flags that say where a command goes.
func withoutTarget(words []string) []string {
	end := slices.Index(words, "--")
	flags := slices.DeleteFunc(slices.Clone(words[:end]), func(word string) bool {
		return strings.HasPrefix(word, "--state-dir=") || strings.HasPrefix(word, "--control=")
	})
	return append(flags, words[end:]...)
}
