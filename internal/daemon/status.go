package daemon

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"time"

	"qmitty/cms"
	"qmitty/internal/doctor"
	"qmitty/internal/mailbox"
	"qmitty/internal/outbox"
)

// Status is what 'qmitty ctl status' shows.
type Status struct {
	Version string `json:"version"`
	Uptime  int64  `json:"uptime_seconds"`
	Modem   struct {
		Connected bool   `json:"connected"`
		Device    string `json:"device"`
		Problem   string `json:"problem,omitempty"`
		Holder    string `json:"holder,omitempty"`
	} `json:"modem"`
	Ports      []PortStatus `json:"ports"`
	Messages   Counts       `json:"messages"`
	Goroutines int          `json:"goroutines"`
}

// Counts are the messages that have passed since the start.
type Counts struct {
	Sent     uint64 `json:"sent"`
	Received uint64 `json:"received"`
	// Failed counts failed sends by their +CMS ERROR.
	Failed map[cms.Code]uint64 `json:"failed"`
}

// PortStatus says whether a port has a client.
type PortStatus struct {
	Path   string `json:"path"`
	Client bool   `json:"client"`
}

// Status takes the locks of the mailbox, the modem and each port, which is the
// watchdog's test: none of them is held across a request.
func (d *Daemon) Status() Status {
	s := Status{
		Version: d.config.Version, Uptime: int64(time.Since(d.started).Seconds()),
		Goroutines: runtime.NumGoroutine(),
	}
	s.Messages.Sent, s.Messages.Failed = d.mailbox.Outbox.Counts()
	s.Messages.Received = d.mailbox.Received()
	modem := d.mailbox.Modem.Status()
	s.Modem.Connected = modem.Connected
	s.Modem.Device = modem.Device
	s.Modem.Holder = d.mailbox.Modem.Holder()
	if modem.Problem != nil {
		s.Modem.Problem = modem.Problem.Error()
	}
	for _, p := range d.openPorts() {
		s.Ports = append(s.Ports, PortStatus{Path: p.Name(), Client: p.InUse()})
	}
	return s
}

func (s Status) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "qmitty   %s, up %s\n", s.Version, time.Duration(s.Uptime)*time.Second)
	if s.Modem.Connected {
		fmt.Fprintf(&text, "modem    connected: %s\n", s.Modem.Device)
	} else {
		fmt.Fprintf(&text, "modem    absent: %s\n", s.Modem.Problem)
	}
	if s.Modem.Holder != "" {
		fmt.Fprintf(&text, "held by  %s\n", s.Modem.Holder)
	}
	for _, p := range s.Ports {
		use := "no client"
		if p.Client {
			use = "a client has it open"
		}
		fmt.Fprintf(&text, "port     %s: %s\n", p.Path, use)
	}
	fmt.Fprintf(&text, "sent     %d\nreceived %d\n", s.Messages.Sent, s.Messages.Received)
	for _, code := range slices.Sorted(maps.Keys(s.Messages.Failed)) {
		fmt.Fprintf(&text, "failed   %d with +CMS ERROR: %d (%s)\n", s.Messages.Failed[code], uint16(code), code)
	}
	return text.String()
}

// Control answers a request of 'qmitty ctl', or of 'qmitty doctor', which must
// not read a device that the daemon is reading.
func (d *Daemon) Control(words []string) (string, error) {
	<-d.settled
	switch {
	case slices.Equal(words, []string{"status", "--json"}):
		text, err := json.Marshal(d.Status())
		return string(text) + "\n", err
	case slices.Equal(words, []string{"status"}):
		return d.Status().String(), nil
	case doctor.IsRequest(words):
		return d.doctor.Answer(d.mailbox.Modem, post{Mailbox: d.mailbox, Outbox: d.mailbox.Outbox}, words)
	case d.config.Simulator == nil:
		return "", errors.New("this daemon's modem is not the built-in simulated one; for 'qmitty sim', give its socket with --control")
	}
	return d.config.Simulator.Steer(words)
}

// post is the daemon's [doctor.Post].
type post struct {
	*mailbox.Mailbox
	*outbox.Outbox
}
