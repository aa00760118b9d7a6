package cli

import (
	"context"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"
)

// untilStopped ends at the first signal to stop. A second one kills as usual.
func untilStopped() context.Context {
	signal.Ignore(syscall.SIGPIPE) // a log reader's end is not ours
	stops := []os.Signal{syscall.SIGTERM, syscall.SIGINT}
	if !signal.Ignored(syscall.SIGHUP) {
		stops = append(stops, syscall.SIGHUP)
	}
	ctx, restore := signal.NotifyContext(context.Background(), stops...)
	context.AfterFunc(ctx, restore)
	return ctx
}

// economise suits the runtime to a router, unless the environment says otherwise.
// The work is a chain of small steps, and handing them between threads costs
// more than any of them.
func economise() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(1)
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(40)
	}
}
