package cli

import (
	"qmitty/internal/options"
	"qmitty/internal/relay"
)

func defineRelay(o *options.Set) func() error {
	var stateDir string
	var command []string
	defineStateDir(o, &stateDir)
	o.Arg("PROGRAM...", "uqmi or qmicli and its arguments, after --.", options.Each(&command))
	return func() error { return failedToRun(relay.Exec(stateDir, command)) }
}
