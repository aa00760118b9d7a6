// Package cli is qmitty's command line.
package cli

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"qmitty/internal/options"
	"qmitty/internal/spelling"
)

// version is set by the Makefile.
var version = "devel"

// command is one row of a table of commands. define declares its options, and returns the function to run once they are parsed.
type command struct {
	name, summary string
	define        func(*options.Set) (run func() error)
}

// commands returns the table of qmitty's commands. It is a function because completion, which is in the table, reads the table.
func commands() []command {
	return []command{
		{name: "serve", summary: "Offer a QMI modem as a GSM 07.05 modem on a pty, a serial line or a socket.", define: defineServe},
		{name: "sim", summary: "Offer a simulated modem as a QMI device on a pty.", define: defineSim},
		{name: "ctl", summary: ctlSummary, define: defineCtl},
		{name: "script", summary: "Run AT scripts against a modem.", define: defineScript},
		{name: "exec", summary: "Run a program with working modem lines on qmitty's ptys.", define: defineExec},
		{name: "relay", summary: "Run uqmi or qmicli through the daemon, so that both can use the modem.", define: defineRelay},
		{name: "doctor", summary: "Say whether SMS can work here, and what to do if not.", define: defineDoctor},
		{name: "completion", summary: "Print the completion script for bash.", define: defineCompletion},
		{name: "version", summary: "Print the version.", define: defineVersion},
	}
}

func defineVersion(*options.Set) func() error {
	return func() error {
		_, err := fmt.Printf("qmitty %s (%s, %s)\n", version, runtime.Version(), runtime.GOARCH)
		return err
	}
}

// exitStatus is an error that ends the program with that status, and prints nothing.
type exitStatus int

func (s exitStatus) Error() string { return "exit status " + strconv.Itoa(int(s)) }

// usageError is a mistake on the command line.
type usageError struct{ error }

// Main runs a command line and returns the exit status.
func Main(args []string) int {
	err := run(args)
	if err == nil {
		return 0
	}
	if status, quiet := errors.AsType[exitStatus](err); quiet {
		return int(status)
	}
	fmt.Fprintln(os.Stderr, "qmitty:", err)
	if _, usage := errors.AsType[usageError](err); usage {
		return 2
	}
	return 1
}

func run(args []string) error {
	var name string
	if len(args) > 0 {
		name = args[0]
		args = args[1:]
	}
	switch name {
	case "", "help", "--help", "-h":
		printHelp()
		return nil
	case "ctl":
		return runCtl(args)
	case "exec", "relay": // The words from the program's name on belong to that program.
		if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
			args = append([]string{"--"}, args...)
		}
	case superviseCommand:
		return runSupervisor()
	}
	return runCommand("qmitty", commands(), strings.TrimPrefix(name, "--"), args)
}

// runCommand runs the named command of a table. parent is what the user typed before the name.
func runCommand(parent string, table []command, name string, args []string) error {
	var names []string
	for _, c := range table {
		if c.name == name {
			set := options.New(parent+" "+c.name, c.summary)
			return parseAndRun(set, c.define(set), args)
		}
		names = append(names, c.name)
	}
	if meant := spelling.Nearest(name, names); meant != "" {
		return usageError{fmt.Errorf("unknown command %q; did you mean '%s %s'?", name, parent, meant)}
	}
	return usageError{fmt.Errorf("unknown command %q; '%s --help' lists the commands", name, parent)}
}

func printHelp() {
	fmt.Print("qmitty makes a Qualcomm modem that speaks only QMI look like a classic SMS modem.\n\nUsage: qmitty COMMAND [flags]\n\n")
	printCommands(commands())
	fmt.Print("\nEach command has --help. Each flag has a variable: --state-dir is QMITTY_STATE_DIR.\n")
}

func printCommands(table []command) {
	for _, c := range table {
		fmt.Printf("  %-10s %s\n", c.name, c.summary)
	}
}

func parseAndRun(set *options.Set, run func() error, args []string) error {
	err := set.Parse(args)
	if err == nil {
		err = set.ReadVariables()
	}
	if errors.Is(err, flag.ErrHelp) {
		fmt.Print(set.Help())
		return nil
	}
	if err != nil {
		return usageError{fmt.Errorf("%w (see --help)", err)}
	}
	warnOfUnknownVariables(set)
	return run()
}

func defaultStateDir() string {
	switch {
	case os.Geteuid() == 0:
		return "/var/lib/qmitty"
	case os.Getenv("XDG_STATE_HOME") != "":
		return filepath.Join(os.Getenv("XDG_STATE_HOME"), "qmitty")
	default:
		return filepath.Join(os.Getenv("HOME"), ".local/state/qmitty")
	}
}

// defaultLink is short, because gnokii cannot open a path of more than 31 characters.
func defaultLink() string {
	if os.Geteuid() == 0 {
		return "/dev/ttyQMI"
	}
	return fmt.Sprintf("/tmp/ttyQMI-%d", os.Geteuid())
}
