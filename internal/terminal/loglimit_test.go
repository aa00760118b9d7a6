package terminal

import (
	"strconv"
	"testing"
	"time"
)

func TestTheLogIsRateLimited(t *testing.T) {
	var c logLimiter
	now := time.Now()
	expect := func(key string, wantRepeats int, want bool) {
		t.Helper()
		if repeats, admitted := c.admit(key, now); repeats != wantRepeats || admitted != want {
			t.Fatalf("%s: admitted is %v after %d repeats", key, admitted, repeats)
		}
	}
	expect("first", 0, true)
	expect("first", 0, false)
	expect("first", 0, false)
	for i := range maxLogKeys - 1 {
		expect(strconv.Itoa(i), 0, true)
	}
	expect("one too many", 0, false)

	now = now.Add(repeatAfter)
	expect("first", 2, true)
	expect("one too many", 0, true)
}
