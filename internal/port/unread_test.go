package port

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
)

func TestUnreadAnswersWaitFiveSeconds(t *testing.T) {
	for wait, want := range map[time.Duration]bool{5 * time.Second: true, 5*time.Second + time.Millisecond: false} {
		synctest.Test(t, func(t *testing.T) {
			var offered atomic.Bool
			p := &ptyPort{Port: newPort("pty", zerolog.Nop())}
			p.unread.timer = time.AfterFunc(time.Hour, func() { offered.Store(true) })
			defer p.unread.timer.Stop()
			p.keepAnswer(Output{Data: []byte("\r\nOK\r\n"), Answer: true})
			time.Sleep(wait)
			p.present = true
			p.offerUnread()
			time.Sleep(time.Second)
			if offered.Load() != want {
				t.Errorf("after %s, offered is %v", wait, !want)
			}
		})
	}
}
