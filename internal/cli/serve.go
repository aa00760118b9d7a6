package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"slices"
	"strconv"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"github.com/rs/zerolog"

	"qmitty/internal/claim"
	"qmitty/internal/daemon"
	"qmitty/internal/options"
	"qmitty/internal/pin"
	"qmitty/internal/port"
	"qmitty/internal/script"
	"qmitty/internal/simulator"
	"qmitty/internal/terminal"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

const defaultWindow = 8

type serveCommand struct {
	daemon.Config
	device   deviceFlags
	sim      simulator.Config
	line     lineFlags
	level    zerolog.Level
	splitLog bool
	record   string
	init     []string
	pinFile  string
	mode     fs.FileMode
}

func defineServe(o *options.Set) func() error {
	c := &serveCommand{Config: daemon.Config{Access: claim.Private, Window: defaultWindow, Version: version}}
	c.device.define(o, &c.Modem)
	defineStateDir(o, &c.StateDir)
	defineLogLevel(o, &c.level)
	o.Switch("split-log", "Log only warnings and errors to standard error, and the rest to standard output.", &c.splitLog)
	o.Switch("shared", "Another program, such as ModemManager, uses the modem too: leave routes and acks to it.", &c.Shared)
	o.Switch("strict", "Turn off every leniency towards clients.", &c.Strict)
	o.Flag("init LINE", "An AT command line that sets each port's power-on state, such as 'AT+CMGF=1'. It may be repeated.",
		options.Each(&c.init))
	o.Flag("pin-file FILE", "Enter the SIM's PIN from this file. By default, the systemd credential 'pin' if there is one.",
		options.Text(&c.pinFile))
	o.Flag("ussd-replies FORM", "Show USSD replies as text on one line, as ucs2 in hex, or auto: whichever loses nothing (auto).",
		options.Choice(&c.USSDReplies, terminal.USSDAuto, terminal.USSDText, terminal.USSDHex))
	o.Flag("record FILE", "Write the first port's dialogue to a new file, as a script.", options.Text(&c.record))

	o.Section("Ports, each of which may be repeated")
	o.Flag("link PATH", "Serve a pty behind this link. With no port named, "+defaultLink()+".", c.ports(&c.Links))
	o.Flag("socket PATH", "Serve a Unix socket.", c.ports(&c.Sockets))
	o.Flag("serial DEV", "Serve a serial device.", c.ports(&c.Serials))
	o.Section("Ptys and sockets")
	o.Flag("group NAME", "Let this group use them.", c.setGroup)
	o.Flag("mode OCTAL", "Their permissions (0600, or 0660 with --group).", c.setMode)
	o.Section("Serial devices")
	c.line.define(o)
	o.Flag("flow KIND", "Flow control: none, rtscts or xonxoff (none).",
		options.Choice(&c.Serial.Flow, port.NoFlow, port.HardwareFlow, port.SoftwareFlow))
	o.Switch("serial-dtr", "Read the terminal's DTR from DSR.", &c.Serial.WatchDTR)

	o.Section("The modem")
	o.Flag("me-store WHERE", "Keep the store ME in the modem, on the disk, or auto: on the disk if the modem's is only RAM (auto).",
		options.Choice(&c.MEStore, daemon.MEStoreAuto, daemon.MEStoreModem, daemon.MEStoreDisk))
	defineSending(o, &c.Modem)
	o.Flag("retry-period TIME", "For how long the firmware retries a send, 0s to 240s.", wholeSeconds(&c.Modem.RetryPeriod, 0))
	o.Flag("retry-interval TIME", "The pause between its tries, such as 5s.", wholeSeconds(&c.Modem.RetryInterval, time.Second))
	o.Flag("window N", fmt.Sprintf("Requests in flight during a listing, 1 to 32 (%d).", defaultWindow), options.Number(&c.Window, 1, 32))
	o.Section("With --device sim")
	c.sim.Seed = randomSeed()
	defineSimulation(o, &c.sim)
	return c.run
}

// defineSending declares the flags that decide how a message goes out. The doctor's self-test takes them too.
func defineSending(o *options.Set, modem *qmibackend.Config) {
	o.Flag("format NAME", "The format of outgoing messages: auto, 3gpp or 3gpp2 (auto).",
		options.Choice(&modem.Format, qmibackend.FormatAuto, qmibackend.Format3GPP, qmibackend.Format3GPP2))
	o.Flag("ims WHEN", "Send over IMS: auto, always or never (auto).",
		options.Named(&modem.IMS, map[string]wms.IMS{"auto": wms.IMSUnstated, "always": wms.IMSYes, "never": wms.IMSNo}))
}

// ports takes the paths of one kind of port, and notes their order among those of all kinds.
func (c *serveCommand) ports(paths *[]string) options.Setter {
	return func(value string) error {
		return errors.Join(options.List(paths)(value), options.List(&c.PortOrder)(value))
	}
}

func (c *serveCommand) setGroup(name string) error {
	if group, err := user.LookupGroup(name); err == nil {
		name = group.Gid
	}
	id, err := strconv.ParseUint(name, 10, 31)
	if err != nil {
		return errors.New("there is no such group")
	}
	c.Access = claim.Access{Mode: 0o660, Group: int(id)}
	return nil
}

func (c *serveCommand) setMode(digits string) error {
	mode, err := strconv.ParseUint(digits, 8, 9)
	if err != nil || mode&0o600 != 0o600 {
		return errors.New("it must be octal permissions that let the owner read and write, such as 0660")
	}
	c.mode = fs.FileMode(mode)
	return nil
}

func wholeSeconds(target **time.Duration, lowest time.Duration) options.Setter {
	return func(value string) error {
		var d time.Duration
		if options.Duration(&d)(value) != nil || d < lowest || d > wms.MaxRetryPeriod || d%time.Second != 0 {
			return fmt.Errorf("it must be whole seconds, %s to 240s", lowest)
		}
		*target = &d
		return nil
	}
}

// resolveFlags checks the flags against each other, and derives the settings that depend on several of them.
func (c *serveCommand) resolveFlags() (err error) {
	paths := slices.Sorted(slices.Values(c.PortPaths()))
	if len(paths) == 0 {
		c.Links = []string{defaultLink()}
	} else if paths[0] == "" || len(slices.Compact(paths)) < len(paths) {
		return usageError{errors.New("each --link, --socket and --serial needs a path of its own")}
	}
	if c.Init, err = terminal.ParseInits(c.init, c.Strict); err != nil {
		return usageError{fmt.Errorf("--init: %w", err)}
	}
	if c.PIN, err = pin.Find(c.pinFile, os.Getenv("CREDENTIALS_DIRECTORY")); err != nil {
		return usageError{fmt.Errorf("--pin-file: %w", err)}
	}
	if c.Serial.Mode, err = c.line.mode(); err != nil {
		return err
	}
	c.Access.Mode = cmp.Or(c.mode, c.Access.Mode)
	c.Modem.Seed = c.sim.Seed
	c.Log = newLogger(c.level)
	if c.splitLog {
		c.Log = newSplitLogger(c.level)
	}
	if c.device.name == simDevice {
		c.Simulator, err = c.device.simulate(c.sim)
	} else {
		c.Modem.Dial, err = c.device.access.NewDialer(c.device.name)
	}
	return err
}

func (c *serveCommand) run() error {
	if err := c.resolveFlags(); err != nil {
		return err
	}
	tuneRuntime()
	relaxTimers()
	stopped := untilStopped()
	if c.record != "" {
		recorder, err := script.Record(c.record, c.Strict, c.Init.Line(), c.Log)
		if err != nil {
			return err
		}
		defer recorder.Close()
		c.Recorder = recorder
	}
	d, err := daemon.Start(c.Config)
	if err != nil {
		if c.record != "" {
			err = errors.Join(err, os.Remove(c.record)) // The file is new and holds nothing.
		}
		return err
	}
	defer d.Stop()
	c.reportToSystemd(stopped, d)
	return nil
}

// reportToSystemd says that the daemon is ready, and keeps saying that it lives until stopped ends.
func (c *serveCommand) reportToSystemd(stopped context.Context, d *daemon.Daemon) {
	notify := func(state string) {
		if _, err := systemd.SdNotify(false, state); err != nil {
			c.Log.Debug().Err(err).Msg("cannot reach systemd")
		}
	}
	notify(systemd.SdNotifyReady)
	watchdog, err := systemd.SdWatchdogEnabled(false)
	if err != nil {
		c.Log.Debug().Err(err).Msg("systemd's watchdog is not used")
	}
	heartbeat := time.Tick(watchdog / 3)
	for {
		select {
		case <-heartbeat:
			d.Status() // A daemon that has deadlocked never returns from this, so systemd restarts it.
			notify(systemd.SdNotifyWatchdog)
		case <-stopped.Done():
			notify(systemd.SdNotifyStopping)
			return
		}
	}
}
