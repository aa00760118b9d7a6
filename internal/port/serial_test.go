package port

import (
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/rs/zerolog"
	"go.bug.st/serial"
)

// The marks are those of PARMRK in termios(3). No pty can make a BREAK.
func TestMarksOnASerialLine(t *testing.T) {
	var marks markReader
	got := ""
	for _, raw := range []string{"a\xFF", "\xFFb\xFF\x00", "\x00c\x00\xFF\x00X"} {
		marks.feed([]byte(raw), func(kind Kind, data []byte) {
			switch kind {
			case Input:
				got += fmt.Sprintf("%X", data)
			case Break:
				got += " break "
			}
		})
	}
	if got != "61FF62 break 63003F" {
		t.Error(got)
	}
}

// dsrLine is a serial port whose DSR the test sets. No pty has one.
type dsrLine struct {
	serial.Port
	dsr atomic.Bool
}

func (l *dsrLine) GetModemStatusBits() (*serial.ModemStatusBits, error) {
	return &serial.ModemStatusBits{DSR: l.dsr.Load()}, nil
}

func TestDSRIsTheTerminalsDTR(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPort("uart", zerolog.Nop())
		cable := &dsrLine{}
		ended := make(chan struct{})
		defer close(ended)
		go p.watchLine(line{control: cable}, true, ended)
		for _, want := range []Kind{DTROff, DTROn, DTROff} {
			cable.dsr.Store(want == DTROn)
			if got := <-p.Events(); got.Kind != want {
				t.Fatalf("got %d, want %d", got.Kind, want)
			}
		}
	})
}
