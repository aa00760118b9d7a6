package port

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/rs/zerolog"
	"go.bug.st/serial"
	"golang.org/x/sys/unix"

	"qmitty/internal/tty"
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

func TestParseMode(t *testing.T) {
	for framing, want := range map[string]serial.Mode{
		"8N1": {BaudRate: 9600, DataBits: 8, Parity: serial.NoParity, StopBits: serial.OneStopBit},
		"5e2": {BaudRate: 9600, DataBits: 5, Parity: serial.EvenParity, StopBits: serial.TwoStopBits},
		"4N1": {}, "9N1": {}, "8X1": {}, "8N3": {}, "8N": {}, "8N11": {},
	} {
		if got, err := ParseMode(9600, framing); got != want || (err == nil) != (want.BaudRate != 0) {
			t.Errorf("%s gives %+v, %v", framing, got, err)
		}
	}
}

// A pty stands in for the cable, and the test holds the terminal's end of it.
func TestASerialLine(t *testing.T) {
	for _, flow := range []Flow{NoFlow, HardwareFlow, SoftwareFlow} {
		t.Run(string(flow), func(t *testing.T) {
			t.Parallel()
			r := &rig{T: t, path: filepath.Join(t.TempDir(), "uart")}
			var err error
			r.Port, err = OpenSerial(r.path, SerialConfig{Mode: serial.Mode{BaudRate: 9600}, Flow: flow}, zerolog.Nop())
			r.must(err)
			defer r.Close()
			cable, device, err := tty.OpenPty()
			r.must(err)
			defer device.Close()
			r.must(os.Symlink(device.Name(), r.path)) // The device is plugged in after the start.
			client := r.expect(Opened, "")
			for _, binary := range []bool{true, false} {
				r.Signal(false, binary)
				r.change(cable, func(s *unix.Termios) {
					hardware := s.Cflag&unix.CRTSCTS != 0
					software := s.Iflag&unix.IXON != 0
					if hardware != (flow == HardwareFlow) || software != (flow == SoftwareFlow && !binary) {
						t.Errorf("with binary %v, the line has %+v", binary, s)
					}
				})
			}
			r.write(cable, "\xFF")
			r.expect(Input, "\xFF")
			receipt := r.deliverTo(client, "OK")
			r.read(cable, "OK")
			r.outcome(receipt, Read)
			cable.Close()
			r.expect(Closed, "")
		})
	}
}

func TestWhatIsNoSerialLineIsRefused(t *testing.T) {
	cable, device, err := tty.OpenPty()
	if err != nil {
		t.Fatal(err)
	}
	defer cable.Close()
	defer device.Close()
	for path, want := range map[string]string{os.DevNull: "setting up", device.Name(): "has no modem lines"} {
		_, err := OpenSerial(path, SerialConfig{WatchDTR: true}, zerolog.Nop())
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", path, err)
		}
	}
}

// A pty never has bytes in a UART. A socket that nobody reads does answer the same ioctl with more than zero.
func TestBytesInTheUARTAreNotRead(t *testing.T) {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(ends[0])
	defer unix.Close(ends[1])
	var line uart
	sent := offset(line.send(ends[0], []byte("OK"), 0))
	if read := line.readUpTo(ends[0], sent); sent != 2 || read > 0 {
		t.Errorf("%d of %d bytes count as read", read, sent)
	}
}
