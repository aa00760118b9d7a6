package wake

import "testing"

func TestSignalsMergeAndNeverBlock(t *testing.T) {
	channel := make(chan struct{}, 1)
	Signal(channel)
	Signal(channel)
	Signal(nil)
	if len(channel) != 1 {
		t.Errorf("%d signals wait, want 1", len(channel))
	}
}
