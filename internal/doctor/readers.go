package doctor

import (
	"context"
	"slices"
	"time"

	"qmitty/internal/sharing"
)

const (
	// longVisit is for how long another program must keep the device open to be in the way.
	longVisit = 5 * time.Second
	// readersInterval paces the looks at who has it open.
	readersInterval = 200 * time.Millisecond
)

// checkReaders waits out a short visit, such as uqmi's, as the daemon does.
func (h *host) checkReaders(ctx context.Context, proxied bool) Finding {
	holders := slices.DeleteFunc(sharing.Processes(h.Root, h.Device), func(p sharing.Process) bool {
		return proxied && p.Name == string(h.proxy())
	})
	for deadline := time.Now().Add(longVisit); len(holders) > 0; {
		switch {
		case holders[0].Name == sharing.OwnName():
			return problem(holders[0].String()+" has the device open",
				"give that qmitty's --state-dir, as its user, and the doctor will ask it")
		case !time.Now().Before(deadline):
			return h.longHolder(holders[0].String())
		}
		select {
		case <-ctx.Done():
			return interrupted()
		case <-time.After(readersInterval):
		}
		still := sharing.Processes(h.Root, h.Device)
		holders = slices.DeleteFunc(holders, func(p sharing.Process) bool { return !slices.Contains(still, p) })
	}
	return fine("no other process that this user can see keeps the device open")
}

func (h *host) longHolder(who string) Finding {
	return problem(who+" has the device open, and qmitty must wait while it does", "stop it, or put both behind "+string(h.proxy()))
}
