package cli

import (
	"cmp"
	"errors"

	"github.com/rs/zerolog"

	"qmitty/internal/claim"
	"qmitty/internal/control"
	"qmitty/internal/options"
	"qmitty/internal/simulator"
)

type simCommand struct {
	link, control string
	sim           simulator.Config
	level         zerolog.Level
}

// mbimWords lets the switch --mbim understand a QMITTY_MBIM that has been set for serve.
var mbimWords = map[string]bool{"always": true, "auto": false, "never": false}

func defineSim(o *options.Set) func() error {
	c := &simCommand{sim: simulator.Config{Seed: randomSeed()}}
	o.Flag("link PATH", "Where the device appears. Required.", options.Text(&c.link))
	o.Flag("control PATH", "The socket for 'qmitty ctl' (the link with .ctl added).", options.Text(&c.control))
	o.SwitchWithWords("mbim", "Be a modem in MBIM mode, which carries QMI inside MBIM.", &c.sim.MBIM, mbimWords)
	defineSimulation(o, &c.sim)
	defineLogLevel(o, &c.level)
	return c.run
}

func (c *simCommand) run() error {
	if c.link == "" {
		return usageError{errors.New("say with --link where the device is to appear")}
	}
	tuneRuntime()
	stopped := untilStopped()
	socket := cmp.Or(c.control, c.link+".ctl")
	modem, err := simulator.New(c.sim)
	if err != nil {
		return err
	}
	link, err := claim.Take(c.link)
	if err != nil {
		return err
	}
	defer link.Release()
	stop, err := control.Serve(socket, modem.Steer)
	if err != nil {
		return err
	}
	defer stop()
	defer modem.Close()
	if err := modem.ServePty(link); err != nil {
		return err
	}
	log := newLogger(c.level)
	log.Info().Str("device", c.link).Str("control", socket).Msg("simulating")
	<-stopped.Done()
	return nil
}
