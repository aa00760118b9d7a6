// Package visitors lets qmitty share a modem's control node with programs that
// know nothing of it. All who have the node open read from one queue, so qmitty
// neither reads nor writes while anybody else does. docs/sharing.md has the rules.
package visitors

import (
	"sync"
	"time"
)

// Visit says whether another process has a device open.
type Visit struct {
	Present bool
	// Since is when that became so. It is zero until the first visitor comes.
	Since time.Time
	// Changed is closed once this is out of date, however short a visit was.
	Changed <-chan struct{}
}

// Host is a transport that yields to visitors.
type Host interface {
	Visit() Visit
	// Holders lists the visitors that this user may see.
	Holders() []Process
}

// Door keeps track of visits. Its zero value has seen none.
type Door struct {
	mu      sync.Mutex
	present bool
	since   time.Time
	changed chan struct{}
}

// Visit says how things stand.
func (d *Door) Visit() Visit {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.changed == nil {
		d.changed = make(chan struct{})
	}
	return Visit{Present: d.present, Since: d.since, Changed: d.changed}
}

// Set records whether anybody is there.
func (d *Door) Set(present bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.present == present {
		return
	}
	d.present = present
	d.since = time.Now()
	if d.changed != nil {
		close(d.changed)
		d.changed = nil
	}
}
