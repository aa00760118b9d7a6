package daemon

import (
	"errors"
	"math"
	"os"
	"os/signal"

	"golang.org/x/sys/unix"
)

// watchSuspend calls resumed when the host wakes, or this process is continued, without any polling.
func watchSuspend(resumed func()) (stop func()) {
	continued := make(chan os.Signal, 1)
	signal.Notify(continued, unix.SIGCONT)
	go func() {
		for range continued {
			resumed()
		}
	}()
	timer, err := openClockStepTimer()
	if err == nil { // Without the timer, the mailbox's rescan finds what was missed, only later.
		go func() {
			for clockStepped(timer) {
				resumed()
			}
		}()
	}
	return func() {
		signal.Stop(continued)
		close(continued)
		if timer != nil {
			timer.Close()
		}
	}
}

// openClockStepTimer returns a timerfd that never expires. The kernel cancels it whenever the clock jumps, as it does at a resume.
func openClockStepTimer() (*os.File, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_REALTIME, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	never := unix.ItimerSpec{Value: unix.NsecToTimespec(math.MaxInt64)}
	if never.Value.Sec < math.MaxInt32 { // On a 32-bit system the seconds have overflowed.
		never.Value.Sec = math.MaxInt32
	}
	if err := unix.TimerfdSettime(fd, unix.TFD_TIMER_ABSTIME|unix.TFD_TIMER_CANCEL_ON_SET, &never, nil); err != nil {
		unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), "timerfd"), nil
}

// clockStepped waits for the next step, and returns false once the timer is closed.
func clockStepped(timer *os.File) bool {
	_, err := timer.Read(make([]byte, 8))
	return errors.Is(err, unix.ECANCELED)
}
