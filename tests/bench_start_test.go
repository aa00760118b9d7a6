package tests

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"
)

// BenchmarkStartScaling shows whether ten times the stored messages cost more than ten times the processor time, from the
// start until all have been taken in, and the stop. The larger side has the modem's store full and the overflow full too.
func BenchmarkStartScaling(b *testing.B) {
	compare(b, 15, 1,
		side{name: "1255", sample: startWithUnread(b, 255, 1000)},
		side{name: "125", sample: startWithUnread(b, 25, 100)},
		side{name: "none", sample: startWithUnread(b, 0, 0)})
}

// startWithUnread returns a function that runs a daemon on so many unread messages, and returns its processor time.
func startWithUnread(b *testing.B, inModem, inOverflow int) func() time.Duration {
	sim := startSim(b)
	d := startDaemon(b, "--device", sim.link)
	awaitReceived := func(count int) {
		eventually(b, "the messages", func() bool {
			time.Sleep(20 * time.Millisecond) // each question costs the daemon some time too
			return strings.Contains(d.ctl("status", "--json"), fmt.Sprintf(`"received":%d,`, count))
		})
	}
	sim.ctl("fill", "ME")
	for range inOverflow {
		sim.ctl("deliver", "--acked", longText)
	}
	awaitReceived(inOverflow)
	w := openWire(b, d.link, "ATE0")
	w.roundTrip("AT+CMGD=1,1\r", okFramed)
	d.stop(syscall.SIGTERM)
	for range inModem {
		sim.ctl("deliver", longText)
	}
	return func() time.Duration {
		d.launch(d.serve("--device", sim.link))
		awaitReceived(inModem)
		d.stop(syscall.SIGTERM)
		return d.ProcessState.UserTime() + d.ProcessState.SystemTime()
	}
}
