package tests

import (
	"encoding/json"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"
)

// The peer is OpenWrt's uqmi, which is how a router without qmitty sends and reads messages. qmicli can do
// neither. Each side has a simulated modem of its own, with the same contents and the same latency.

// latencies are none, which shows the programs' own cost, and about that of USB.
var latencies = []string{"0ms", "2ms"}

// uqmi returns a function that runs uqmi on a device, and returns its output and how long it took.
func uqmi(b *testing.B, device string) func(args ...string) ([]byte, time.Duration) {
	program, err := exec.LookPath("uqmi")
	if err != nil {
		b.Skip("uqmi is not in PATH")
	}
	return func(args ...string) ([]byte, time.Duration) {
		command := exec.Command(program, append([]string{"--single", "--timeout", "30000", "--device", device}, args...)...)
		began := time.Now()
		output, err := command.Output()
		took := time.Since(began)
		if err != nil {
			b.Fatalf("uqmi: %v after %q", err, output)
		}
		return output, took
	}
}

// BenchmarkPeerSend sends one text. The daemon is running, and uqmi starts for each message, as their users have them.
func BenchmarkPeerSend(b *testing.B) {
	const samples = 200
	for _, latency := range latencies {
		b.Run(latency, func(b *testing.B) {
			theirs := startSim(b)
			peer := uqmi(b, theirs.link)
			ours := startSim(b)
			w := openWire(b, startDaemon(b, "--device", ours.link).link, "ATE0+CMGF=1")
			ours.ctl("delay", "--latency", latency)
			theirs.ctl("delay", "--latency", latency)
			byDaemon := func() time.Duration {
				return w.roundTrip("AT+CMGS=\"+12025550123\"\r", prompt) + w.roundTrip("Hello\x1a", okFramed)
			}
			byPeer := func() time.Duration {
				_, took := peer("--send-message", "Hello", "--send-message-target", "+12025550123")
				return took
			}
			compare(b, samples/10, 10, side{name: "qmitty", sample: byDaemon}, side{name: "uqmi", sample: byPeer})
			for _, sim := range []*service{ours, theirs} {
				if sent := sim.sent(); len(sent) != samples || sent[0].Text != "Hello" {
					b.Errorf("%d of %d messages were sent", len(sent), samples)
				}
			}
		})
	}
}

// BenchmarkPeerListing reads 255 messages. uqmi is at its best: one run lists them, and a second
// reads them all. It leaves them unread, where qmitty also marks each one as read.
func BenchmarkPeerListing(b *testing.B) {
	const count = 255
	for _, latency := range latencies {
		b.Run(latency, func(b *testing.B) {
			sim := startSim(b)
			peer := uqmi(b, sim.link)
			for range count {
				sim.ctl("deliver", longText)
			}
			sim.ctl("delay", "--latency", latency)
			byPeer := func() time.Duration {
				list, listTime := peer("--storage", "me", "--list-messages")
				var indexes []int
				must(b, json.Unmarshal(list, &indexes))
				args := []string{"--storage", "me"}
				for _, index := range indexes {
					args = append(args, "--get-message", strconv.Itoa(index))
				}
				texts, readTime := peer(args...)
				if got := strings.Count(string(texts), longText); got != count {
					b.Fatalf("uqmi has read %d of %d messages", got, count)
				}
				return listTime + readTime
			}
			compare(b, 7, 1, side{name: "qmitty", sample: listing(b, count, latency)}, side{name: "uqmi", sample: byPeer})
		})
	}
}
