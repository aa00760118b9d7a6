// Package sharing lets qmitty share a modem's control node with programs that
// know nothing of it. All who have the node open read from one queue, so qmitty
// neither reads nor writes while another program does. docs/sharing.md has the rules.
package sharing

import (
	"sync"
	"time"
)

// Others says whether another program has a device open.
type Others struct {
	Present bool
	// Since is when Present last changed. It is zero until another program first opens the device.
	Since time.Time
	// Changed is closed once this value is out of date, however briefly the device was open.
	Changed <-chan struct{}
}

// Watcher is a transport that can tell when other programs have its device open.
type Watcher interface {
	Others() Others
	// OtherProcesses lists the other programs that have the device open, as far as this user may see them.
	OtherProcesses() []Process
}

// Presence records whether another program has a device open. With its zero value, none ever had.
type Presence struct {
	mu      sync.Mutex
	present bool
	since   time.Time
	changed chan struct{}
}

// Others returns what was last recorded.
func (p *Presence) Others() Others {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.changed == nil {
		p.changed = make(chan struct{})
	}
	return Others{Present: p.present, Since: p.since, Changed: p.changed}
}

// Set records whether another program has the device open now.
func (p *Presence) Set(present bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.present == present {
		return
	}
	p.present = present
	p.since = time.Now()
	if p.changed != nil {
		close(p.changed)
		p.changed = nil
	}
}
