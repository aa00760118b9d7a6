package health

import (
	"testing"

	"qmitty/internal/mailbox"
	"qmitty/internal/sms"
)

func TestAFullStoreIsCriticalOnlyIfArrivalsAreRefused(t *testing.T) {
	for overflows, want := range map[bool]Level{false: Critical, true: Warning} {
		room := mailbox.Room{
			Stores:      []mailbox.StoreUse{{Store: sms.ME, Used: 255, Total: 255}},
			ForArrivals: []sms.Store{sms.ME}, OverflowTakesArrivals: overflows,
		}
		got := OK
		for _, verdict := range judgeRoom(room) {
			got = max(got, verdict.Level)
		}
		if got != want {
			t.Errorf("with overflows=%v the level is %v, want %v", overflows, got, want)
		}
	}
}
