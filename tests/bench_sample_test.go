package tests

import (
	"bytes"
	"errors"
	"fmt"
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

// A side is one way of doing a row's work. sample does it once, and returns how long it took.
type side struct {
	name   string
	sample func() time.Duration
}

// compare samples the sides in turn, a batch at a time, so that all see the same machine.
func compare(b *testing.B, batches, batch int, sides ...side) {
	var names []string
	for _, s := range sides {
		names = append(names, s.name)
	}
	samples := make([][]time.Duration, len(sides))
	for range batches {
		for i, s := range sides {
			for range batch {
				samples[i] = append(samples[i], s.sample())
			}
		}
	}
	printMedians(b, names, samples)
}

// printMedians prints each side's median, and the ratio of the first to the second.
func printMedians(b *testing.B, names []string, samples [][]time.Duration) {
	medians := make([]float64, len(names))
	for i, name := range names {
		slices.Sort(samples[i])
		medians[i] = samples[i][len(samples[i])/2].Seconds()
		if medians[i] < 0.001 {
			figure(b, name, medians[i]*1e6, "µs")
		} else {
			figure(b, name, medians[i]*1e3, "ms")
		}
	}
	figure(b, names[0]+" against "+names[1], medians[0]/medians[1], "times")
}

// figure prints one result on a line of its own.
func figure(b *testing.B, name string, value float64, unit string) {
	fmt.Printf("    %-52s %8.2f %s\n", name, value, unit)
	b.ReportMetric(0, "ns/op") // The time of a whole benchmark means nothing, and this hides it.
}
