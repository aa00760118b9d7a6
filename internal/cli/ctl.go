package cli

import (
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"
	"time"

	"qmitty/internal/control"
	"qmitty/internal/health"
	"qmitty/internal/options"
	"qmitty/internal/simulator"
)

const ctlSummary = "Check on a running daemon, send and list messages through it, or steer the simulated modem."

// daemonCommands are the commands of 'qmitty ctl' that work with any modem.
var daemonCommands = []command{
	{name: "health", summary: "Say in one line whether SMS works. Exit with 0 (ok), 1 (warning), 2 (critical) or 3.", define: defineHealth},
	{name: "status", summary: "Show the daemon's modem, SIM, network, stores, ports and counts.", define: defineStatus},
	{name: "send", summary: "Send a text.", define: defineSend},
	{name: "list", summary: "Show the stored messages, and leave them unread.", define: defineList},
}

// ctlCommands returns all the commands of 'qmitty ctl'.
func ctlCommands() []command { return slices.Concat(daemonCommands, simulatorCommands()) }

// simulatorCommands check their words here, and pass them on to the process that has the simulated modem.
func simulatorCommands() (table []command) {
	for _, c := range simulator.Commands {
		define := func(o *options.Set) func() error {
			c.Define(o)
			target := defineTarget(o)
			return func() error {
				return target.print(control.Timeout, append([]string{c.Name}, withoutTarget(o.Given())...)...)
			}
		}
		table = append(table, command{name: c.Name, summary: c.Summary, define: define})
	}
	return table
}

// defineCtl declares the flags that may come before ctl's own command. Running it without a command prints the help.
func defineCtl(o *options.Set) func() error {
	defineTarget(o)
	return func() error {
		fmt.Println(o.Help())
		printCommands(daemonCommands)
		fmt.Println("\nFor the simulated modem:")
		printCommands(simulatorCommands())
		return nil
	}
}

func runCtl(args []string) error {
	leading := options.New("qmitty ctl COMMAND", ctlSummary)
	help := defineCtl(leading)
	rest, err := leading.ParseLeading(args)
	if errors.Is(err, flag.ErrHelp) || err == nil && (len(rest) == 0 || rest[0] == "help") {
		return help()
	}
	if err != nil {
		return usageError{err}
	}
	name := rest[0]
	flagsBefore := args[:len(args)-len(rest)]
	err = runCommand("qmitty ctl", ctlCommands(), name, slices.Concat(flagsBefore, rest[1:]))
	// A monitoring system would take the usual status of a mistyped flag, 2, for a verdict.
	if _, isUsage := errors.AsType[usageError](err); isUsage && name == "health" {
		return printHealth(health.Unknown, err.Error())
	}
	return err
}

// ctlTarget is the daemon or the 'qmitty sim' that a command is sent to.
type ctlTarget struct{ stateDir, socket string }

func defineTarget(o *options.Set) *ctlTarget {
	t := &ctlTarget{}
	o.Flag("state-dir DIR", "The daemon's state folder. By default, that of the daemon that runs.", options.Text(&t.stateDir))
	o.Flag("control PATH", "The socket of a 'qmitty sim', instead of a daemon's.", options.Text(&t.socket))
	return t
}

// locate fills in the socket, by looking for a running daemon if the flags name none.
func (t *ctlTarget) locate() (err error) {
	if t.socket != "" {
		return nil
	}
	if t.stateDir == "" {
		preferred := append([]string{defaultStateDir()}, demoStateDirs()...)
		if t.stateDir, err = findDaemon(preferred, serviceStateDirs()); err != nil {
			return err
		}
	}
	t.socket = control.SocketIn(t.stateDir)
	return nil
}

// ask runs a command and returns its output.
func (t *ctlTarget) ask(timeout time.Duration, words ...string) (string, error) {
	if err := t.locate(); err != nil {
		return "", err
	}
	return control.RemoteWithin(t.socket, timeout)(words)
}

// print runs a command and prints its output.
func (t *ctlTarget) print(timeout time.Duration, words ...string) error {
	output, err := t.ask(timeout, words...)
	_, printErr := fmt.Print(output)
	return errors.Join(err, printErr)
}

// withoutTarget drops --state-dir and --control, which the process that runs the command does not know.
func withoutTarget(words []string) []string {
	end := slices.Index(words, "--")
	flags := slices.DeleteFunc(slices.Clone(words[:end]), func(word string) bool {
		return strings.HasPrefix(word, "--state-dir=") || strings.HasPrefix(word, "--control=")
	})
	return append(flags, words[end:]...)
}
