// Package daemon puts a modem, a mailbox and some ports together, and takes them apart.
package daemon

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/claim"
	"qmitty/internal/control"
	"qmitty/internal/doctor"
	"qmitty/internal/health"
	"qmitty/internal/mailbox"
	"qmitty/internal/pin"
	"qmitty/internal/port"
	"qmitty/internal/simulator"
	"qmitty/internal/sms"
	"qmitty/internal/state"
	"qmitty/internal/terminal"
	"qmitty/internal/ussd"
	"qmitty/internal/wake"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
)

// startTimeout is how long commands wait for the modem at the start. A client's
// first commands should work, but a silent modem must not hang them.
const startTimeout = 2 * time.Second

// If stopping takes longer than stopProbeDelay, the daemon checks that the modem still answers within stopProbeTimeout.
// The sum must stay under the 5 s after which OpenWrt's procd kills a service.
const (
	stopProbeDelay   = 500 * time.Millisecond
	stopProbeTimeout = 2 * time.Second
)

// referenceSpacing is the distance between the ports' first references for long messages,
// so that two ports seldom use the same one.
const referenceSpacing = 64

// Recorder records the first port's dialogue, and the messages that arrive meanwhile.
type Recorder interface {
	terminal.Observer
	Arrived(sms.Message)
}

// Config is all that 'qmitty serve' can be told.
type Config struct {
	// Modem says how to treat the modem. With Simulator set, it needs no Dial.
	Modem     qmibackend.Config
	Simulator *simulator.Modem
	StateDir  string
	// Root is the folder in which /proc and /sys are looked for. It is empty except in tests.
	Root string

	Links, Sockets, Serials []string
	// PortOrder has their paths in the order in which the user named them. Any that it lacks come last.
	PortOrder []string
	Access    claim.Access
	Serial    port.SerialConfig

	Shared, Strict bool
	MEStore        MEStore
	Window         int
	Init           terminal.Init
	USSDReplies    terminal.USSDReplies
	PIN            pin.File
	Recorder       Recorder
	Version        string
	Log            zerolog.Logger
}

// PortPaths names every port: the links, then the sockets, then the serial lines.
func (c Config) PortPaths() []string { return slices.Concat(c.Links, c.Sockets, c.Serials) }

// Daemon is a running qmitty.
type Daemon struct {
	config  Config
	started time.Time
	mailbox *mailbox.Mailbox
	doctor  doctor.Server
	monitor *health.Monitor
	pin     *pin.Unlocker

	// lastReceived is when the last message arrived, and shellSends counts the texts of 'qmitty ctl send'.
	lastReceived atomic.Pointer[time.Time]
	shellSends   atomic.Uint32
	// sendFailures keeps a script that retries its send from filling the log.
	sendFailures repeatFilter

	// rescanned receives at each of the mailbox's rescans. modemManagerRan is what the last look for ModemManager found.
	rescanned       chan struct{}
	modemManagerRan atomic.Bool

	// ready is closed when the wait for the modem at the start is over. Commands are held back until then.
	ready chan struct{}
	// undo holds what Stop must do, in the order of the start.
	undo []func()
	// idleQueries ask the first port's terminal whether it has anything left to show. See Flush.
	idleQueries chan terminal.IdleQuery

	mu    sync.Mutex
	ports []*port.Port
}

// Start returns once every port answers and the modem, if it is there, is set up.
func Start(config Config) (*Daemon, error) {
	d := &Daemon{config: config, started: time.Now(), monitor: health.NewMonitor(config.Log), ready: make(chan struct{})}
	d.idleQueries = make(chan terminal.IdleQuery)
	d.rescanned = make(chan struct{}, 1)
	if err := d.start(); err != nil {
		d.Stop()
		return nil, err
	}
	return d, nil
}

// Stop undoes the start in reverse: it closes the ports, releases the modem, and removes the links and sockets.
func (d *Daemon) Stop() {
	if d.mailbox != nil && d.mailbox.Modem != nil {
		defer time.AfterFunc(stopProbeDelay, d.abandonIfSilent).Stop()
	}
	for _, undo := range slices.Backward(d.undo) {
		undo()
	}
}

// abandonIfSilent closes a modem that hangs or that another program holds, so that the requests
// which wait for it fail and the stop can finish. A modem that is merely busy gets all the time that it needs.
func (d *Daemon) abandonIfSilent() {
	modem := d.mailbox.Modem
	defer time.AfterFunc(stopProbeTimeout, modem.Close).Stop()
	if _, err := modem.Routes(); err != nil {
		d.config.Log.Debug().Err(err).Msg("no routes from the modem while stopping")
	}
}

func (d *Daemon) onStop(undo func()) { d.undo = append(d.undo, undo) }

func (d *Daemon) start() error {
	c := d.config
	// The paths and the state folder come first, so that a start which must fail leaves the modem untouched.
	claims := map[string]*claim.Claim{}
	for _, path := range slices.Concat(c.Links, c.Sockets) {
		taken, err := claim.Take(path)
		if err != nil {
			return err
		}
		claims[path] = taken
		d.onStop(taken.Release)
	}
	dir, err := state.Open(c.StateDir, c.Log)
	if err != nil {
		return err
	}
	d.onStop(func() { dir.Close() })
	profiles, err := terminal.LoadProfiles(dir)
	if err != nil {
		return err
	}
	if err := d.startMailbox(dir, c.Init.Memory(profiles, c.PortPaths())); err != nil {
		return err
	}
	if stop, err := control.Serve(control.SocketIn(c.StateDir), d.Control); err != nil {
		c.Log.Warn().Err(err).Msg("'qmitty ctl' will not work")
	} else {
		d.onStop(stop)
	}
	d.startRelay()
	d.warnOfSharingMistakes()
	return d.startPorts(claims, profiles)
}

func (d *Daemon) startMailbox(dir *state.Dir, memory sms.Store) (err error) {
	c := d.config
	settings := mailbox.Config{Shared: c.Shared, Strict: c.Strict, Memory: memory, Window: c.Window}
	settings.MEOnDisk = d.keepsMEOnDisk
	settings.Arrived = d.arrived
	settings.Changed = d.changed
	settings.Log = c.Log.Hook(&repeatFilter{})
	if d.mailbox, err = mailbox.Open(dir, settings); err != nil {
		return err
	}
	modemConfig, err := d.modemConfig(dir)
	if err != nil {
		return err
	}
	// The backend waits for a modem that is absent. One that can never work, such as a wrong
	// kind of file, must fail the start instead, so we look at the result of the first dial.
	dial := modemConfig.Dial
	dialed := make(chan error, 1)
	modemConfig.Dial = func() (qmibackend.Link, error) {
		link, err := dial()
		select {
		case dialed <- err:
		default:
		}
		return link, err
	}
	modem := qmibackend.Start(modemConfig)
	d.mailbox.Start(modem)
	d.onStop(d.mailbox.Close)
	d.startMonitor()
	d.onStop(watchSuspend(modem.Resume))
	go d.awaitModem()
	select {
	case err := <-dialed:
		if errors.Is(err, qmi.ErrUnusable) {
			return err
		}
	case <-d.ready:
	}
	return nil
}

func (d *Daemon) arrived(message sms.Message) {
	d.lastReceived.Store(new(time.Now()))
	if d.config.Recorder != nil {
		d.config.Recorder.Arrived(message)
	}
}

// changed is the mailbox's [mailbox.Config.Changed]. It never blocks.
func (d *Daemon) changed(change sms.Change) {
	d.monitor.Changed(change)
	if change&sms.RescanStarted != 0 {
		wake.Signal(d.rescanned)
	}
}

// startMonitor starts watching the health. The monitor also enters the PIN whenever the SIM may have changed.
func (d *Daemon) startMonitor() {
	d.pin = pin.NewUnlocker(d.mailbox.Modem, d.config.PIN, d.config.Log)
	ctx, cancel := context.WithCancel(context.Background())
	d.monitor.Start(ctx, d.subject(), d.pin.Unlock)
	d.onStop(cancel)
}

func (d *Daemon) subject() health.Subject {
	return health.Subject{Modem: d.mailbox.Modem, Mailbox: d.mailbox, Shared: d.config.Shared, PINProblem: d.pin.Problem}
}

// modemConfig completes the backend's settings with what the state folder remembers from the last run.
func (d *Daemon) modemConfig(dir *state.Dir) (qmibackend.Config, error) {
	config := d.config.Modem
	config.Log = d.config.Log
	config.Shared = d.config.Shared
	config.Traffic = d.doctor.Traffic
	if err := rememberRadio(dir, &config); err != nil {
		return config, err
	}
	leaseFile, lease, err := state.LoadUntilReboot[qmibackend.Lease](dir, "clients")
	if err != nil {
		return config, err
	}
	if d.config.Simulator != nil { // Its client ids end with this process, so they need no record.
		config.Dial = DialSimulator(d.config.Simulator)
		return config, nil
	}
	config.Lease = lease
	config.SaveLease = func(lease qmibackend.Lease) {
		if err := leaseFile.SaveUntilReboot(lease); err != nil {
			d.config.Log.Warn().Err(err).Msg("cannot record our client ids; they stay allocated if qmitty is killed")
		}
	}
	return config, nil
}

// awaitModem closes d.ready once the modem is set up, or turns out to be absent, or has taken too long.
func (d *Daemon) awaitModem() {
	defer close(d.ready)
	timeout := time.After(startTimeout)
	await := func(done <-chan struct{}) bool {
		select {
		case <-done:
			return true
		case <-timeout:
			return false
		}
	}
	if !await(d.mailbox.Modem.Tried()) || !d.mailbox.Modem.Status().Connected {
		return
	}
	// The PIN does not wait for the monitor, so that a client's first command finds the SIM unlocked.
	unlocked := make(chan struct{})
	go func() {
		defer close(unlocked)
		d.pin.Unlock()
	}()
	if await(unlocked) {
		await(d.mailbox.Synced())
	}
}

// DialSimulator returns a [qmibackend.Config.Dial] for a modem in this process.
func DialSimulator(modem *simulator.Modem) func() (qmibackend.Link, error) {
	dial := func() (qmibackend.Link, error) {
		link, err := modem.Dial()
		return qmibackend.Link{ReadWriteCloser: link, Name: "sim", Node: "sim"}, err
	}
	if modem.SpeaksMBIM() {
		return qmibackend.ThroughMBIM(dial)
	}
	return dial
}

func (d *Daemon) startPorts(claims map[string]*claim.Claim, profiles *terminal.Profiles) error {
	c := d.config
	exchange := ussd.Start(ussd.Config{Modem: d.mailbox.Modem, Shared: c.Shared, Log: c.Log})
	d.onStop(exchange.Close)
	ctx, cancel := context.WithCancel(context.Background())
	var terminals sync.WaitGroup
	d.onStop(func() {
		// The ports close first, because closing one finds out which messages its client has really read.
		for _, p := range d.openPorts() {
			p.Close()
		}
		cancel()
		terminals.Wait()
	})
	paths := c.PortPaths()
	for i, path := range paths {
		var p *port.Port
		var err error
		switch {
		case i < len(c.Links):
			p, err = port.OpenPty(claims[path], c.Access, c.Log)
		case i < len(c.Links)+len(c.Sockets):
			p, err = port.OpenSocket(claims[path], c.Access, c.Log)
		default:
			p, err = port.OpenSerial(path, c.Serial, c.Log)
		}
		if err != nil {
			return err
		}
		d.mu.Lock()
		d.ports = append(d.ports, p)
		d.mu.Unlock()
		settings := terminal.Config{
			Port:        p,
			Mailbox:     d.mailbox,
			Profiles:    profiles,
			Init:        c.Init,
			Rank:        slices.Index(slices.Concat(c.PortOrder, paths), path),
			USSD:        exchange,
			USSDReplies: c.USSDReplies,
			Strict:      c.Strict,
			Version:     c.Version,
			Seed:        c.Modem.Seed + uint16(i)*referenceSpacing,
			Now:         time.Now,
			Settled:     d.ready,
			Log:         c.Log.With().Str("port", path).Logger(),
		}
		if c.Simulator != nil {
			settings.Now = c.Simulator.Now
		}
		if i == 0 {
			settings.IdleQueries = d.idleQueries
		}
		if i == 0 && c.Recorder != nil {
			settings.Observers = []terminal.Observer{c.Recorder}
		}
		terminals.Go(func() { terminal.Run(ctx, settings) })
	}
	<-d.ready
	c.Log.Info().Strs("ports", paths).Msg("serving")
	return nil
}

func (d *Daemon) openPorts() []*port.Port {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.ports)
}
