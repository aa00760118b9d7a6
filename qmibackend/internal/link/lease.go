package link

import (
	"time"

	"qmitty/qmibackend/internal/link/lifecycle"
)

// saveDelay is how long a save of the lease is put off, so that several changes cost one write. A set-up
// changes the lease six times within milliseconds, and each save is a write to a router's flash.
const saveDelay = 250 * time.Millisecond

// leaseSaver records the lease for a later process, which gives the ids back if this one is killed.
type leaseSaver struct {
	save          func(Lease) // nil if nobody wants the lease
	saved, wanted Lease
	// due fires when it is time to call flush. It is nil while nothing waits to be saved.
	due <-chan time.Time
}

// follow saves the lease of a new state: at once if no more changes are on their way, and otherwise soon.
func (s *leaseSaver) follow(state lifecycle.State) {
	if !state.Traits.IDsOutlive {
		return
	}
	s.wanted = state.Lease
	switch {
	case state.Phase == lifecycle.Ready, state.Phase == lifecycle.Stopped:
		s.flush()
	case s.due == nil && !s.wanted.Equal(s.saved):
		s.due = time.After(saveDelay)
	}
}

func (s *leaseSaver) flush() {
	s.due = nil
	if s.save == nil || s.wanted.Equal(s.saved) {
		return
	}
	s.save(s.wanted)
	s.saved = s.wanted
}
