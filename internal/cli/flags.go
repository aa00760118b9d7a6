package cli

import (
	"errors"
	"math/rand/v2"
	"strings"
	"time"

	"go.bug.st/serial"

	"qmitty/internal/options"
	"qmitty/internal/port"
	"qmitty/internal/report"
	"qmitty/internal/simulator"
	"qmitty/qmibackend"
)

// simDevice is the name of the simulated modem as a device.
const simDevice = "sim"

type deviceFlags struct {
	name   string
	access qmibackend.Access
}

func (f *deviceFlags) define(o *options.Set, modem *qmibackend.Config) {
	f.access = qmibackend.Access{Proxy: qmibackend.ProxyAuto, MBIM: qmibackend.MBIMAuto}
	o.Flag("device DEV", "A character device, qrtr://N, or sim. By default, the one modem present.", options.Text(&f.name))
	o.Flag("proxy WHEN", "Go through qmi-proxy or mbim-proxy: auto (if it is running), always or never (auto).",
		options.Choice(&f.access.Proxy, qmibackend.ProxyAuto, qmibackend.ProxyAlways, qmibackend.ProxyNever))
	o.Flag("mbim WHEN", "The device speaks MBIM: auto (if its driver says so), always or never (auto).",
		options.Choice(&f.access.MBIM, qmibackend.MBIMAuto, qmibackend.MBIMAlways, qmibackend.MBIMNever))
	o.Flag("subscription N", "Which SIM of a dual-SIM modem to use, 1 or 2 (1).",
		options.Named(&modem.Secondary, map[string]bool{"1": false, "2": true}))
}

// simulate returns the simulated modem, in MBIM mode if the flags or its personality say so.
func (f *deviceFlags) simulate(config simulator.Config) (*simulator.Modem, error) {
	config.MBIM = f.access.MBIM == qmibackend.MBIMAlways
	modem, err := simulator.New(config)
	if err == nil && modem.SpeaksMBIM() && f.access.MBIM == qmibackend.MBIMNever {
		return nil, usageError{errors.New("this personality speaks only MBIM; leave out --mbim never")}
	}
	return modem, err
}

type lineFlags struct {
	baud    int
	framing string
}

func (f *lineFlags) define(o *options.Set) {
	*f = lineFlags{baud: 115200, framing: "8N1"}
	o.Flag("baud N", "Speed (115200).", options.Number(&f.baud, 50, 4000000))
	o.Flag("framing BITS", "Data bits, parity (N, E or O) and stop bits (8N1).", options.Text(&f.framing))
}

func (f *lineFlags) mode() (serial.Mode, error) {
	mode, err := port.ParseMode(f.baud, f.framing)
	if err != nil {
		return mode, usageError{err}
	}
	return mode, nil
}

func defineStateDir(o *options.Set, dir *string) {
	*dir = defaultStateDir()
	o.Flag("state-dir DIR", "The daemon's state folder ("+*dir+").", options.Text(dir))
}

func randomSeed() uint16 { return uint16(rand.Uint32()) }

func defineSimulation(o *options.Set, sim *simulator.Config) {
	names := simulator.Personalities()
	o.Flag("personality NAME", "The firmware to imitate: "+strings.Join(names, ", ")+".", options.Choice(&sim.Personality, names...))
	o.Flag("from-report FILE", "Answer as the modem of this report of 'qmitty doctor' did.", func(path string) (err error) {
		sim.Replay, err = report.Load(path)
		return err
	})
	o.Flag("clock TIME", "Stop the network's clock at this time.", func(value string) (err error) {
		if sim.Clock, err = time.Parse(time.RFC3339, value); err != nil {
			return errors.New("it must be a time such as 2030-01-02T03:04:05Z")
		}
		return nil
	})
	o.Flag("seed N", "Start here the references that are otherwise random.", options.Number(&sim.Seed, 0, 0xFFFF))
}
