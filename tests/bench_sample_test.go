package tests

import (
	"bytes"
	"errors"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// wire is a client that blocks in the kernel, so that Go's scheduler adds nothing to the times.
type wire struct {
	b  *testing.B
	fd int
	// answer is what the last await has read. Its memory is used again.
	answer []byte
}

func openWire(b *testing.B, path string, commands ...string) *wire {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
	must(b, err)
	b.Cleanup(func() { unix.Close(fd) })
	w := &wire{b: b, fd: fd}
	for _, command := range commands {
		w.roundTrip(command+"\r", okFramed)
	}
	return w
}

// await reads until the answer ends with end.
func (w *wire) await(end string) {
	const tail = 32 // more than any error takes
	w.answer = w.answer[:0]
	for !bytes.HasSuffix(w.answer, []byte(end)) {
		w.answer = slices.Grow(w.answer, 4096)
		n, err := unix.Read(w.fd, w.answer[len(w.answer):cap(w.answer)])
		if errors.Is(err, unix.EINTR) {
			continue
		}
		w.answer = w.answer[:len(w.answer)+max(n, 0)]
		if last := w.answer[max(0, len(w.answer)-tail):]; n <= 0 || bytes.Contains(last, []byte("ERROR")) {
			w.b.Fatalf("waiting for %q: %v after %q", end, err, last)
		}
	}
}

func (w *wire) roundTrip(request, end string) time.Duration {
	data := []byte(request)
	began := time.Now()
	if _, err := unix.Write(w.fd, data); err != nil {
		w.b.Fatal(err)
	}
	w.await(end)
	return time.Since(began)
}

// onOneAndAnyCPU runs a row twice. On one CPU, as in a small router, a time is the sum of the programs' work.
// On several it also depends on where the kernel wakes each of them, which can outweigh that work.
func onOneAndAnyCPU(b *testing.B, row func(*testing.B)) {
	b.Run("one-cpu", func(b *testing.B) {
		// Programs that this thread starts inherit its CPU. It is never unlocked, so it ends with the row.
		runtime.LockOSThread()
		var allowed, first unix.CPUSet
		must(b, unix.SchedGetaffinity(0, &allowed))
		cpu := 0
		for !allowed.IsSet(cpu) {
			cpu++
		}
		first.Set(cpu)
		must(b, unix.SchedSetaffinity(0, &first))
		row(b)
	})
	b.Run("any-cpu", row)
}

// A side is one way of doing a row's work. sample does it once, and returns how long it took.
type side struct {
	name   string
	sample func() time.Duration
}

// compare samples the sides in turn, a batch at a time, so that all see the same machine. It reports each
// side's median and 99th percentile, and the ratio of the first side's median to the second's.
func compare(b *testing.B, batches, batch int, sides ...side) {
	samples := make([][]time.Duration, len(sides))
	for range batches {
		for i, s := range sides {
			for range batch {
				samples[i] = append(samples[i], s.sample())
			}
		}
	}
	for i, s := range sides {
		b.ReportMetric(percentile(samples[i], 50), "µs-"+s.name+"-median")
		b.ReportMetric(percentile(samples[i], 99), "µs-"+s.name+"-p99")
	}
	b.ReportMetric(percentile(samples[0], 50)/percentile(samples[1], 50), "ratio")
	b.ReportMetric(0, "ns/op")
}

// percentile returns microseconds.
func percentile(samples []time.Duration, percent int) float64 {
	slices.Sort(samples)
	return float64(samples[len(samples)*percent/100]) / float64(time.Microsecond)
}
