package daemon

import (
	"cmp"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"time"

	"qmitty/cms"
	"qmitty/internal/escape"
	"qmitty/internal/health"
	"qmitty/internal/sms"
)

// Status is what 'qmitty ctl status' shows. What the modem has not told us is left out.
type Status struct {
	Version string `json:"version"`
	Uptime  int64  `json:"uptime_seconds"`
	Health  Health `json:"health"`
	Modem   struct {
		Connected bool   `json:"connected"`
		Device    string `json:"device"`
		Problem   string `json:"problem,omitempty"`
		// OtherProgram names another program that keeps the device open.
		OtherProgram string `json:"holder,omitempty"`
	} `json:"modem"`
	SIM          string        `json:"sim,omitempty"`
	Registration *Registration `json:"registration,omitempty"`
	Signal       int           `json:"signal_dbm,omitempty"`
	Stores       []StoreStatus `json:"stores,omitempty"`
	Overflow     int           `json:"overflow"`
	MEStore      MEStore       `json:"me_store"`
	Ports        []PortStatus  `json:"ports"`
	Messages     Counts        `json:"messages"`
	Goroutines   int           `json:"goroutines"`
}

// Health is the answer to 'qmitty ctl health'. Code is its exit status, and Level the word for that.
type Health struct {
	Code    health.Level `json:"code"`
	Level   string       `json:"level"`
	Summary string       `json:"summary"`
}

func healthOf(report health.Report) Health {
	return Health{Code: report.Level(), Level: report.Level().String(), Summary: report.Summary()}
}

// Registration says whether the modem is registered, and with which network. Operator is the MCC and MNC.
type Registration struct {
	State    string `json:"state"`
	Roaming  bool   `json:"roaming"`
	Operator string `json:"operator,omitempty"`
	Name     string `json:"name,omitempty"`
}

// radioOff is the [Registration.State] of a modem that is not looking for a network at all.
const radioOff = "radio off"

// StoreStatus says how full a store is.
type StoreStatus struct {
	Name  sms.Store `json:"name"`
	Used  int       `json:"used"`
	Total int       `json:"total"`
}

// Counts are the messages that have passed since the start. Each part of a long message counts.
type Counts struct {
	Sent     uint64 `json:"sent"`
	Received uint64 `json:"received"`
	// Failed counts failed sends by their +CMS ERROR.
	Failed       map[cms.Code]uint64 `json:"failed"`
	LastSent     time.Time           `json:"last_sent,omitzero"`
	LastReceived time.Time           `json:"last_received,omitzero"`
}

// PortStatus says whether a port has a client.
type PortStatus struct {
	Path   string `json:"path"`
	Client bool   `json:"client"`
}

// Status returns what is known, without a request to the modem. It takes the locks of the mailbox,
// the modem and each port, so the watchdog calls it to find out whether the daemon has deadlocked.
func (d *Daemon) Status() Status {
	s := Status{
		Version: d.config.Version, Uptime: int64(time.Since(d.started).Seconds()),
		Goroutines: runtime.NumGoroutine(), MEStore: d.meStoreInUse(),
	}
	s.Messages.Sent, s.Messages.Failed = d.mailbox.Outbox.Counts()
	s.Messages.LastSent = d.mailbox.Outbox.LastSent().Truncate(time.Second)
	s.Messages.Received = d.mailbox.Received()
	if last := d.lastReceived.Load(); last != nil {
		s.Messages.LastReceived = last.Truncate(time.Second)
	}
	modem := d.mailbox.Modem.Status()
	s.Modem.Connected = modem.Connected
	s.Modem.Device = modem.Device
	s.Modem.OtherProgram = d.mailbox.Modem.Holder()
	if modem.Problem != nil {
		s.Modem.Problem = modem.Problem.Error()
	}
	s.addReport(d.monitor.Report())
	for _, p := range d.openPorts() {
		s.Ports = append(s.Ports, PortStatus{Path: p.Name(), Client: p.InUse()})
	}
	return s
}

func (s *Status) addReport(report health.Report) {
	s.Health = healthOf(report)
	if report.SIM != nil {
		s.SIM = report.SIM.String()
	}
	if report.RadioOff {
		s.Registration = &Registration{State: radioOff}
	}
	if n := report.Network; n != nil {
		s.Registration = &Registration{State: n.Registration.String(), Roaming: n.Roaming, Operator: n.Operator, Name: n.Name}
	}
	s.Signal = report.Signal
	for _, use := range report.Room.Stores {
		if use.Total > 0 {
			s.Stores = append(s.Stores, StoreStatus{Name: use.Store, Used: use.Used, Total: use.Total})
		}
	}
	s.Overflow = report.Room.Overflow
}

func (s Status) String() string {
	var text strings.Builder
	row := func(name, value string) {
		if value != "" {
			fmt.Fprintf(&text, "%-8s %s\n", name, escape.Line(value))
		}
	}
	row("qmitty", fmt.Sprintf("%s, up %s", s.Version, time.Duration(s.Uptime)*time.Second))
	if s.Health.Code == health.OK {
		row("health", s.Health.Level)
	} else {
		row("health", s.Health.Level+": "+s.Health.Summary)
	}
	if s.Modem.Connected {
		row("modem", "connected: "+s.Modem.Device)
	} else {
		row("modem", "absent: "+s.Modem.Problem)
	}
	row("held by", s.Modem.OtherProgram)
	row("SIM", s.SIM)
	if s.Registration != nil {
		row("network", s.Registration.String())
	}
	if s.Signal != 0 {
		row("signal", fmt.Sprintf("%d dBm", s.Signal))
	}
	row("stores", s.describeStores())
	for _, p := range s.Ports {
		use := "no client"
		if p.Client {
			use = "a client has it open"
		}
		row("port", p.Path+": "+use)
	}
	row("sent", fmt.Sprint(s.Messages.Sent))
	row("received", fmt.Sprint(s.Messages.Received))
	row("last", describeLast(s.Messages))
	for _, code := range slices.Sorted(maps.Keys(s.Messages.Failed)) {
		row("failed", fmt.Sprintf("%d with +CMS ERROR: %d (%s)", s.Messages.Failed[code], uint16(code), code))
	}
	return text.String()
}

func (r Registration) String() string {
	text := r.State
	if r.Roaming {
		text += ", roaming"
	}
	if cmp.Or(r.Operator, r.Name) != "" {
		text += fmt.Sprintf(": %s %q", r.Operator, r.Name)
	}
	return text
}

func (s Status) describeStores() string {
	var uses []string
	for _, store := range s.Stores {
		uses = append(uses, fmt.Sprintf("%s %d/%d", store.Name, store.Used, store.Total))
	}
	if s.Overflow > 0 {
		uses = append(uses, fmt.Sprintf("overflow %d", s.Overflow))
	}
	return strings.Join(uses, ", ")
}

func describeLast(counts Counts) string {
	var events []string
	if !counts.LastSent.IsZero() {
		events = append(events, "sent "+counts.LastSent.Format(time.RFC3339))
	}
	if !counts.LastReceived.IsZero() {
		events = append(events, "received "+counts.LastReceived.Format(time.RFC3339))
	}
	return strings.Join(events, ", ")
}
