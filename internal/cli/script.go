package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/rs/zerolog"
	"go.bug.st/serial"

	"qmitty/internal/claim"
	"qmitty/internal/control"
	"qmitty/internal/daemon"
	"qmitty/internal/modemlines"
	"qmitty/internal/options"
	"qmitty/internal/script"
	"qmitty/internal/simulator"
	"qmitty/qmibackend"
)

// scriptClock is the time of a script's network, unless --clock gives another.
var scriptClock = time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)

type scriptCommand struct {
	files                []string
	port, junit, control string
	simulated, verbose   bool
	settings             script.Settings
	timeout              time.Duration
	line                 lineFlags
	sim                  simulator.Config
}

func defineScript(o *options.Set) func() error {
	c := &scriptCommand{timeout: 10 * time.Second, sim: simulator.Config{Clock: scriptClock}}
	o.Arg("FILE...", "The scripts. Results are printed as TAP.", options.Each(&c.files))
	o.Flag("port DEV", "Run against the modem on this serial port or pty.", options.Text(&c.port))
	o.Switch("sim", "Run each file against a fresh daemon and simulated modem.", &c.simulated)
	o.Flag("set NAME=VALUE", "Give ${NAME} this value in the scripts. It may be repeated.", c.settings.Set)
	o.Switch("verbose", "Print the dialogue as it happens. -v is short for this.", &c.verbose)
	o.Alias("v", "verbose")
	o.Flag("junit FILE", "Also write the results as JUnit XML.", options.Text(&c.junit))
	o.Flag("timeout TIME", "How long to wait for an expected line (10s).", options.Duration(&c.timeout))
	o.Section("With --port")
	c.line.define(o)
	o.Flag("control PATH", "The socket that takes the scripts' ! lines.", options.Text(&c.control))
	o.Section("With --sim, where the clock is stopped and the seed is 0 by default")
	o.SwitchWithWords("mbim", "The modem is in MBIM mode.", &c.sim.MBIM, mbimWords)
	defineSimulation(o, &c.sim)
	return c.run
}

func (c *scriptCommand) run() error {
	if c.simulated == (c.port != "") {
		return usageError{errors.New("give either --port DEV or --sim")}
	}
	mode, err := c.line.mode()
	if err != nil {
		return err
	}
	ctx := untilStopped()
	var results []script.Result
	var status exitStatus
	fmt.Printf("TAP version 13\n1..%d\n", len(c.files))
	for i, file := range c.files {
		began := time.Now()
		errs := c.runFile(ctx, file, mode)
		result := script.Result{File: file, Errors: errs, Took: time.Since(began)}
		result.WriteTAP(os.Stdout, i+1)
		results = append(results, result)
		status = max(status, exitStatus(result.ExitStatus()))
		if ctx.Err() != nil {
			fmt.Println("Bail out! The run was interrupted.")
			break
		}
	}
	if c.junit != "" {
		if err := os.WriteFile(c.junit, script.JUnit(results), 0o666); err != nil {
			return usageError{err}
		}
	}
	if stop, stopped := errors.AsType[stopSignal](context.Cause(ctx)); stopped {
		modemlines.DieOf(stop.Signal) // A shell ends its own loop or script only if the program died of the signal.
	}
	return status
}

func (c *scriptCommand) runFile(ctx context.Context, file string, mode serial.Mode) []error {
	s, err := script.Load(file, c.settings)
	if err != nil {
		return []error{err}
	}
	path := c.port
	target := script.Target{Timeout: c.timeout}
	target.Open = func() (io.ReadWriteCloser, error) {
		line, err := serial.Open(path, &mode)
		if err != nil {
			return nil, fmt.Errorf("cannot open %s: %w", path, err)
		}
		return line, nil
	}
	if c.verbose {
		target.Watch = os.Stdout
	}
	if c.control != "" {
		target.Control = control.Remote(c.control)
	}
	if !c.simulated {
		return s.Run(ctx, target)
	}
	dir, err := os.MkdirTemp("", "qmitty-script-")
	if err != nil {
		return []error{err}
	}
	defer os.RemoveAll(dir)
	path = filepath.Join(dir, "port")
	d, stop, err := c.startDaemon(s, dir, path)
	if err != nil {
		return []error{err}
	}
	defer stop()
	target.Control = d.Control
	target.Flush = d.Flush
	return s.Run(ctx, target)
}

func (c *scriptCommand) startDaemon(s *script.Script, dir, link string) (*daemon.Daemon, func(), error) {
	config := c.sim
	config.Personality = cmp.Or(s.Personality, config.Personality)
	config.Quiet = s.QuietNetwork
	modem, err := simulator.New(config)
	if err != nil {
		return nil, nil, err
	}
	d, err := daemon.Start(daemon.Config{
		Modem: qmibackend.Config{Seed: config.Seed}, Simulator: modem, StateDir: dir, Links: []string{link},
		Access: claim.Private, Strict: s.Strict, Init: s.Init, Window: defaultWindow, Version: version, Log: zerolog.Nop(),
	})
	stop := func() {
		d.Stop()
		modem.Close()
	}
	return d, stop, err
}
