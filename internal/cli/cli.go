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
)

// version is set by the Makefile.
var version = "devel"

// A command declares its options, and returns what it does once they are parsed.
type command struct {
	name, summary string
	define        func(*options.Set) (run func() error)
}

var commands = []command{
	{"serve", "Offer a QMI modem as a GSM 07.05 modem on a pty, a serial line or a socket.", defineServe},
	{"sim", "Offer a simulated modem as a QMI device on a pty.", defineSim},
	{"ctl", ctlSummary, nil}, // it has commands of its own
	{"script", "Run AT scripts against a modem.", defineScript},
	{"exec", "Run a program with working modem lines on qmitty's ptys.", defineExec},
	{"relay", "Run uqmi or qmicli through the daemon, so that both can use the modem.", defineRelay},
	{"doctor", "Say whether SMS can work here, and what to do if not.", defineDoctor},
	{"version", "Print the version.", func(*options.Set) func() error {
		return func() error {
			_, err := fmt.Printf("qmitty %s (%s, %s)\n", version, runtime.Version(), runtime.GOARCH)
			return err
		}
	}},
}

// exitStatus ends the program with that status and no further word.
type exitStatus int

func (s exitStatus) Error() string { return "exit status " + strconv.Itoa(int(s)) }

// usageError is a mistake on the command line.
type usageError struct{ error }

// Main runs a command line and returns the exit status.
func Main(args []string) int {
	err := run(args)
	if status, quiet := errors.AsType[exitStatus](err); quiet || err == nil {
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
		name, args = args[0], args[1:]
	}
	switch name {
	case "", "help", "--help", "-h":
		fmt.Print("qmitty makes a Qualcomm modem that speaks only QMI look like a classic SMS modem.\n\nUsage: qmitty COMMAND [flags]\n\n")
		for _, c := range commands {
			fmt.Printf("  %-9s %s\n", c.name, c.summary)
		}
		fmt.Print("\nEach command has --help. Each flag has a variable: --state-dir is QMITTY_STATE_DIR.\n")
		return nil
	case "ctl":
		return runCtl(args)
	case "exec", "relay": // all from the program's name on is the program's
		if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
			args = append([]string{"--"}, args...)
		}
	case heirCommand:
		return runHeir()
	}
	for _, c := range commands {
		if c.name == strings.TrimPrefix(name, "--") {
			set := options.New("qmitty "+c.name, c.summary)
			return parseAndRun(set, c.define(set), args)
		}
	}
	return usageError{fmt.Errorf("unknown command %q (see --help)", name)}
}

func parseAndRun(set *options.Set, run func() error, args []string) error {
	err := set.Parse(args)
	if err == nil {
		err = set.ReadVariables()
	}
	if errors.Is(err, flag.ErrHelp) {
		fmt.Print(set.Help())
		return nil
	} else if err != nil {
		return usageError{fmt.Errorf("%w (see --help)", err)}
	}
	warnOfUnknownVariables(set)
	return run()
}

func defaultStateDir() string {
	switch home, _ := os.UserHomeDir(); {
	case os.Geteuid() == 0:
		return "/var/lib/qmitty"
	case os.Getenv("XDG_STATE_HOME") != "":
		return filepath.Join(os.Getenv("XDG_STATE_HOME"), "qmitty")
	default:
		return filepath.Join(home, ".local/state/qmitty")
	}
}

// defaultLink is short, because gnokii cannot open a path of more than 31 characters.
func defaultLink() string {
	if os.Geteuid() == 0 {
		return "/dev/ttyQMI"
	}
	return fmt.Sprintf("/tmp/ttyQMI-%d", os.Geteuid())
}
