package tests

import (
	"sync/atomic"
	"testing"
	"time"

	"qmitty/internal/simulator"
	"qmitty/qmibackend/qmi"
)

// BenchmarkSendOverMBIM times a send through the tunnel against one over bare QMI, on a link with the latency of USB.
func BenchmarkSendOverMBIM(b *testing.B) {
	const batches, batch = 40, 25
	var sides []side
	var counters []*atomic.Int64
	for _, name := range []string{"mbim", "qmux"} {
		requests := &atomic.Int64{}
		modem, flags := serveOnPty(b, simulator.Config{MBIM: name == "mbim", OnRequest: func(qmi.Message) { requests.Add(1) }})
		w := openWire(b, startDaemon(b, flags...).link, "ATE0")
		sendPDU(w) // the first asks what later ones remember
		_, err := modem.Steer([]string{"delay", "--latency", "2ms"})
		must(b, err)
		requests.Store(0)
		counters = append(counters, requests)
		sides = append(sides, side{name: name, sample: func() time.Duration { return sendPDU(w) }})
	}
	compare(b, batches, batch, sides...)
	for i, requests := range counters {
		figure(b, sides[i].name+", with the daemon's own checks", float64(requests.Load())/(batches*batch), "QMI requests a send")
	}
}
