package port

import (
	"fmt"
	"testing"
)

// The marks are those of PARMRK in termios(3). No pty can make a BREAK.
func TestMarksOnASerialLine(t *testing.T) {
	var marks markReader
	got := ""
	for _, raw := range []string{"a\xFF", "\xFFb\xFF\x00", "\x00c\x00\xFF\x00X"} {
		marks.feed([]byte(raw), func(kind Kind, data []byte) {
			got += map[Kind]string{Input: fmt.Sprintf("%X", data), Break: " break "}[kind]
		})
	}
	if got != "61FF62 break 63003F" {
		t.Error(got)
	}
}
