package port

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
)

// slowLine takes only as many bytes as it has been given room for.
type slowLine struct{ room int }

func (l *slowLine) send(_ int, data []byte, _ offset) int {
	count := min(l.room, len(data))
	l.room -= count
	return count
}

func (*slowLine) readUpTo(int, offset) offset { return 0 }

func TestAClientThatIsFarBehindHasFiveSecondsToRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPort("slow", zerolog.Nop())
		line := &slowLine{}
		newStream(p, line).connect()
		await := func(client Client, want bool, wantWait time.Duration) {
			t.Helper()
			began := time.Now()
			if got := p.AwaitRoom(client); got != want || time.Since(began) != wantWait {
				t.Fatalf("got %v after %s, want %v after %s", got, time.Since(began), want, wantWait)
			}
		}
		p.Write(Output{Data: make([]byte, maxBacklog-1)})
		await(0, true, 0)
		p.Write(Output{Data: make([]byte, 1)})
		time.AfterFunc(4*time.Second, func() {
			line.room = 1
			p.advanceOutput(0)
		})
		await(0, true, 4*time.Second)
		p.Write(Output{Data: make([]byte, 1)})
		await(0, false, 5*time.Second)
		await(0, false, 0)
		await(1, true, 0)
	})
}
