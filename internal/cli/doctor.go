package cli

import (
	"encoding/json"
	"fmt"
	"os"

	"github.com/rs/zerolog"

	"qmitty/internal/control"
	"qmitty/internal/daemon"
	"qmitty/internal/doctor"
	"qmitty/internal/options"
	"qmitty/internal/simulator"
	"qmitty/qmibackend"
)

type doctorCommand struct {
	device   deviceFlags
	modem    qmibackend.Config
	stateDir string
	json     bool
}

func defineDoctor(o *options.Set) func() error {
	c := &doctorCommand{modem: qmibackend.Config{Log: zerolog.Nop()}}
	c.device.define(o, &c.modem)
	defineStateDir(o, &c.stateDir)
	o.Switch("json", "Print JSON.", &c.json)
	return c.run
}

func (c *doctorCommand) run() (err error) {
	patient := doctor.Patient{
		Root: "/", Device: c.device.name, Proxy: c.device.proxy, Modem: c.modem, Daemon: control.Remote(control.SocketIn(c.stateDir)),
	}
	if c.device.name == simDevice {
		modem, err := simulator.New(simulator.Config{})
		if err != nil {
			return err
		}
		patient.Modem.Dial = daemon.DialSimulator(modem)
	}
	report := doctor.Run(patient)
	if c.json {
		err = json.NewEncoder(os.Stdout).Encode(struct {
			Works    bool          `json:"works"`
			Findings doctor.Report `json:"findings"`
		}{report.Works(), report})
	} else {
		fmt.Print(report)
	}
	if err == nil && !report.Works() {
		return exitStatus(1)
	}
	return err
}
