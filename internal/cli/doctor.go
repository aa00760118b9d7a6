package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"runtime"

	"github.com/rs/zerolog"

	"qmitty/internal/control"
	"qmitty/internal/daemon"
	"qmitty/internal/doctor"
	"qmitty/internal/options"
	"qmitty/internal/outbox"
	"qmitty/internal/report"
	"qmitty/internal/simulator"
	"qmitty/pdumode"
	"qmitty/qmibackend"
)

type doctorCommand struct {
	device   deviceFlags
	modem    qmibackend.Config
	plan     doctor.Plan
	stateDir string
	report   string
	json     bool
}

func defineDoctor(o *options.Set) func() error {
	c := &doctorCommand{
		modem: qmibackend.Config{Log: zerolog.Nop(), Seed: randomSeed()},
		plan:  doctor.Plan{Wait: doctor.DefaultWait},
	}
	c.device.define(o, &c.modem)
	defineStateDir(o, &c.stateDir)
	o.Switch("json", "Print JSON.", &c.json)
	o.Flag("send-to NUMBER", "Send one message. If the number is the modem's own, wait for the message and delete it.",
		phoneNumber(&c.plan.SendTo))
	o.Flag("wait TIME", "For how long to wait for it, 1s to 30m (2m).", options.Duration(&c.plan.Wait))
	o.Flag("report FILE", "Write a report for qmitty's maintainers. It holds no text, phone number or serial number.", c.setReport)
	o.Section("For --send-to without a daemon, since a daemon sends with its own settings")
	defineSending(o, &c.modem)
	return c.run
}

func phoneNumber(target *pdumode.Address) options.Setter {
	return func(number string) (err error) {
		*target, err = outbox.ParseRecipient(number)
		return err
	}
}

func (c *doctorCommand) setReport(path string) error {
	if path == "" {
		return errors.New("it must name a file")
	}
	c.report = path
	c.plan.Record = true
	return nil
}

func (c *doctorCommand) run() error {
	if err := c.plan.Check(); err != nil {
		return usageError{err}
	}
	target, err := c.target()
	if err != nil {
		return err
	}
	// A report that cannot be written must come out before a message is paid for.
	if c.plan.Record {
		if err := report.CheckTarget(c.report); err != nil {
			return err
		}
	}
	result := doctor.Run(untilStopped(), target, c.plan, c.show)
	err = c.printVerdict(result.Findings)
	if c.plan.Record {
		err = errors.Join(err, c.save(result))
	}
	if err == nil && !result.Findings.Works() {
		return exitStatus(1)
	}
	return err
}

func (c *doctorCommand) target() (doctor.Target, error) {
	target := doctor.Target{Root: "/", Device: c.device.name, Access: c.device.access, Modem: c.modem}
	for _, dir := range c.stateDirs() {
		target.Daemons = append(target.Daemons, control.Remote(control.SocketIn(dir)))
	}
	if c.device.name == simDevice {
		modem, err := c.device.simulate(simulator.Config{})
		if err != nil {
			return target, err
		}
		target.Modem.Dial = daemon.DialSimulator(modem)
	}
	return target, nil
}

// stateDirs also has those of the packaged services, unless another state folder was named.
func (c *doctorCommand) stateDirs() []string {
	if c.stateDir != defaultStateDir() {
		return []string{c.stateDir}
	}
	return append([]string{c.stateDir}, serviceStateDirs()...)
}

func (c *doctorCommand) show(finding doctor.Finding) {
	if !c.json {
		fmt.Println(finding)
	}
}

func (c *doctorCommand) printVerdict(findings doctor.Findings) error {
	if !c.json {
		_, err := fmt.Printf("\n%s\n", findings.Verdict())
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(struct {
		Works    bool            `json:"works"`
		Findings doctor.Findings `json:"findings"`
	}{Works: findings.Works(), Findings: findings})
}

func (c *doctorCommand) save(result doctor.Result) error {
	build := fmt.Sprintf("%s (%s, %s)", version, runtime.Version(), runtime.GOARCH)
	// It holds no secret, and whoever ran the doctor under sudo must be able to send it.
	if err := os.WriteFile(c.report, result.Report(build).Bytes(), 0o644); err != nil {
		return err
	}
	if !c.json {
		fmt.Printf("The report is in %s.\n", c.report)
	}
	return nil
}
