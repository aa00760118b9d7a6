package daemon

import (
	"errors"
	"math"
	"os"
	"os/signal"

	"golang.org/x/sys/unix"
)

// watchSuspend calls resumed when the host wakes, or this process is continued,
// without any polling: a resume counts as a step of the clock, which cancels a timerfd.
func watchSuspend(resumed func()) (stop func()) {
	continued := make(chan os.Signal, 1)
	signal.Notify(continued, unix.SIGCONT)
	go func() {
		for range continued {
			resumed()
		}
	}()
	fd, _ := unix.TimerfdCreate(unix.CLOCK_REALTIME, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	timer := os.NewFile(uintptr(fd), "timerfd") // nil if there is none: the rescan must do then
	never := unix.ItimerSpec{Value: unix.NsecToTimespec(math.MaxInt64)}
	if never.Value.Sec < math.MaxInt32 { // a 32-bit time has wrapped
		never.Value.Sec = math.MaxInt32
	}
	if unix.TimerfdSettime(fd, unix.TFD_TIMER_ABSTIME|unix.TFD_TIMER_CANCEL_ON_SET, &never, nil) == nil {
		go func() {
			for {
				if _, err := timer.Read(make([]byte, 8)); !errors.Is(err, unix.ECANCELED) {
					return
				}
				resumed()
			}
		}()
	}
	return func() {
		signal.Stop(continued)
		close(continued)
		_ = timer.Close()
	}
}
