package spelling

import "testing"

func TestNearest(t *testing.T) {
	known := []string{"link", "socket", "STATE_DIR", "serial", "serial-dtr"}
	for typed, want := range map[string]string{
		"lnik": "link", "links": "link", "soket": "socket", "statedir": "STATE_DIR", "serial_dt": "serial-dtr", "Serial": "serial",
		"line2": "", "colour": "", "": "",
	} {
		if got := Nearest(typed, known); got != want {
			t.Errorf("%q: got %q, want %q", typed, got, want)
		}
	}
}
