package doctor

import (
	"context"
	"slices"
	"time"

	"qmitty/internal/health"
	"qmitty/internal/sharing"
)

const (
	// readersTimeout is how long the doctor waits for another program to close the device.
	readersTimeout = 5 * time.Second
	// readersInterval is how often it checks meanwhile.
	readersInterval = 200 * time.Millisecond
)

// checkReaders looks for other programs that keep the device open. Like the daemon, it waits for one that soon ends, such as uqmi.
func (h *host) checkReaders(ctx context.Context, proxied bool) Finding {
	programs := slices.DeleteFunc(sharing.Processes(h.Root, h.Device), func(p sharing.Process) bool {
		return proxied && p.Name == string(h.proxy())
	})
	for deadline := time.Now().Add(readersTimeout); len(programs) > 0; {
		switch {
		case programs[0].Name == sharing.OwnName():
			return problem(programs[0].String()+" has the device open",
				"give that qmitty's --state-dir, as its user, and the doctor will ask it")
		case !time.Now().Before(deadline):
			return h.heldBy(programs[0].String())
		}
		select {
		case <-ctx.Done():
			return interrupted()
		case <-time.After(readersInterval):
		}
		still := sharing.Processes(h.Root, h.Device)
		programs = slices.DeleteFunc(programs, func(p sharing.Process) bool { return !slices.Contains(still, p) })
	}
	return fine("no other process that this user can see keeps the device open")
}

func (h *host) heldBy(program string) Finding {
	return unreachable(health.HeldBy(program, h.proxy()))
}
