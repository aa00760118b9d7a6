package cli

import (
	"context"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// stopSignal is the cause of a context that untilStopped has ended.
type stopSignal struct{ syscall.Signal }

func (s stopSignal) Error() string { return s.String() }
func (stopSignal) Unwrap() error   { return context.Canceled }

// untilStopped returns a context that ends at the first signal to stop. After that, only ctrl-C cuts the clean-up short.
// A further SIGTERM does not: OpenWrt's procd sends one for every 'stop' or 'restart' that comes meanwhile.
func untilStopped() context.Context {
	signal.Ignore(syscall.SIGPIPE) // The daemon goes on if the program that reads its log has ended.
	stops := []os.Signal{syscall.SIGTERM, syscall.SIGINT}
	if !signal.Ignored(syscall.SIGHUP) {
		stops = append(stops, syscall.SIGHUP)
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, stops...)
	ctx, stop := context.WithCancelCause(context.Background())
	go func() {
		first := <-signals
		signal.Reset(syscall.SIGINT)
		stop(stopSignal{first.(syscall.Signal)})
	}()
	return ctx
}

// tuneRuntime makes Go use one thread and collect garbage early, which saves memory and wake-ups on a router.
// GOMAXPROCS and GOGC in the environment overrule it.
func tuneRuntime() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(1)
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
}

// timerSlack is how late the kernel may end a sleep of the daemon's. No timer of its own needs to be exact.
// A simulated modem in the same process answers up to that much later than its latency.
const timerSlack = 5 * time.Millisecond

// relaxTimers keeps an idle daemon under 0.5 wake-ups a second. Linux may end a long sleep up to 60 ms late.
// Go's sysmon thread polls every 20 µs while a timer is overdue, and the slack stretches each of those polls to 5 ms.
func relaxTimers() {
	// A build with cgo refuses this, and only wakes more often.
	_, _, _ = syscall.AllThreadsSyscall(unix.SYS_PRCTL, unix.PR_SET_TIMERSLACK, uintptr(timerSlack), 0)
}
